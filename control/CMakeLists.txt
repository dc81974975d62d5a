find_package(SQLite3 REQUIRED)

file(GLOB api_protos CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/api api/tocsin/v1/*.proto)
tocsin_protos(tocsin_messages ${CMAKE_CURRENT_SOURCE_DIR}/api ${api_protos})
tocsin_protos(tocsin_records ${CMAKE_CURRENT_SOURCE_DIR}/store records.proto)
target_link_libraries(tocsin_records PUBLIC tocsin_messages)

add_library(tocsin_runtime STATIC runtime/errors.cc runtime/event_loop.cc runtime/homes.cc runtime/identity.cc
  store/journal.cc)
target_link_libraries(tocsin_runtime
  PUBLIC tocsin_engine absl::statusor protobuf::libprotobuf spdlog::spdlog Threads::Threads
  PRIVATE Boost::headers)

add_subdirectory(mb2c)

add_library(tocsin_api STATIC api/methods.cc api/unix_socket.cc)
target_link_libraries(tocsin_api PUBLIC tocsin_messages tocsin_runtime)

pkg_check_modules(grpc REQUIRED IMPORTED_TARGET GLOBAL grpc++)
add_library(tocsin_grpc_client STATIC api/client.cc api/peer_clients.cc)
target_link_libraries(tocsin_grpc_client PUBLIC tocsin_api PRIVATE PkgConfig::grpc)
add_library(tocsin_grpc_server STATIC api/grpc_server.cc api/watch_stream.cc)
target_link_libraries(tocsin_grpc_server PUBLIC tocsin_control PRIVATE grpc++_reflection PkgConfig::grpc)

# These three have libraries of their own that are slow to compile, and seldom change.
add_library(tocsin_area STATIC location/area.cc location/area_index.cc)
target_link_libraries(tocsin_area PUBLIC tocsin_messages tocsin_runtime PRIVATE Boost::headers)
add_library(tocsin_auth STATIC auth/audit_log.cc auth/authenticator.cc auth/signing_keys.cc auth/tokens.cc)
target_link_libraries(tocsin_auth PUBLIC tocsin_api PRIVATE OpenSSL::Crypto)
add_library(tocsin_sqlite STATIC store/sqlite_backup.cc store/sqlite_files.cc store/sqlite_store.cc)
target_link_libraries(tocsin_sqlite PUBLIC tocsin_runtime SQLite::SQLite3)
tocsin_batch(4 tocsin_area tocsin_auth tocsin_sqlite)

tocsin_protos(tocsin_etcd_messages ${CMAKE_CURRENT_SOURCE_DIR}/etcd etcd.proto registry.proto)
add_library(tocsin_etcd STATIC etcd/candidate.cc etcd/client.cc etcd/etcd_directory.cc
  etcd/etcd_store.cc etcd/follower.cc etcd/state_layout.cc)
target_link_libraries(tocsin_etcd
  PUBLIC tocsin_etcd_messages tocsin_messages tocsin_sqlite PRIVATE PkgConfig::grpc)
tocsin_batch(8 tocsin_etcd)

add_subdirectory(monitor)

# The procedures. They know neither gRPC nor Diameter.
add_library(tocsin_control STATIC
  affiliation/affiliations.cc
  affiliation/geofences.cc
  affiliation/remote_changes.cc
  aliases/activations.cc
  aliases/alias_subscriptions.cc
  aliases/aliases.cc
  aliases/automation.cc
  aliases/bindings.cc
  aliases/schedule.cc
  api/dispatcher.cc
  api/gate.cc
  auth/policy.cc
  calls/admission.cc
  calls/attendance.cc
  calls/call_queries.cc
  calls/calls.cc
  calls/roster.cc
  calls/short_data.cc
  cluster/claims.cc
  cluster/event_feed.cc
  cluster/event_polls.cc
  cluster/router.cc
  cluster/router_events.cc
  cluster/router_parts.cc
  cluster/subjects.cc
  core.cc
  diagnosis/captures.cc
  diagnosis/explainer.cc
  diagnosis/overviews.cc
  emergency/alerts.cc
  emergency/emergency_areas.cc
  emergency/group_emergencies.cc
  groups/configuration.cc
  groups/dynamic_data.cc
  groups/groups.cc
  groups/references.cc
  groups/regrouping.cc
  groups/subscriptions.cc
  location/locations.cc
  location/reporting.cc
  location/sharing.cc
  mbms/announcement.cc
  mbms/announcer.cc
  mbms/audience.cc
  mbms/bearer.cc
  mbms/bearers.cc
  mbms/crowds.cc
  mbms/mbms.cc
  mbms/multicast_keys.cc
  mbms/placement.cc
  mbms/placement_capacity.cc
  mbms/qci.cc
  mbms/subchannel_plan.cc
  mbms/suspension.cc
  peers/distribution.cc
  peers/duplicates.cc
  peers/guests.cc
  peers/hosted_call_requests.cc
  peers/hosted_calls.cc
  peers/hosted_groups.cc
  peers/inbound.cc
  peers/link.cc
  peers/links.cc
  peers/mirror_calls.cc
  peers/mirror_groups.cc
  peers/outbound.cc
  peers/peers.cc
  peers/shared_bearers.cc
  peers/shared_messages.cc
  peers/statements.cc
  profiles/clients.cc
  profiles/devices.cc
  profiles/users.cc
  provisioning/backups.cc
  provisioning/provisioner.cc
  runtime/engine_link.cc
  runtime/event_log.cc
  runtime/messages.cc
  sessions/agreement.cc
  sessions/client_offer.cc
  sessions/formats.cc
  sessions/keys.cc
  sessions/sdp_parser.cc
  sessions/sdp_writer.cc
  sessions/server_offer.cc
  sessions/session.cc
  sessions/session_table.cc
  sessions/sessions.cc)
target_link_libraries(tocsin_control
  PUBLIC tocsin_api tocsin_area tocsin_auth tocsin_records tocsin_runtime
  PRIVATE OpenSSL::Crypto PkgConfig::sofia)
tocsin_batch(16 tocsin_control tocsin_grpc_client tocsin_grpc_server)
