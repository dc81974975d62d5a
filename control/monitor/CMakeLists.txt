find_package(prometheus-cpp REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)

# The page's files go into the program as they are.
foreach(kind html css js)
  file(READ page.${kind} page_${kind})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page.${kind})
endforeach()
configure_file(page_files.h.in ${CMAKE_BINARY_DIR}/generated/page_files.h @ONLY)

add_library(tocsin_monitor STATIC metrics.cc monitor.cc)
target_link_libraries(tocsin_monitor
  PUBLIC tocsin_api PRIVATE OpenSSL::SSL PkgConfig::httplib prometheus-cpp::core)
tocsin_batch(2 tocsin_monitor)
