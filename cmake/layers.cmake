# The layers of the source tree. Each is a folder and a target, and may include only what it uses.

# tocsin_layer(<name> <folder> ...) makes the library tocsin_<name> of the folder's sources.
#   USES <names>        the layers below it. Their own lower layers come with them
#   WITH <subfolders>   these belong to the layer too
#   PUBLIC, PRIVATE     other libraries, for its headers and for its sources alone
#   PART_OF <target>    its sources are compiled in that target, to be inlined across layers
#   BATCH <size>        sources in a batch; by default 16
#   COLD                it seldom runs, so it is built for compile time (see tocsin_cold)
#   HOT                 a fuzzer or a simulation spends its time here, so it is optimized under the
#                       sanitizers too. Other PRECOMPILED layers are cold there
#   PRECOMPILED         it reads the API's messages from the precompiled header
# The build fails if one of the folder's files includes a header of any other layer.
function(tocsin_layer name folder)
  cmake_parse_arguments(ARG "COLD;HOT;PRECOMPILED" "PART_OF;BATCH" "USES;WITH;PUBLIC;PRIVATE" ${ARGN})
  set(target tocsin_${name})
  get_filename_component(path ${folder} ABSOLUTE)
  list(TRANSFORM ARG_WITH PREPEND ${path}/)
  set(files "")
  set(allowed "")
  foreach(own ${path} ${ARG_WITH})
    file(GLOB found CONFIGURE_DEPENDS ${own}/*.cc ${own}/*.h)
    list(APPEND files ${found})
    file(RELATIVE_PATH relative ${CMAKE_SOURCE_DIR} ${own})
    list(APPEND allowed ${relative})
  endforeach()
  set(sources ${files})
  list(FILTER sources INCLUDE REGEX "\\.cc$")

  list(TRANSFORM ARG_USES PREPEND tocsin_)
  foreach(lower ${ARG_USES})
    if(NOT TARGET ${lower})
      message(FATAL_ERROR "${target} uses ${lower}, which is not declared before it")
    endif()
    get_property(folders TARGET ${lower} PROPERTY TOCSIN_FOLDERS)
    list(APPEND allowed ${folders})
  endforeach()
  list(REMOVE_DUPLICATES allowed)
  set(checked ${CMAKE_CURRENT_BINARY_DIR}/${target}.includes)
  set(checker ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/check_includes.cmake)
  add_custom_command(
    OUTPUT ${checked}
    COMMAND ${CMAKE_COMMAND} "-DFILES=${files}" "-DALLOWED=${allowed}" -P ${checker}
    COMMAND ${CMAKE_COMMAND} -E touch ${checked}
    DEPENDS ${files} ${checker}
    COMMENT "Checking the includes of ${target}"
    VERBATIM)
  # Within the library, the check would keep its sources waiting until all below it are linked.
  add_custom_target(${target}_includes DEPENDS ${checked})

  if(ARG_PART_OF OR NOT sources)
    add_library(${target} INTERFACE)
    target_link_libraries(${target} INTERFACE ${ARG_USES} ${ARG_PUBLIC})
    if(ARG_PART_OF)
      target_sources(${ARG_PART_OF} PRIVATE ${sources})
      target_link_libraries(${ARG_PART_OF} PUBLIC ${target} PRIVATE ${ARG_PRIVATE})
      set_property(TARGET ${ARG_PART_OF} APPEND PROPERTY TOCSIN_FOLDERS ${allowed})
    endif()
  else()
    add_library(${target} STATIC ${sources})
    target_link_libraries(${target} PUBLIC ${ARG_USES} ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
    if(NOT ARG_BATCH)
      set(ARG_BATCH 16)
    endif()
    tocsin_batch(${ARG_BATCH} ${target})
    if(ARG_COLD OR (TOCSIN_SANITIZE AND ARG_PRECOMPILED AND NOT ARG_HOT))
      tocsin_cold(${target})
    endif()
    if(ARG_PRECOMPILED)
      tocsin_precompiled(${target})
    endif()
  endif()
  add_dependencies(${target} ${target}_includes)
  set_property(TARGET ${target} PROPERTY TOCSIN_FOLDERS ${allowed})
endfunction()
