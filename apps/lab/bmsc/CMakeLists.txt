add_library(tocsin_simulated_bmsc STATIC simulated_bmsc.cc simulated_mb2c.cc)
target_link_libraries(tocsin_simulated_bmsc PUBLIC tocsin_mb2c)

add_library(tocsin_lab_bmsc STATIC command.cc console.cc input_lines.cc lab_bmsc.cc tunnels.cc)
target_link_libraries(tocsin_lab_bmsc PUBLIC tocsin_simulated_bmsc)
# Optimizing CLI11 takes longer than it could ever save.
set_source_files_properties(command.cc PROPERTIES COMPILE_OPTIONS -O0 SKIP_PRECOMPILE_HEADERS ON)
tocsin_batch(8 tocsin_lab_bmsc tocsin_simulated_bmsc)
tocsin_precompiled(tocsin_lab_bmsc tocsin_simulated_bmsc)
