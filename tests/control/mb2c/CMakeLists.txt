add_executable(mb2c_wire_peer wire_peer.cc ${CMAKE_SOURCE_DIR}/control/store/sqlite_store.cc)
target_link_libraries(mb2c_wire_peer PRIVATE tocsin_lab_bmsc sqlite3)
