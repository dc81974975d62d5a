find_package(benchmark REQUIRED)

add_executable(tocsin-bench dpdk_bench.cc kernel_bench.cc main.cc switching_bench.cc workload.cc)
target_link_libraries(tocsin-bench PRIVATE
  tocsin_drivers tocsin_test_support
  benchmark::benchmark Boost::headers PkgConfig::libdpdk PkgConfig::liburing spdlog::spdlog)
tocsin_batch(8 tocsin-bench)
