// Takes DPDK's messages, which it would print on standard output, into the server's log.
#pragma once

#include <string>

namespace tocsin::drivers::dpdk {

// Call it before any other part of DPDK.
void capture_dpdk_log();

// The last few errors since the previous call, as " (DPDK says: ...)", or nothing.
std::string take_dpdk_errors();

}  // namespace tocsin::drivers::dpdk
