"""An Ethernet switch between a guest's NICs and the interface `clients`, whose hosts are untagged.

It is no Linux bridge because not every kernel has 802.1Q. Like a bridge, it leaves unfinished the
checksums of datagrams from this machine, so that virtio-net shows them so.
"""

import select
import socket
import struct
import threading
from pathlib import Path

from sandbox import run

SOL_PACKET, PACKET_AUXDATA, PACKET_VNET_HDR, ETH_P_ALL = 263, 8, 15, 3
VLAN_VALID, NEEDS_CHECKSUM = 0x10, 1
VIRTIO_HEADER = struct.Struct("=BBHHHH")
AUXDATA = struct.Struct("=IIIHHHH")


def with_tag(frame, vlan):
    return frame[:12] + struct.pack("!HH", 0x8100, vlan) + frame[12:] if vlan else frame


class Switch:
    def __init__(self, trunks, vlan=None):
        self.vlan = vlan
        self.from_guest = []  # every frame, with the tag that it had
        self.places = {}  # by MAC
        run("ip", "link", "add", "access", "type", "veth", "peer", "clients")
        self.access = self.open("access")
        self.ports = [self.access, *(self.open(name) for name in trunks)]
        run("ip", "link", "set", "clients", "up")
        self.thread = threading.Thread(target=self.forward, daemon=True)
        self.thread.start()

    @staticmethod
    def open(name):
        Path(f"/proc/sys/net/ipv6/conf/{name}/disable_ipv6").write_text("1")
        Path(f"/proc/sys/net/ipv4/conf/{name}/arp_ignore").write_text("8")
        run("ip", "link", "set", name, "up")
        port = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        for option in PACKET_AUXDATA, PACKET_VNET_HDR:
            port.setsockopt(SOL_PACKET, option, 1)
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        port.bind((name, ETH_P_ALL))
        return port

    def forward(self):
        while True:
            for port in select.select(self.ports, [], [])[0]:
                try:
                    data, ((_, _, details),), _, source = port.recvmsg(65536, 64)
                except OSError:  # its link has gone down
                    continue
                if source[2] != socket.PACKET_OUTGOING:
                    status, *_, tag, _ = AUXDATA.unpack(details)
                    self.switch(port, data, tag & 0xfff if status & VLAN_VALID else None)

    def switch(self, entrance, data, tag):
        frame = data[VIRTIO_HEADER.size:]
        if entrance is not self.access:
            self.from_guest.append(with_tag(frame, tag))
            if tag != self.vlan:
                return
        self.places[frame[6:12]] = entrance
        flags, _, _, _, start, offset = VIRTIO_HEADER.unpack_from(data)
        for port in [self.places[frame[:6]]] if frame[:6] in self.places else self.ports:
            if port is entrance:
                continue
            tagged = frame if port is self.access else with_tag(frame, self.vlan)
            header = VIRTIO_HEADER.pack(flags & NEEDS_CHECKSUM, 0, 0, 0,
                                        start + len(tagged) - len(frame), offset)
            try:
                port.send(header + tagged)
            except OSError:  # its link is down, or its queue is full
                pass

    def write_capture(self, path):
        ethernet = 1
        with open(path, "wb") as file:
            file.write(struct.pack("=IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, ethernet))
            for frame in list(self.from_guest):
                file.write(struct.pack("=IIII", 0, 0, len(frame), len(frame)) + frame)
