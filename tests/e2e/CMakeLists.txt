tocsin_test(e2e_tests SERIAL
  SOURCES access_test.cc command_line_test.cc durability_test.cc gstreamer_test.cc ice_test.cc
          lab_test.cc load_test.cc programs.cc watch_test.cc
  LIBRARIES tocsin_handsets tocsin_network_namespace tocsin_test_support)
target_compile_definitions(e2e_tests PRIVATE TOCSIN_SOURCE_DIR="${CMAKE_SOURCE_DIR}")
add_dependencies(e2e_tests tocsin tocsin-lab tocsind)
tocsin_batch(16 e2e_tests)
