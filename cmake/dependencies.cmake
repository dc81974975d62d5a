# Libraries that more than one folder uses. scripts/packages names their Debian packages.

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
# CMake 3.30 warns unless it is told to use the description that Boost installs.
if(POLICY CMP0167)
  cmake_policy(SET CMP0167 NEW)
endif()
find_package(Boost 1.81 REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(Protobuf REQUIRED)
find_package(absl REQUIRED)
find_package(spdlog REQUIRED)
pkg_check_modules(sofia REQUIRED IMPORTED_TARGET sofia-sip-ua)
pkg_check_modules(grpc REQUIRED IMPORTED_TARGET grpc++)

tocsin_precompile(tocsin_protobuf_headers cmake/protobuf_headers.h protobuf::libprotobuf)
# Generated code gains little from more, and instrumented code takes long to optimize.
if(TOCSIN_SANITIZE OR TOCSIN_COVERAGE)
  set(TOCSIN_MESSAGES_LEVEL -O0)
else()
  set(TOCSIN_MESSAGES_LEVEL -O1)
endif()
target_compile_options(tocsin_protobuf_headers PRIVATE ${TOCSIN_MESSAGES_LEVEL})

# tocsin_protos(<target> <folder> <files>... [KNOWN_AS <path>]) makes a library of messages. A file's
# name in descriptors and includes is its path in the folder, after KNOWN_AS if that is given.
function(tocsin_protos target folder)
  cmake_parse_arguments(ARG "" "KNOWN_AS" "" ${ARGN})
  set(names ${ARG_UNPARSED_ARGUMENTS})
  get_filename_component(root ${folder} ABSOLUTE)
  list(TRANSFORM names PREPEND ${root}/ OUTPUT_VARIABLE protos)
  if(ARG_KNOWN_AS)
    list(TRANSFORM names PREPEND ${ARG_KNOWN_AS}/)
    set(root ${ARG_KNOWN_AS}=${root})
  endif()
  set(out ${CMAKE_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${out})
  list(TRANSFORM names REPLACE "(.*)\\.proto$" "${out}/\\1.pb.cc" OUTPUT_VARIABLE sources)
  list(TRANSFORM names REPLACE "(.*)\\.proto$" "${out}/\\1.pb.h" OUTPUT_VARIABLE headers)
  add_custom_command(
    OUTPUT ${sources} ${headers}
    COMMAND protobuf::protoc -I${root} -I${CMAKE_SOURCE_DIR}/control/proto --cpp_out=${out} ${protos}
    DEPENDS ${protos})
  add_library(${target} STATIC ${sources})
  target_include_directories(${target} SYSTEM PUBLIC ${out})
  target_compile_options(${target} PRIVATE -w ${TOCSIN_MESSAGES_LEVEL})
  target_link_libraries(${target} PUBLIC protobuf::libprotobuf)
  tocsin_reuse(tocsin_protobuf_headers ${target})
endfunction()
