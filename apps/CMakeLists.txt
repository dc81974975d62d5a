add_library(tocsin_process STATIC lab/process.cc)

add_subdirectory(lab/bmsc)
