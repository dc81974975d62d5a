// Sizes the rings of net_af_packet, whose own defaults are too small in both directions.
#pragma once

#include "drivers/data_plane.h"

namespace tocsin::drivers::dpdk {

// Linux reassembles IPv4 for the device, and cuts the result to a slot of the ring. The usual slot
// of 2 kB would cut the engine's largest packets.
inline constexpr std::size_t kPacketRingSlotSize = engine::kMaxPacketSize + 256;

// The device, with the arguments for its rings added unless it has some or is of another kind.
std::string with_packet_rings(const DpdkOptions& options, WorkerIndex workers);

}  // namespace tocsin::drivers::dpdk
