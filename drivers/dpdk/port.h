// Owns an Ethernet device or a bond of them, set up with a queue pair and a pool of buffers for
// each worker.
#pragma once

#include <rte_ethdev.h>

#include "drivers/data_plane.h"
#include "drivers/dpdk/setup/options.h"
#include "drivers/ip/interface.h"

namespace tocsin::drivers::dpdk {

// What one worker has of the port.
struct Queue {
  std::uint16_t port = 0;
  std::uint16_t index = 0;
  rte_mempool* pool = nullptr;
};

// Queues are for their workers. The rest is for one thread at a time.
class Port {
 public:
  // In a worker's rings of one direction together, if the device has so many.
  static constexpr std::uint16_t kDescriptors = 2048;
  // For each worker: both directions' rings, AF_XDP's fill ring, fragments, and the pool's cache.
  static constexpr unsigned kBuffers = kBuffersPerWorker;

  // Starts DPDK too. An error names the cause and the fix.
  static absl::StatusOr<std::unique_ptr<Port>> open(const DpdkOptions& options,
                                                    const engine::LocalAddresses& local,
                                                    WorkerIndex workers);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port() { detach(); }

  // No worker may use its queue during these two. The pools stay, but the port's number and MAC may
  // change. A port that fails is left with no device, and `reattach` may be tried again.
  //
  // For a device that has asked to be reset.
  absl::Status reset();
  // Lets go of the devices, and takes those that are there now.
  absl::Status reattach();

  // For a port with no device. True if drivers have kept so many buffers that no ring can be
  // filled.
  bool has_lost_its_buffers() const;

  const Interface& interface() const { return interface_; }
  Queue queue(WorkerIndex worker) const { return {id_, worker, pools_[worker].get()}; }
  WorkerIndex workers() const { return workers_; }
  // Whether its queues must be asked to transmit every 100 ms, even with nothing to send.
  bool speaks_lacp() const { return speaks_lacp_; }

  // The port itself, or the members of a bond.
  const std::vector<std::uint16_t>& devices() const { return devices_; }
  // Those of them that have a link, and those through which frames can leave now.
  std::vector<std::uint16_t> linked_devices() const;
  std::vector<std::uint16_t> carrying_devices() const;
  bool link_is_up() const { return !carrying_devices().empty(); }
  rte_eth_stats statistics() const;

 private:
  using Pool = std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)>;

  Port(const DpdkOptions& options, const engine::LocalAddresses& local, WorkerIndex workers);

  absl::Status attach();
  std::optional<std::uint16_t> probe(const std::string& arguments);
  absl::Status gather_members();
  void detach();
  void take_back_buffers(std::uint16_t device) const;
  absl::Status start();
  absl::Status check_fit() const;
  absl::Status add_pools();
  absl::Status add_queues();
  void set_filters();
  absl::Status failure(std::string_view step, int result, std::string_view fix) const;

  DpdkOptions options_;
  WorkerIndex workers_;
  std::string name_;
  Interface interface_;
  std::uint16_t id_ = 0;
  rte_eth_dev_info info_{};
  std::vector<std::uint16_t> devices_;
  // A bond comes after its members. A port whose reset has failed no longer names its device.
  std::vector<std::pair<std::uint16_t, rte_device*>> probed_;
  bool started_ = false;
  bool speaks_lacp_ = false;
  std::vector<Pool> pools_;
};

}  // namespace tocsin::drivers::dpdk
