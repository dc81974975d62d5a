// Each of these registers its benchmarks.
#pragma once

namespace tocsin::bench {

void add_dpdk_benchmarks();
void add_kernel_benchmarks();
void add_switching_benchmarks();

}  // namespace tocsin::bench
