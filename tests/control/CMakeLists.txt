add_library(tocsin_world STATIC world.cc)
target_link_libraries(tocsin_world
  PUBLIC tocsin_control tocsin_engine_rig tocsin_simulated_bmsc GTest::gmock)

tocsin_test(control_tests
  SOURCES access_test.cc affiliation_test.cc calls_test.cc durability_test.cc groups_test.cc
          mbms_simulation_test.cc mbms_test.cc profiles_test.cc provisioning_test.cc sdp_test.cc
          sessions_test.cc
  LIBRARIES tocsin_text tocsin_world)
tocsin_batch(6 control_tests)

add_subdirectory(mb2c)
