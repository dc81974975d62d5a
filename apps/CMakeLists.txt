find_package(CLI11 REQUIRED)
pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET tomlplusplus)

add_compile_definitions(TOCSIN_VERSION="${PROJECT_VERSION}")

add_library(tocsin_process STATIC lab/process.cc)

add_library(tocsin_text STATIC text/command_line.cc text/connection.cc text/fields.cc text/key_file.cc
  text/manuals.cc text/roster.cc
  text/text_file.cc text/toml.cc)
target_link_libraries(tocsin_text PUBLIC tocsin_api PRIVATE CLI11::CLI11 PkgConfig::tomlplusplus)
# It runs once, and optimizing it takes longer than all that it could save.
set_source_files_properties(text/command_line.cc PROPERTIES COMPILE_OPTIONS -O0)

tocsin_protos(tocsin_configuration ${CMAKE_CURRENT_SOURCE_DIR}/tocsind configuration.proto)
target_link_libraries(tocsin_configuration PUBLIC tocsin_messages)
pkg_check_modules(libsystemd REQUIRED IMPORTED_TARGET libsystemd)
add_executable(tocsind tocsind/access.cc tocsind/certificates.cc tocsind/cluster_options.cc
  tocsind/daemon.cc tocsind/heap.cc tocsind/invocation.cc tocsind/logging.cc tocsind/main.cc
  tocsind/membership.cc tocsind/options.cc tocsind/peering.cc)
target_link_libraries(tocsind PRIVATE
  tocsin_configuration tocsin_drivers tocsin_etcd tocsin_grpc_client tocsin_grpc_server tocsin_mb2c
  tocsin_monitor tocsin_sqlite tocsin_text OpenSSL::Crypto PkgConfig::grpc PkgConfig::libsystemd)
# It only wires the parts together.
target_compile_options(tocsind PRIVATE -O0)
# A session is some sixty small objects, on which glibc's malloc spends a fifth more memory.
if(NOT TOCSIN_SANITIZE)
  pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
  target_link_libraries(tocsind PRIVATE PkgConfig::jemalloc)
endif()

add_subdirectory(lab/bmsc)
add_subdirectory(lab/load)

add_executable(tocsin tocsin/alert_commands.cc tocsin/alias_commands.cc tocsin/command.cc
  tocsin/diagnosis_commands.cc tocsin/doctor_command.cc tocsin/location_commands.cc tocsin/main.cc
  tocsin/mbms_commands.cc tocsin/media_commands.cc tocsin/output.cc tocsin/people_commands.cc
  tocsin/provisioning_commands.cc tocsin/server_commands.cc tocsin/top_command.cc)
target_link_libraries(tocsin PRIVATE tocsin_checkup tocsin_configuration tocsin_grpc_client tocsin_text)
# Its tables of commands are built once, and take long to optimize.
target_compile_options(tocsin PRIVATE -O0)

pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)
add_library(tocsin_handsets STATIC lab/field.cc lab/handset.cc lab/handset_situation.cc lab/locator.cc
  lab/off_network.cc lab/site.cc lab/udp.cc)
target_link_libraries(tocsin_handsets PUBLIC tocsin_control tocsin_grpc_client tocsin_process tocsin_text)
add_executable(tocsin-lab lab/capture.cc lab/demo.cc lab/demo_incident.cc lab/demo_multi_server.cc
  lab/main.cc lab/report.cc lab/roam.cc lab/stage.cc lab/talk.cc
  lab/trials.cc)
target_link_libraries(tocsin-lab PRIVATE tocsin_handsets tocsin_lab_bmsc tocsin_load PkgConfig::pcap PkgConfig::sofia)
add_dependencies(tocsin-lab tocsind)
tocsin_batch(16 tocsin_text tocsind tocsin tocsin_handsets tocsin-lab)
