#include "control/adapters/etcd/state_layout.h"

namespace tocsin::etcd {

Records StateLayout::read(Listing listing) {
  auto& entries = listing.entries;
  for (auto it = entries.lower_bound(staged());
       entries.contains(committed()) && it != entries.end() && it->first.starts_with(staged());
       ++it) {
    TxnRequest piece;
    piece.ParseFromString(it->second.value());
    for (const Operation& operation : piece.success()) {
      if (operation.has_put()) entries[operation.put().key()].set_value(operation.put().value());
      if (operation.has_delete_range()) entries.erase(operation.delete_range().key());
    }
  }
  Records records;
  const std::string under = prefix_ + "record/";
  while (!entries.empty()) {
    const auto entry = entries.extract(entries.begin());
    if (!entry.key().starts_with(under)) continue;
    const std::size_t part = entry.key().find('\0');
    std::string key = entry.key().substr(under.size(), part - under.size());
    if (part != std::string::npos) parts_[key] = std::max<std::size_t>(parts_[key], 1) + 1;
    records.try_emplace(records.end(), std::move(key))->second += entry.mapped().value();
  }
  return records;
}

std::vector<TxnRequest> StateLayout::pieces_of(const control::Transaction& transaction) {
  std::vector<TxnRequest> pieces(1);
  std::size_t bytes = 0;
  for (const auto& [key, value] : transaction) {
    const std::size_t parts =
        !value ? 0
               : std::max<std::size_t>(1, (value->size() + kMaxValueBytes - 1) / kMaxValueBytes);
    if (parts > 1) parts_[key] = std::max(parts_[key], parts);
    const std::size_t most = parts_.contains(key) ? parts_[key] : 1;
    for (std::size_t part = 0; part < most; ++part) {
      std::string name =
          prefix_ + "record/" + key + (part == 0 ? "" : fmt::format("{}{:03}", '\0', part));
      std::string content =
          part < parts ? value->substr(part * kMaxValueBytes, kMaxValueBytes) : "";
      const std::size_t size = name.size() + content.size() + 16;
      if (bytes + size > kMaxPieceBytes || pieces.back().success_size() == kMaxNested) {
        pieces.emplace_back();
        bytes = 0;
      }
      bytes += size;
      Operations& operations = *pieces.back().mutable_success();
      part < parts ? add_put(operations, std::move(name), std::move(content))
                   : add_delete(operations, std::move(name));
    }
  }
  return pieces;
}

}  // namespace tocsin::etcd
