add_library(tocsin_world STATIC network.cc world.cc)
target_link_libraries(tocsin_world
  PUBLIC tocsin_control tocsin_engine_rig tocsin_simulated_bmsc GTest::gmock)

tocsin_test(control_tests
  SOURCES access_test.cc affiliation_test.cc alerts_test.cc aliases_test.cc calls_test.cc
          cluster_test.cc diagnosis_test.cc durability_test.cc groups_test.cc location_test.cc mbms_simulation_test.cc
          mbms_test.cc partners_test.cc peer_bearers_test.cc peer_calls_test.cc profiles_test.cc
          provisioning_test.cc sdp_test.cc sessions_test.cc
  LIBRARIES tocsin_handsets tocsin_text tocsin_world)
tocsin_batch(10 control_tests tocsin_world)

add_subdirectory(mb2c)

tocsin_test(store_tests
  SOURCES store/contract_test.cc store/etcd_test.cc
  LIBRARIES tocsin_etcd tocsin_etcd_members)
tocsin_batch(2 store_tests)
