#include "control/procedures/peers/outbound.h"

#include "control/base/messages.h"

namespace tocsin::control {

void Outbound::put(const std::string& key, PeerRecord record) {
  const auto [entry, is_new] = table_.try_emplace(key);
  if (!is_new && equal(entry->second, record)) return;
  entry->second = record;
  enqueue(key, std::move(record));
}

void Outbound::withdraw(const std::string& key) {
  const auto entry = table_.extract(key);
  if (!entry) return;
  entry.mapped().set_withdrawn(true);
  enqueue(key, std::move(entry.mapped()));
}

void Outbound::send_once(PeerRecord record) {
  enqueue(fmt::format("once {}", made_), std::move(record));
}

const v1::SyncRequest& Outbound::next_batch() {
  if (batch_) return *batch_;
  v1::SyncRequest& batch = batch_.emplace();
  batch.set_stream(stream_);
  batch.set_run(run_);
  batch.set_sequence(sequence_);
  batch.set_table_begins(std::exchange(begins_, false));
  for (std::size_t bytes = 0;
       !order_.empty() && batch.statements_size() < kMaxBatch && bytes < kMaxBatchBytes;
       order_.pop_front()) {
    bytes += (*batch.add_statements() = std::move(pending_.extract(order_.front()).mapped()))
                 .ByteSizeLong();
  }
  if (left_of_table_) {
    *left_of_table_ -= std::min<std::size_t>(*left_of_table_, batch.statements_size());
    batch.set_table_ends(left_of_table_ == 0);
    if (batch.table_ends()) left_of_table_.reset();
  }
  return batch;
}

std::vector<std::pair<PeerRecord, v1::Outcome>> Outbound::answered(
    const v1::SyncResponse& response) {
  std::vector<std::pair<PeerRecord, v1::Outcome>> refused;
  if (!batch_) return refused;  // the stream broke meanwhile
  if (!response.taken()) {
    break_stream();
    stream_ = response.stream();
    sequence_ = response.next_sequence();
    begins_ = true;
    ++run_;
    left_of_table_ = table_.size();
    for (const auto& [key, record] : table_) enqueue(key, record);
    return refused;
  }
  for (const auto& [place, outcome] : response.refusals()) {
    if (place >= static_cast<std::uint32_t>(batch_->statements_size())) continue;
    const PeerRecord& record = batch_->statements(static_cast<int>(place));
    const std::string key = key_of(record);
    if (table_.contains(key) && !pending_.contains(key)) refused.emplace_back(record, outcome);
  }
  batch_.reset();
  ++sequence_;
  return refused;
}

void Outbound::break_stream() {
  order_.clear();
  pending_.clear();
  batch_.reset();
  left_of_table_.reset();
  stream_ = 0;
  begins_ = false;
}

void Outbound::enqueue(const std::string& key, PeerRecord record) {
  if (order_.size() > table_.size() + kMaxPending) break_stream();
  if (stream_ == 0 || !pending_.insert_or_assign(key, std::move(record)).second) return;
  order_.push_back(key);
  ++made_;
}

}  // namespace tocsin::control
