# The built programs keep the promises of every release. docs/compatibility.md says which those are.

foreach(check interface sqlite-store etcd-store sqlite-backup etcd-backup)
  tocsin_python_test(Release.${check} check.py ${check})
endforeach()
