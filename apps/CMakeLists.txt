add_subdirectory(lab/bmsc)
