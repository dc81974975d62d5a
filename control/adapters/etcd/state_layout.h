// How one server's records lie in etcd, within etcd's limits on the size of a request.
//
//   record/KEY        a record; one that is too large goes on in record/KEY\0001 and so on
//   head              rewritten by every write, each of which requires its last revision
//   staged/N          the pieces of a transaction that is too large for one request
//   committed         present from when all pieces are staged until all are applied
#pragma once

#include "control/adapters/etcd/client.h"
#include "control/runtime/store.h"

namespace tocsin::etcd {

using Records = std::map<std::string, std::string>;

class StateLayout {
 public:
  // Both limits are well below etcd's limit of 1.5 MiB for a request.
  static constexpr std::size_t kMaxValueBytes = 400 << 10;
  static constexpr std::size_t kMaxPieceBytes = 1 << 20;

  explicit StateLayout(std::string prefix) : prefix_(std::move(prefix)) {}

  const std::string& prefix() const { return prefix_; }
  std::string head() const { return prefix_ + "head"; }
  std::string committed() const { return prefix_ + "committed"; }
  std::string staged() const { return prefix_ + "staged/"; }

  // Returns the records as they will be when a committed transaction has been applied whole.
  Records read(Listing listing);
  // Cuts a transaction into pieces that each fit one request, with their operations in `success`.
  std::vector<TxnRequest> pieces_of(const control::Transaction& transaction);

 private:
  std::string prefix_;
  // The most parts that each large record has ever been given, whatever became of that write.
  std::map<std::string, std::size_t> parts_;
};

}  // namespace tocsin::etcd
