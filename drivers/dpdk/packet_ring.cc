#include "drivers/dpdk/packet_ring.h"

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <sys/mman.h>
#include <unistd.h>

#include <numeric>

#include "drivers/dpdk/setup/options.h"

namespace tocsin::drivers::dpdk {
namespace {

constexpr std::size_t kMaxSlots = 2048;

// By trying, since a capability lifts the limit, and being root of a user namespace does not.
bool may_lock(std::size_t bytes) {
  void* area = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
  return area != MAP_FAILED && munmap(area, bytes) == 0;
}

}  // namespace

std::string with_packet_rings(const DpdkOptions& options, WorkerIndex workers) {
  const bool given =
      absl::StrContains(options.device, ",frame") || absl::StrContains(options.device, ",blocksz");
  if (!is_af_packet(options) || given) return options.device;
  // A block must be whole pages, and arm64 may have pages of 16 or 64 kB.
  const std::size_t block = std::lcm(kPacketRingSlotSize, static_cast<std::size_t>(getpagesize()));
  const std::size_t slots_per_block = block / kPacketRingSlotSize;
  // The device locks two rings for each worker in memory.
  std::size_t slots = kMaxSlots;
  while (slots > slots_per_block && !may_lock(2 * slots * kPacketRingSlotSize * workers))
    slots /= 2;
  return absl::StrCat(options.device, ",framesz=", kPacketRingSlotSize, ",blocksz=", block,
                      ",framecnt=", slots);
}

}  // namespace tocsin::drivers::dpdk
