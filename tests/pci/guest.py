"""A QEMU guest under software emulation, with an IOMMU, hugepages and a shell."""

import json
import re
import socket
from pathlib import Path

import initramfs
from sandbox import expect, run, wait_until

SOURCE = Path(__file__).resolve().parents[2]
PATIENCE_SECONDS = 120
HOST, MANAGEMENT = "198.51.100.1", "198.51.100.2"
VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on"


def tap(name, queues=1):
    """A back end that is the interface `name` outside the guest."""
    several = f",queues={queues}" if queues > 1 else ""
    return f"tap,ifname={name},script=no,downscript=no,vhost=off{several}"


def address_of(slot):
    return f"0000:00:{slot:02x}.0"


class Guest:
    """`nics` gives a QEMU device and its back end for each PCI slot, from 4 on. Slot 3 has the
    interface eth0, through which the API is reached."""

    def __init__(self, sandbox, programs, nics, options=(), modules=()):
        kernel = Path(run(SOURCE / "scripts/guest-kernel").strip())
        archive = sandbox.folder / "guest.cpio"
        initramfs.write(archive, kernel, [programs / "tocsind"], modules)
        self.sandbox = sandbox
        devices = list(options)
        for slot, (device, back_end) in ({3: (VIRTIO, tap("manage"))} | nics).items():
            place = "" if ",bus=" in device else f",addr={slot:x}"
            devices += ["-netdev", f"{back_end},id=net{slot}", "-device",
                        f"{device},id=nic{slot},netdev=net{slot}{place},romfile=,"
                        f"mac=02:00:00:00:00:{slot:02x}"]
        self.process = sandbox.start(
            "qemu", "qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot",
            "-accel", "tcg", "-machine", "q35", "-cpu", "max", "-smp", "2", "-m", "1024",
            "-device", "intel-iommu,intremap=on,caching-mode=on", *devices,
            "-serial", "file:console.log", "-serial", "unix:shell,server=on",
            "-qmp", "unix:qmp,server=on,wait=off", "-kernel", kernel / "vmlinuz",
            "-initrd", archive, "-append",
            "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests "
            "intel_iommu=on iommu=pt hugepages=128")
        self.shell = self.connect("shell")
        expect(self.shell.readline() == "ready\n", "the guest did not boot")
        self.monitor = self.connect("qmp")
        self.tell_qemu("qmp_capabilities")
        run("ip", "address", "add", f"{HOST}/24", "dev", "manage")
        run("ip", "link", "set", "manage", "up")
        self.run(f"ip address add {MANAGEMENT}/24 dev eth0; ip link set eth0 up")

    def connect(self, name):
        connection = self.sandbox.own(socket.socket(socket.AF_UNIX))
        connection.settimeout(PATIENCE_SECONDS)

        def connected():
            expect(self.process.poll() is None, "QEMU has exited")
            return connection.connect_ex(str(self.sandbox.folder / name)) == 0

        wait_until(f"QEMU's {name}", connected)
        return connection.makefile("rw", errors="replace")

    def run(self, script):
        """Returns the output of a script that must succeed, as root."""
        print(f"(set -e\n{script}\n) </dev/null; printf '\\nstatus %d\\n' $?", file=self.shell,
              flush=True)
        output = ""
        while not (status := re.fullmatch(r"status (\d+)\n", line := self.shell.readline())):
            expect(line, f"the guest has ended during `{script}`: {output}")
            output += line
        expect(status[1] == "0", f"`{script}` failed in the guest: {output}")
        return output.strip()

    def tell_qemu(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}),
              file=self.monitor, flush=True)
        while "return" not in (answer := json.loads(self.monitor.readline())):
            expect("error" not in answer, f"QEMU refused {command}: {answer}")

    def set_link(self, slot, up):
        self.tell_qemu("set_link", name=f"nic{slot}", up=up)

    def bind_to_vfio(self, address, user):
        self.run(f"""cd /sys/bus/pci/devices/{address}
            [ ! -e driver ] || echo {address} > driver/unbind
            echo vfio-pci > driver_override
            echo {address} > /sys/bus/pci/drivers_probe
            chmod 666 /dev/vfio/vfio
            chown {user} /dev/vfio/$(basename $(readlink iommu_group))""")
