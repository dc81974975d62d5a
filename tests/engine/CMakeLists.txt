pkg_check_modules(libsrtp2 REQUIRED IMPORTED_TARGET libsrtp2)

add_library(tocsin_engine_rig STATIC rig.cc)
target_link_libraries(tocsin_engine_rig PUBLIC tocsin_test_support)

tocsin_test(engine_tests FOLDERS . BATCH 16
  LIBRARIES tocsin_engine_rig OpenSSL::Crypto PkgConfig::libsrtp2)
