# With TOCSIN_FUZZ these are libFuzzer programs, which scripts/fuzz runs. Without it they are only
# compiled, so that they are linted and cannot rot.
function(tocsin_fuzzer name)
  if(TOCSIN_FUZZ)
    add_executable(${name}_fuzz ${name}_fuzz.cc)
    target_compile_options(${name}_fuzz PRIVATE -O1)
    target_link_options(${name}_fuzz PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers ${name}_fuzz)
  else()
    add_library(${name}_fuzz OBJECT ${name}_fuzz.cc)
  endif()
  target_link_libraries(${name}_fuzz PRIVATE ${ARGN})
endfunction()

add_custom_target(fuzzers)
tocsin_fuzzer(frame tocsin_driver_ip)
tocsin_fuzzer(mb2c tocsin_mb2c)
tocsin_fuzzer(packet tocsin_engine_rig)
tocsin_fuzzer(text tocsin_sessions tocsin_text)
