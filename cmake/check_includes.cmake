# Fails if one of FILES includes a header of this project from outside the ALLOWED folders.
# Generated headers are left to the compiler, which finds them only for targets that link them.

cmake_minimum_required(VERSION 3.25)

foreach(file ${FILES})
  file(STRINGS ${file} lines REGEX "^[ \t]*#[ \t]*include")
  foreach(line ${lines})
    if(line MATCHES "\\.pb\\.h"
       OR NOT line MATCHES "[\"<]((\\.\\.?|apps|bench|control|drivers|engine|tests)/[^\">]*)")
      continue()
    endif()
    set(header ${CMAKE_MATCH_1})
    cmake_path(GET header PARENT_PATH folder)
    if(NOT folder IN_LIST ALLOWED)
      message(SEND_ERROR " ${file} includes ${header}, but its layer does not use ${folder}")
    endif()
  endforeach()
endforeach()
