#include "control/adapters/etcd/etcd_store.h"

#include "control/adapters/sqlite/sqlite_backup.h"
#include "control/runtime/store_threads.h"

namespace tocsin::etcd {
namespace {

class EtcdStore final : public control::Store {
 public:
  EtcdStore(Client& client, StoreOptions options, const Listing& bookkeeping, StateLayout layout,
            Records records, control::Scheduler& scheduler)
      : client_(client),
        options_(std::move(options)),
        records_(std::move(records)),
        writer_(client, std::move(layout), options_.epoch, bookkeeping),
        threads_(scheduler) {}

  // Start-up reads each prefix once, so what it has read is let go.
  absl::Status scan(const std::string& prefix, const Visitor& visit) override {
    for (auto it = records_.lower_bound(prefix);
         it != records_.end() && it->first.starts_with(prefix); it = records_.erase(it))
      TRY(visit(it->first, it->second));
    return absl::OkStatus();
  }

  void commit(const control::Transaction& transaction,
              std::function<void(absl::Status)> done) override {
    threads_.commit(
        [this, &transaction] {
          absl::Status status = writer_.write(transaction);
          if (absl::IsAborted(status)) options_.on_deposed(status);
          return status;
        },
        std::move(done));
  }

  void snapshot(Rewrite rewrite, SnapshotTaken done) override {
    threads_.snapshot(
        [this, rewrite = std::move(rewrite)](
            const std::stop_token& stop) -> control::StoreThreads::Taken {
          TRY_VALUE(listing, client_.list(options_.prefix, stop));
          const Records records = StateLayout(options_.prefix).read(std::move(listing));
          return control::sqlite::write_backup(
              options_.folder,
              [&](const Visitor& visit) {
                for (const auto& [key, value] : records) TRY(visit(key, value));
                return absl::OkStatus();
              },
              rewrite, stop);
        },
        std::move(done));
  }

 private:
  Client& client_;
  StoreOptions options_;
  Records records_;
  StateWriter writer_;
  control::StoreThreads threads_;
};

}  // namespace

StateWriter::StateWriter(Client& client, StateLayout layout, Epoch epoch, const Listing& listing)
    : client_(client),
      layout_(std::move(layout)),
      epoch_(std::move(epoch)),
      in_doubt_(listing.entries.size() != 1 || !listing.entries.contains(layout_.head())) {
  if (!in_doubt_) head_ = listing.entries.begin()->second.mod_revision();
}

absl::Status StateWriter::write(const control::Transaction& transaction) {
  const std::vector<TxnRequest> pieces = layout_.pieces_of(transaction);
  for (const auto end = std::chrono::steady_clock::now() + kPatience;;
       std::this_thread::sleep_for(std::chrono::milliseconds(20))) {
    absl::Status status = attempt(pieces);
    in_doubt_ = !status.ok();
    if ((!absl::IsUnavailable(status) && !absl::IsDeadlineExceeded(status)) ||
        std::chrono::steady_clock::now() > end)
      return status;
  }
}

absl::Status StateWriter::attempt(const std::vector<TxnRequest>& pieces) {
  if (in_doubt_) TRY(recover());
  if (pieces.size() == 1) return apply_staged({}, pieces[0]);
  const auto key_of = [&](std::size_t piece) {
    return fmt::format("{}{:08}", layout_.staged(), piece);
  };
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    Operations operations;
    add_put(operations, key_of(i), pieces[i].SerializeAsString());
    if (i + 1 == pieces.size()) add_put(operations, layout_.committed(), {});
    TRY(run(std::move(operations)));
  }
  for (std::size_t i = 0; i < pieces.size(); ++i) TRY(apply_staged(key_of(i), pieces[i]));
  Operations operations;
  add_delete(operations, layout_.committed());
  return run(std::move(operations));
}

absl::Status StateWriter::recover() {
  TRY(run({}, true));
  TRY_VALUE(mark, client_.list(layout_.committed()));
  TRY_VALUE(staged, mark.entries.empty() ? Listing() : client_.list(layout_.staged()));
  for (const auto& [key, entry] : staged.entries) {
    TxnRequest piece;
    if (!piece.ParseFromString(entry.value())) return absl::DataLossError(key + " is damaged");
    TRY(apply_staged(key, piece));
  }
  Operations operations;
  add_delete_under(operations, layout_.staged());
  add_delete(operations, layout_.committed());
  return run(std::move(operations));
}

absl::Status StateWriter::apply_staged(const std::string& key, const TxnRequest& piece) {
  Operations operations;
  add_nested(operations, piece.success());
  if (!key.empty()) add_delete(operations, key);
  return run(std::move(operations));
}

absl::Status StateWriter::run(Operations operations, bool whatever_the_head) {
  TxnRequest request;
  require_revision(request, epoch_.key, epoch_.revision);
  if (!whatever_the_head) require_revision(request, layout_.head(), head_);
  *request.mutable_success() = std::move(operations);
  add_put(*request.mutable_success(), layout_.head(), {});
  TRY_VALUE(response, client_.run(request));
  if (response.succeeded()) {
    head_ = response.header().revision();
    return absl::OkStatus();
  }
  return whatever_the_head ? control::outdated("another process holds this server now")
                           : control::unavailable("an earlier write has landed late");
}

std::unique_ptr<control::Store> open_store(Client& client, const StoreOptions& options,
                                           Listing listing, control::Scheduler& scheduler) {
  Listing bookkeeping;
  for (const auto& [key, entry] : listing.entries) {
    if (!key.starts_with(options.prefix + "record/"))
      bookkeeping.entries[key].set_mod_revision(entry.mod_revision());
  }
  StateLayout layout(options.prefix);
  Records records = layout.read(std::move(listing));
  return std::make_unique<EtcdStore>(client, options, bookkeeping, std::move(layout),
                                     std::move(records), scheduler);
}

absl::Status restore_backup(Client& client, const StoreOptions& options, const Listing& listing,
                            const std::filesystem::path& backup) {
  StateLayout layout(options.prefix);
  if (!layout.read(listing).empty())
    return control::already_exists("this server has a state in etcd already, under {}",
                                   options.prefix);
  control::Transaction all;
  TRY(control::sqlite::read_backup(backup, [&](std::string_view key, std::string_view value) {
    all.emplace_hint(all.end(), key, value);
    return absl::OkStatus();
  }));
  return StateWriter(client, layout, options.epoch, listing).write(all);
}

}  // namespace tocsin::etcd
