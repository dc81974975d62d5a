find_package(ZLIB REQUIRED)

add_library(tocsin_engine STATIC
  calls/call.cc
  calls/delivery.cc
  calls/fanout.cc
  calls/floor_messages.cc
  calls/floor_server.cc
  calls/mailing_list.cc
  calls/shortcuts.cc
  capture/recording.cc
  capture/tap.cc
  counters.cc
  fabric.cc
  floor/arbiter.cc
  floor/requests.cc
  ingress.cc
  ingress_control.cc
  ingress_ice.cc
  ingress_trunk.cc
  io.cc
  mbms/subchannels.cc
  messenger.cc
  outbox.cc
  peers/floor_relay.cc
  peers/floor_visitors.cc
  peers/trunks.cc
  sessions/connector.cc
  sessions/directory.cc
  sessions/srtcp_context.cc
  specs.cc
  wire/address.cc
  wire/call_control.cc
  wire/floor_message.cc
  wire/ip_udp.cc
  wire/rtcp_app.cc
  wire/srtcp.cc
  wire/stun.cc
  wire/subchannel_control.cc
  wire/tmgi.cc
  wire/trunk.cc
  worker.cc)
target_link_libraries(tocsin_engine
  PUBLIC absl::flat_hash_map absl::inlined_vector absl::node_hash_map absl::strings
  PRIVATE Boost::headers OpenSSL::Crypto ZLIB::ZLIB)
tocsin_batch(24 tocsin_engine)
# Each protocol has its own numbers for like-named fields.
file(GLOB codecs wire/*.cc)
set_source_files_properties(${codecs} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
