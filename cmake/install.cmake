# What `cmake --install` puts in place, and the Debian package, which adds the service.

include(GNUInstallDirs)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)
set(staged ${CMAKE_BINARY_DIR}/staged)
file(MAKE_DIRECTORY ${staged})

foreach(program tocsind tocsin tocsin-lab)
  add_custom_command(
    OUTPUT ${staged}/${program}.1.gz ${staged}/${program}.bash
    COMMAND ${program} --manual-page > ${staged}/${program}.1
    COMMAND gzip -9nf ${staged}/${program}.1
    COMMAND ${program} --bash-completion > ${staged}/${program}.bash
    DEPENDS ${program})
  list(APPEND manuals ${staged}/${program}.1.gz)
  install(TARGETS ${program})
  install(FILES ${staged}/${program}.bash
    DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME ${program})
endforeach()
add_custom_target(manuals ALL DEPENDS ${manuals})
install(FILES ${manuals} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

install(DIRECTORY control/proto/tocsin TYPE INCLUDE)
# Laid out as in the source tree, so that the manual's links hold.
set(manual ${CMAKE_INSTALL_DATADIR}/doc/tocsin)
install(FILES CONTRIBUTING.md README.md DESTINATION ${manual})
install(DIRECTORY configs docs examples DESTINATION ${manual})

file(READ configs/tocsind.toml settings)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS configs/tocsind.toml)
string(REGEX REPLACE "# (state = |listen = ..unix:)" "\\1" settings "${settings}")
file(CONFIGURE OUTPUT ${staged}/tocsind.toml CONTENT "${settings}" @ONLY)
install(FILES ${staged}/tocsind.toml DESTINATION /etc/tocsin COMPONENT service EXCLUDE_FROM_ALL)
install(FILES configs/systemd/tocsind.service
  DESTINATION /lib/systemd/system COMPONENT service EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME tocsin)
set(CPACK_PACKAGE_CONTACT "The Tocsin project <tocsin@example.org>")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "media server for mission-critical group communication")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "Carries the calls of a 3GPP TS 23.280 push-to-talk, video and data system,\nby unicast and MBMS, on DPDK or io_uring.")
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# DPDK loads its drivers at run time. These are the demo's.
set(CPACK_DEBIAN_PACKAGE_DEPENDS
  "init-system-helpers, iproute2, librte-mempool-ring${TOCSIN_DPDK_ABI}, librte-net-af-packet${TOCSIN_DPDK_ABI}, passwd")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "dpdk, etcd-server")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst postrm prerm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_SOURCE_DIR}/cmake/debian/)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_COMPONENTS_ALL programs service)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
