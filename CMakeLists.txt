cmake_minimum_required(VERSION 3.25)
project(Tocsin VERSION 0.1.0 LANGUAGES C CXX)

include(cmake/toolchain.cmake)
include(cmake/compile_time.cmake)
include(cmake/dependencies.cmake)
include(cmake/layers.cmake)

add_subdirectory(engine)
add_subdirectory(drivers)
add_subdirectory(control)
add_subdirectory(apps)
include(cmake/install.cmake)

if(TOCSIN_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
