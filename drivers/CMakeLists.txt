pkg_check_modules(liburing REQUIRED IMPORTED_TARGET liburing>=2.3)

add_library(tocsin_drivers STATIC
  counters.cc
  data_plane.cc
  kernel/kernel_loop.cc
  kernel/plane.cc
  kernel/send_batch.cc
  kernel/sockets.cc
  socket/socket_transport.cc
  uring/inbox.cc
  uring/ring.cc
  uring/uring_transport.cc
  worker_threads.cc)
target_link_libraries(tocsin_drivers
  PUBLIC tocsin_engine absl::statusor Threads::Threads
  PRIVATE PkgConfig::liburing spdlog::spdlog)
