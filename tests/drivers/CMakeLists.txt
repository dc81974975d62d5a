# Objects, not an archive: nothing refers to the tests that both programs share.
add_library(tocsin_driver_fixture OBJECT driver_fixture.cc every_driver_test.cc udp_socket.cc)
target_link_libraries(tocsin_driver_fixture
  PUBLIC tocsin_drivers tocsin_network_namespace tocsin_test_support GTest::gmock)

tocsin_test(kernel_driver_tests
  SOURCES address_guard_test.cc checkup_test.cc kernel_driver_test.cc
  LIBRARIES tocsin_driver_fixture PkgConfig::liburing spdlog::spdlog)

tocsin_test(dpdk_driver_tests
  SOURCES dpdk_frame_test.cc dpdk_network_test.cc tapped_port.cc
  LIBRARIES tocsin_driver_fixture Boost::headers PkgConfig::libdpdk)

tocsin_batch(4 tocsin_driver_fixture dpdk_driver_tests kernel_driver_tests)
