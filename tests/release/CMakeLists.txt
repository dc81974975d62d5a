# The built programs keep the promises of every release. docs/compatibility.md says which those are.

foreach(check interface sqlite-store etcd-store sqlite-backup etcd-backup)
  # Debian's own Python is the one that has the packages.
  add_test(NAME Release.${check}
    COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/check.py $<TARGET_FILE_DIR:tocsind> ${check})
  set_tests_properties(Release.${check} PROPERTIES LABELS release_tests SKIP_RETURN_CODE 77 TIMEOUT 180)
endforeach()
