tocsin_test(mb2c_tests BATCH 8 PRECOMPILED
  SOURCES failure_test.cc leak_test.cc lifecycle_test.cc limits_test.cc restart_test.cc
  LIBRARIES tocsin_simulated_bmsc)

add_executable(mb2c_wire_peer wire_peer.cc)
target_link_libraries(mb2c_wire_peer PRIVATE tocsin_lab_bmsc tocsin_sqlite)
tocsin_reuse(tocsin_cold_headers mb2c_wire_peer)

tocsin_test(mb2c_wire_tests SOURCES wire_test.cc LIBRARIES tocsin_runtime tocsin_network_namespace)
target_compile_definitions(mb2c_wire_tests PRIVATE MB2C_WIRE_PEER="$<TARGET_FILE:mb2c_wire_peer>")
add_dependencies(mb2c_wire_tests mb2c_wire_peer)
