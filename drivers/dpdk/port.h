// Owns an Ethernet device, set up with a queue pair and a pool of buffers for each worker.
#pragma once

#include <rte_ethdev.h>

#include "drivers/data_plane.h"
#include "drivers/dpdk/interface.h"
#include "drivers/dpdk/options.h"

namespace tocsin::drivers::dpdk {

// What one worker has of the port.
struct Queue {
  std::uint16_t port = 0;
  std::uint16_t index = 0;
  rte_mempool* pool = nullptr;
  bool offloads_checksums = false;
};

// Queues are for their workers. The rest is for one thread at a time.
class Port {
 public:
  static constexpr std::uint16_t kDescriptors = 2048;  // in each ring, if the device has so many
  // For each worker: both rings, AF_XDP's fill ring, fragments, and the pool's cache.
  static constexpr unsigned kBuffers = kBuffersPerWorker;

  // Starts DPDK too. An error names the cause and the fix.
  static absl::StatusOr<std::unique_ptr<Port>> open(const DpdkOptions& options,
                                                    const engine::LocalAddresses& local,
                                                    WorkerIndex workers);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  const Interface& interface() const { return interface_; }
  Queue queue(WorkerIndex worker) const {
    return {id_, worker, pools_[worker].get(), offloads_checksums_};
  }

  bool link_is_up() const;
  rte_eth_stats statistics() const;

 private:
  using Pool = std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)>;

  Port(std::uint16_t id, std::string name, const Interface& interface);

  absl::Status start(WorkerIndex workers, std::uint16_t buffer_size);
  absl::Status check_fit(WorkerIndex workers) const;
  rte_eth_conf configuration(WorkerIndex workers) const;
  absl::Status add_queues(WorkerIndex workers, std::uint16_t buffer_size);
  absl::Status failure(std::string_view step, int result, std::string_view fix) const;

  std::uint16_t id_;
  std::string name_;
  Interface interface_;
  rte_eth_dev_info device_{};
  bool over_kernel_ = false;  // the device is a view of a Linux interface
  bool offloads_checksums_ = false;
  bool started_ = false;
  std::vector<Pool> pools_;
};

}  // namespace tocsin::drivers::dpdk
