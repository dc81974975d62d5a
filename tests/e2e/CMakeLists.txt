tocsin_test(e2e_tests SERIAL
  SOURCES access_test.cc campaign_test.cc cluster.cc command_line_test.cc durability_test.cc
          failover_test.cc gstreamer_test.cc ice_test.cc lab_test.cc lan.cc load_test.cc
          manual_test.cc monitor_test.cc operation_test.cc programs.cc situation_test.cc
          three_servers_test.cc watch_test.cc
  LIBRARIES tocsin_etcd_members tocsin_handsets tocsin_test_support)
target_compile_definitions(e2e_tests PRIVATE TOCSIN_SOURCE_DIR="${CMAKE_SOURCE_DIR}")
add_dependencies(e2e_tests tocsin tocsin-lab tocsind)
tocsin_batch(9 e2e_tests)
