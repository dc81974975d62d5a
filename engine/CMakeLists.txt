add_library(tocsin_engine STATIC
  counters.cc
  fabric.cc
  wire/address.cc
  wire/ip_udp.cc
  wire/tmgi.cc)
target_link_libraries(tocsin_engine
  PUBLIC absl::flat_hash_map absl::inlined_vector absl::strings
  PRIVATE Boost::headers OpenSSL::Crypto)
