pkg_check_modules(liburing REQUIRED IMPORTED_TARGET GLOBAL liburing>=2.3)
pkg_check_modules(libdpdk REQUIRED IMPORTED_TARGET GLOBAL libdpdk>=22.11)
# For rte_ip_frag_table_del_expired_entries.
target_compile_definitions(PkgConfig::libdpdk INTERFACE ALLOW_EXPERIMENTAL_API)

pkg_check_modules(libmnl REQUIRED IMPORTED_TARGET libmnl)

# What can be known of a machine without starting DPDK, which `tocsin` does not link.
add_library(tocsin_checkup STATIC
  checkup.cc dpdk/interface.cc dpdk/options.cc dpdk/preflight.cc uring/ring.cc)
target_link_libraries(tocsin_checkup PUBLIC tocsin_engine absl::statusor PRIVATE PkgConfig::liburing)

add_library(tocsin_drivers STATIC
  counters.cc
  data_plane.cc
  dpdk/dpdk_log.cc
  dpdk/eal.cc
  dpdk/frame.cc
  dpdk/frame_output.cc
  dpdk/host_messages.cc
  dpdk/ip_host.cc
  dpdk/neighbours.cc
  dpdk/packet_ring.cc
  dpdk/plane.cc
  dpdk/poll_loop.cc
  dpdk/port.cc
  dpdk/port_watch.cc
  dpdk/reassembler.cc
  dpdk/transmit_queue.cc
  failover/address_guard.cc
  failover/kernel_address.cc
  kernel/kernel_loop.cc
  kernel/plane.cc
  kernel/send_batch.cc
  kernel/sockets.cc
  kernel/transmit.cc
  socket/socket_transport.cc
  uring/inbox.cc
  uring/uring_transport.cc
  worker_threads.cc)
target_link_libraries(tocsin_drivers
  PUBLIC tocsin_checkup Threads::Threads
  PRIVATE Boost::headers PkgConfig::libdpdk PkgConfig::libmnl PkgConfig::liburing spdlog::spdlog)
tocsin_batch(16 tocsin_checkup tocsin_drivers)
