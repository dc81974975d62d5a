# What keeps the build short. Most of the time for a file that uses protobuf or GoogleTest goes into
# their headers, and into optimizing what those headers define.

# tocsin_batch(<size> <targets>...) compiles each target's sources that many at a time.
function(tocsin_batch size)
  set_target_properties(${ARGN} PROPERTIES UNITY_BUILD ${TOCSIN_BATCH} UNITY_BUILD_BATCH_SIZE ${size})
endfunction()

# tocsin_cold(<targets>...) leaves unoptimized what runs once, or only waits for other code.
function(tocsin_cold)
  foreach(target ${ARGN})
    target_compile_options(${target} PRIVATE -O0)
    set_property(TARGET ${target} PROPERTY TOCSIN_COLD ON)
  endforeach()
endfunction()

# tocsin_precompile(<name> <header> <libraries>...) makes a precompiled header for targets to share.
function(tocsin_precompile name header)
  set(empty ${CMAKE_BINARY_DIR}/generated/empty.cc)
  file(CONFIGURE OUTPUT ${empty} CONTENT "")
  add_library(${name} OBJECT EXCLUDE_FROM_ALL ${empty})
  target_link_libraries(${name} PRIVATE ${ARGN})
  # By the include path, so that the result is the same in every checkout, and ccache can share it.
  target_precompile_headers(${name} PRIVATE <${header}>)
  # ccache would take the last result for an input, and then find nothing that it has kept.
  set_property(TARGET ${name} PROPERTY RULE_LAUNCH_COMPILE "rm -f <OBJECT> &&")
endfunction()

# tocsin_precompiled(<targets>...) gives the targets the API's messages and the common libraries,
# precompiled. A precompiled header fits one optimization level, so call tocsin_cold first.
function(tocsin_precompiled)
  foreach(target ${ARGN})
    get_property(cold TARGET ${target} PROPERTY TOCSIN_COLD)
    if(cold)
      tocsin_reuse(tocsin_cold_headers ${target})
    else()
      tocsin_reuse(tocsin_headers ${target})
    endif()
  endforeach()
endfunction()

function(tocsin_reuse headers target)
  if(TOCSIN_BATCH)
    target_precompile_headers(${target} REUSE_FROM ${headers})
  endif()
endfunction()

# Some libraries ask for this, and a precompiled header fits only sources that agree with it.
add_compile_options(-pthread)
# The rest lets ccache use in one checkout what it compiled in another.
add_compile_options(-fmacro-prefix-map=${CMAKE_SOURCE_DIR}/=)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-fpch-preprocess>)
else()
  add_compile_options("SHELL:-Xclang -fno-pch-timestamp")
endif()
