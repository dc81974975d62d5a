add_library(tocsin_runtime STATIC runtime/event_loop.cc store/journal.cc)
target_link_libraries(tocsin_runtime
  PUBLIC tocsin_engine absl::statusor protobuf::libprotobuf spdlog::spdlog Threads::Threads
  PRIVATE Boost::headers)

add_subdirectory(mb2c)
