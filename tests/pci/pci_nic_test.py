#!/usr/bin/python3
"""Calls through emulated PCI NICs and DPDK's own drivers for them: pci_nic_test.py PROGRAMS CASE"""

import os
import platform
import re
import sys
from pathlib import Path

from call import Call
from guest import SOURCE, VIRTIO, Guest, address_of, tap
from sandbox import SKIPPED, Sandbox, expect, isolate, run, wait_until
from server import ADDRESSES, USER, Server
from switch import Switch

VLAN = 100
FROM_SERVER = "ip.src == {} || ipv6.src == {} || icmpv6.type == 143".format(*ADDRESSES)


def expect_sound_frames(sandbox, switch):
    capture = sandbox.folder / "guest.pcap"
    switch.write_capture(capture)
    fields = ["ip.checksum.status", "udp.checksum.status", "icmpv6.checksum.status",
              "_ws.malformed", "vlan.id"]
    table = run("tshark", "-r", capture, "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE",
                "-dudp.port==5004,data", "-Y", FROM_SERVER, "-Tfields",
                *(f"-e{field}" for field in fields))
    *checksums, malformed, tags = map(set, zip(*(row.split("\t") for row in table.splitlines())))
    good = "1"
    for field, verdicts in zip(fields, checksums):
        expect(verdicts - {""} == {good}, f"tshark finds {verdicts} for {field}")
    expect(malformed == {""}, "tshark finds a malformed frame")
    expect(tags == {str(switch.vlan or "")}, f"frames left with the tags {tags}")


def start_call(sandbox, server):
    server.await_port(True)
    call = Call(sandbox, server.api)
    call.hold()
    expect(not call.drops(), f"the server counted {call.drops()}")
    return call


def go_on(call):
    call.talk_until_heard()
    call.talk()
    call.take_short_turns()


def end(sandbox, server, switch):
    server.stop()
    expect_sound_frames(sandbox, switch)


def one_device(sandbox, programs, device, driver, workers, queues=1):
    guest = Guest(sandbox, programs, {4: (device, tap("wire", queues))})
    switch = Switch(["wire"], VLAN)
    server = Server(sandbox, guest, programs, workers, device=address_of(4), vlan=VLAN)
    call = start_call(sandbox, server)

    guest.set_link(4, False)
    server.await_port(False)
    expect(not server.is_ready(), "it is ready without a link")
    guest.set_link(4, True)
    server.await_port(True)
    expect(server.is_ready(), "it is not ready again")
    go_on(call)
    expect(server.status().counters["link_losses"] == 1, "the flap was not counted once")

    metrics, nic = server.metrics(), f'nic="{address_of(4)}"'
    expect(metrics[f'tocsin_nic_link_up{{{nic},driver="{driver}"}}'] == 1, metrics)
    for file in "docs/nics.md", "configs/prometheus-rules.yml":
        for name in re.findall(r"tocsin_nic_\w+", (SOURCE / file).read_text()):
            expect(any(line.startswith(name + "{") for line in metrics), f"{name} is not exported")
    expect(metrics[f"tocsin_nic_sent_packets_total{{{nic}}}"] > call.sequence, metrics)
    for queue in range(queues) if queues > 1 else []:
        labels = f'{nic},queue="{queue}"'
        expect(metrics[f"tocsin_nic_queue_received_packets_total{{{labels}}}"] > 0, metrics)
    end(sandbox, server, switch)


def e1000e(sandbox, programs):
    one_device(sandbox, programs, "e1000e", "net_e1000_em", workers=1)


def vmxnet3(sandbox, programs):
    one_device(sandbox, programs, "vmxnet3", "net_vmxnet3", workers=2)


def virtio(sandbox, programs):
    one_device(sandbox, programs, VIRTIO + ",mq=on,vectors=6", "net_virtio", workers=2, queues=2)


def bond_of(mode):
    return f"net_bonding0,mode={mode},member={address_of(4)},member={address_of(5)}"


def await_members(server, *up):
    wait_until(f"the members' links to be {up}",
               lambda: tuple(nic.link_up for nic in server.status().nics) == up)


def active_backup(sandbox, programs):
    """It loses the link of one member, and then the other member's device."""
    guest = Guest(sandbox, programs, {slot: ("e1000e", tap(f"wire{slot}")) for slot in (4, 5)})
    switch = Switch(["wire4", "wire5"], VLAN)
    server = Server(sandbox, guest, programs, 1,
                    device=f"{bond_of(1)},primary={address_of(4)}", vlan=VLAN)
    await_members(server, True, True)
    call = start_call(sandbox, server)

    guest.set_link(4, False)
    await_members(server, False, True)
    go_on(call)
    expect(server.status().counters["link_losses"] == 0, "the bond went down")

    guest.set_link(4, True)
    await_members(server, True, True)
    guest.run(f"echo 1 > /sys/bus/pci/devices/{address_of(5)}/remove")
    await_members(server, True, False)
    go_on(call)
    end(sandbox, server, switch)


def lacp(sandbox, programs):
    """The partner is Linux's bonding driver in the same guest, bridged to the outside."""
    partner = VIRTIO + ",speed=1000,duplex=full"
    guest = Guest(sandbox, programs, {
        4: ("e1000e", "hubport,hubid=4"), 5: ("e1000e", "hubport,hubid=5"),
        6: (partner, "hubport,hubid=4"), 7: (partner, "hubport,hubid=5"), 8: (VIRTIO, tap("wire"))})
    switch = Switch(["wire"])
    # The server comes first, because QEMU stalls a sender whose peer has no driver yet.
    server = Server(sandbox, guest, programs, 1, device=bond_of(4))
    guest.run("""echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6
        cd /sys/class/net/bond0/bonding
        echo 802.3ad > mode; echo 100 > miimon; echo fast > lacp_rate
        echo layer2+3 > xmit_hash_policy
        ip link set bond0 address 02:00:00:00:01:00
        echo +eth1 > slaves; echo +eth2 > slaves
        brctl addbr bridge; brctl addif bridge bond0; brctl addif bridge eth3
        ip link set bridge address 02:00:00:00:01:01
        for link in bond0 eth3 bridge; do ip link set $link up; done""")
    both_distributing = "grep -c 'port state: 6[13]' /proc/net/bonding/bond0 || true"
    wait_until("both ends of both links to distribute",
               lambda: guest.run(both_distributing) == "4", 60)
    call = start_call(sandbox, server)

    for slot in 4, 6:
        guest.set_link(slot, False)
    await_members(server, False, True)
    go_on(call)
    end(sandbox, server, switch)


def removal(sandbox, programs):
    """The device is taken from the running server, and comes back."""
    guest = Guest(sandbox, programs, {4: (VIRTIO, tap("wire"))})
    switch = Switch(["wire"])
    server = Server(sandbox, guest, programs, 1, device=address_of(4))
    server.await_port(True)
    call = Call(sandbox, server.api)
    call.take_short_turns()

    guest.run(f"echo {address_of(4)} > /sys/bus/pci/drivers/vfio-pci/unbind")
    server.await_port(False)
    expect(not server.is_ready(), "it is ready without a device")
    guest.bind_to_vfio(address_of(4), USER)
    server.await_port(True)
    go_on(call)
    expect(server.status().counters["port_resets"] == 1, "the removal was not counted once")
    end(sandbox, server, switch)


def igb(sandbox, programs):
    one_device(sandbox, programs, "igb", "net_e1000_igb", workers=2)


def igb_function(sandbox, programs):
    """Linux drives the parent, and resets it under the virtual function that the server has."""
    port = ["-device", "pcie-root-port,id=root,addr=4"]
    guest = Guest(sandbox, programs, {4: ("igb,bus=root,addr=0", tap("wire"))}, port, ["igb"])
    switch = Switch(["wire"])
    function = guest.run("""cd /sys/class/net/eth1/device
        echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6
        echo 0 > sriov_drivers_autoprobe; echo 1 > sriov_numvfs; ip link set eth1 up
        basename $(readlink virtfn0)""")
    server = Server(sandbox, guest, programs, 1, device=function)
    call = start_call(sandbox, server)

    guest.run("ip link set eth1 down; ip link set eth1 up")
    wait_until("the reset", lambda: server.status().counters["port_resets"])
    server.await_port(True)
    go_on(call)
    end(sandbox, server, switch)


CASES = {"E1000e": e1000e, "Vmxnet3": vmxnet3, "Virtio": virtio, "ActiveBackupBond": active_backup,
         "LacpBond": lacp, "Removal": removal, "Igb": igb, "IgbFunction": igb_function}


def main():
    if platform.machine() != "x86_64" or not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        print("The guest needs an x86-64 machine, and a user who may open /dev/net/tun.")
        sys.exit(1 if "CI" in os.environ else SKIPPED)
    isolate()
    with Sandbox() as sandbox:
        CASES[sys.argv[2]](sandbox, Path(sys.argv[1]).resolve())


if __name__ == "__main__":
    main()
