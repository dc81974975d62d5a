find_package(GTest REQUIRED)
include(GoogleTest)

# Tests wait on the code under test, not on their own, so they are built for compile time.
add_compile_options(-O0)

# tocsin_test(<name> SOURCES <files>... LIBRARIES <targets>... [LABEL <label>] [SERIAL])
# SERIAL keeps other tests off the machine meanwhile, for those that run busy threads.
function(tocsin_test name)
  cmake_parse_arguments(ARG "SERIAL" "LABEL" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES} GTest::gmock GTest::gtest_main)
  if(NOT ARG_LABEL)
    set(ARG_LABEL ${name})
  endif()
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    PROPERTIES LABELS ${ARG_LABEL} TIMEOUT 180 RUN_SERIAL ${ARG_SERIAL})
endfunction()

add_library(tocsin_test_support STATIC support/scenario.cc support/transcript.cc support/virtual_plane.cc)
tocsin_batch(8 tocsin_test_support)
target_compile_options(tocsin_test_support PRIVATE -O1)
target_link_libraries(tocsin_test_support PUBLIC tocsin_engine tocsin_process)

add_subdirectory(e2e)
add_subdirectory(engine)
add_library(tocsin_network_namespace STATIC support/network_namespace.cc)
target_link_libraries(tocsin_network_namespace PUBLIC tocsin_process Threads::Threads)
add_library(tocsin_etcd_members STATIC support/etcd_members.cc)
target_link_libraries(tocsin_etcd_members PUBLIC tocsin_network_namespace spdlog::spdlog)

add_subdirectory(fuzz)
add_subdirectory(control)
add_subdirectory(drivers)
