"""The file system of a guest: BusyBox, tocsind, and what those two need from this machine."""

import re
import shutil
import subprocess
from pathlib import Path

from sandbox import run

MODULES = ["virtio_pci", "virtio_net", "vfio-pci", "vfio_iommu_type1", "bonding", "bridge"]
# DPDK loads every driver that it finds, which takes long under emulation.
DPDK_DRIVERS = ["bus_pci", "bus_vdev", "mempool_ring", "net_bond", "net_e1000", "net_virtio",
                "net_vmxnet3"]

INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/usr/bin:/bin
mkdir -p /proc /sys /dev /tmp
chmod 755 /; chmod 1777 /tmp
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module; done
ip link set lo up
exec 3<>/dev/ttyS1
stty raw -echo <&3
echo ready >&3
exec sh /dev/ttyS1 >&3 2>&1
"""


def libraries_of(*files):
    return set(re.findall(r"(/\S+) \(0x", run("ldd", *files)))


def modules_in_order(kernel, names):
    (release,) = (kernel / "lib/modules").iterdir()
    listing = run("modprobe", "--dirname", kernel, "--set-version", release.name, "--all",
                  "--ignore-install", "--show-depends", *names)
    return dict.fromkeys(re.findall(r"^insmod (\S+)", listing, re.MULTILINE))


def dpdk_drivers():
    folder = Path(run("pkg-config", "--variable=libdir", "libdpdk").strip()) / "dpdk"
    return [file for name in DPDK_DRIVERS for file in folder.glob(f"pmds-*/librte_{name}.so.*.*")]


def write(archive, kernel, programs, modules=()):
    root = archive.with_suffix("")

    def add(source, name=None):
        target = root / str(name or source).lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
        return target

    busybox, setpriv = shutil.which("busybox"), shutil.which("setpriv")
    add(busybox, "bin/busybox")
    for program in setpriv, *programs:
        add(program, f"usr/bin/{Path(program).name}")
    for file in {*dpdk_drivers(), *libraries_of(busybox, setpriv, *programs, *dpdk_drivers())}:
        # DPDK panics if it loads a driver twice, so each library must stay one file.
        real, link = Path(file).resolve(), root / str(file).lstrip("/")
        if add(real) != link:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(real)
    for number, module in enumerate(modules_in_order(kernel, [*MODULES, *modules])):
        copy = add(module, f"modules/{number:02}-{Path(module).name}")
        if copy.suffix == ".xz":
            run("xz", "--decompress", copy)
    (root / "init").write_text(INIT)
    run("chmod", "-R", "u=rwx,go=rx", root)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    subprocess.run(["cpio", "--create", "--quiet", "--format=newc", "--owner=0:0", "-O", archive],
                   input=names, text=True, cwd=root, check=True)
    shutil.rmtree(root)
