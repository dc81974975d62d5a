set(cases E1000e Vmxnet3 Virtio ActiveBackupBond LacpBond Removal)
# QEMU emulates igb from version 8 on.
execute_process(COMMAND qemu-system-x86_64 -device help OUTPUT_VARIABLE devices ERROR_QUIET)
if(devices MATCHES "name \"igb\"")
  list(APPEND cases Igb IgbFunction)
endif()
foreach(case ${cases})
  tocsin_python_test(PciNic.${case} pci_nic_test.py ${case})
endforeach()
