pkg_check_modules(libsrtp2 REQUIRED IMPORTED_TARGET libsrtp2)

add_library(tocsin_engine_rig STATIC rig.cc)
target_link_libraries(tocsin_engine_rig PUBLIC tocsin_test_support)

tocsin_test(engine_tests
  SOURCES floor_test.cc ice_test.cc media_test.cc overload_test.cc session_test.cc
    shortcut_test.cc simulation_test.cc wire_test.cc
  LIBRARIES tocsin_engine_rig OpenSSL::Crypto PkgConfig::libsrtp2)
tocsin_batch(8 engine_tests)
