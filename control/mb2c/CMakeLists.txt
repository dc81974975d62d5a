find_library(FDCORE fdcore REQUIRED)
find_library(FDPROTO fdproto REQUIRED)

tocsin_protos(tocsin_mb2c_records ${CMAKE_SOURCE_DIR} control/mb2c/records.proto)

# Everything that needs no freeDiameter, and so runs in virtual time.
add_library(tocsin_mb2c_lifecycle STATIC
  diameter/node_options.cc leases.cc octets.cc options.cc peer.cc placement.cc results.cc supply.cc)
target_link_libraries(tocsin_mb2c_lifecycle PUBLIC tocsin_runtime PRIVATE tocsin_mb2c_records)

add_library(tocsin_mb2c STATIC
  mb2c.cc diameter/addresses.cc diameter/avps.cc diameter/core.cc diameter/decode.cc
  diameter/diameter_link.cc diameter/dictionary.cc diameter/encode.cc diameter/node.cc)
target_link_libraries(tocsin_mb2c
  PUBLIC tocsin_mb2c_lifecycle ${FDCORE} ${FDPROTO}
  PRIVATE Boost::headers)
