"""A group call between ordinary sockets outside the guest, which accounts for every packet."""

import contextlib
import socket
import struct
import time

from handset import GRANTED, IDLE, PCMA, RELEASE, REQUEST, RTCP_APP, Inbox, is_app
from sandbox import Broken, expect, run, wait_until
from server import ADDRESSES

GROUP = "sip:fire@example.org"
CONNECT, ACKNOWLEDGEMENT, ACCEPTED = 0, 2, b"\6\2\0\0"
FRAME_SECONDS = 0.02
HARMLESS_DROPS = {"dropped_not_for_us", "dropped_unsupported_protocol", "dropped_own_frame"}


def inbox_at(sandbox, host):
    is_v6 = ":" in host
    run("ip", "address", "replace", f"{host}/{64 if is_v6 else 24}", "dev", "clients",
        *["nodad"] * is_v6)
    family = socket.AF_INET6 if is_v6 else socket.AF_INET
    opened = sandbox.own(socket.socket(family, socket.SOCK_DGRAM))
    opened.bind((host, 0))
    return Inbox(opened)


def port_of(inbox):
    return inbox.socket.getsockname()[1]


class Client:
    def __init__(self, sandbox, name, host):
        self.user, self.host = f"sip:{name}@example.org", host
        self.server = ADDRESSES[":" in host]
        self.media, self.control = inbox_at(sandbox, host), inbox_at(sandbox, host)
        self.owed = []  # what others have said, each with the bearer that it was listening to
        self.bearer = None

    def offer(self):
        return (f"v=0\nc=IN IP{6 if ':' in self.host else 4} {self.host}\n"
                f"m=audio {port_of(self.media)} RTP/AVP {PCMA}\n"
                f"m=application {port_of(self.control)} udp MCPTT\n")

    def send_control(self, name, subtype, fields=b""):
        header = struct.pack("!BBHI4s", 0x80 | subtype, RTCP_APP, 2 + len(fields) // 4,
                             port_of(self.media), name)
        self.control.socket.sendto(header + fields, (self.server, 5006))

    def await_control(self, name, subtype, after=0):
        wait_until(f"{name.decode()} message {subtype} at {self.user}", lambda: any(
            is_app(packet, name, subtype) for packet in self.control.received()[after:]))

    def exchange(self, question, answer):
        """The question is sent once, so that a lost one fails the test."""
        known = len(self.control.received())
        self.send_control(b"MCPT", question)
        self.await_control(b"MCPT", answer, known)

    def lacks(self):
        return [rtp for rtp, bearer in self.owed
                if not self.media.has(rtp) and not (bearer and bearer.has(rtp))]


class Call:
    def __init__(self, sandbox, api):
        self.sandbox, self.api, self.sequence, self.talker = sandbox, api, 0, None
        self.clients = [Client(sandbox, name, host) for name, host in [
            ("ann", "192.0.2.2"), ("bob", "2001:db8::3"),
            ("cat", "192.0.2.4"), ("dan", "2001:db8::5")]]
        for client in self.clients:
            api.CreateUser(user={"user_id": client.user})
        api.CreateGroup(group={"group_id": GROUP, "mcptt": {"max_talk_seconds": 600}},
                        members=[{"user_id": client.user} for client in self.clients])
        for client in self.clients:
            api.CreateSession(user_id=client.user, sdp_offer=client.offer())
            api.Affiliate(user_id=client.user, group_ids=[GROUP])
        api.StartCall(user_id=self.clients[0].user, group_id=GROUP)
        for client in self.clients:
            client.await_control(b"MCPC", CONNECT)
            client.send_control(b"MCPC", ACKNOWLEDGEMENT, ACCEPTED)

    def give_floor(self, client):
        if self.talker:
            self.talker.exchange(RELEASE, IDLE)
        client.exchange(REQUEST, GRANTED)
        self.talker = client

    def send_frame(self, size=172, owed=True):
        self.sequence += 1
        rtp = struct.pack("!BBHII", 0x80, PCMA, self.sequence, 160 * self.sequence,
                          port_of(self.talker.media))
        rtp += bytes((self.sequence + i) % 251 for i in range(size - len(rtp)))
        self.talker.media.socket.sendto(rtp, (self.talker.server, 5004))
        for client in self.listeners() if owed else []:
            client.owed.append((rtp, client.bearer))
        return rtp

    def listeners(self):
        return [client for client in self.clients if client is not self.talker]

    def talk(self, frames=25):
        for _ in range(frames):
            self.send_frame()
            time.sleep(FRAME_SECONDS)

    def drops(self):
        return {name: count for name, count in self.api.GetStatus().counters.items()
                if name.startswith("dropped_") and count and name not in HARMLESS_DROPS}

    def expect_no_loss(self):
        for client in self.clients:
            with contextlib.suppress(Broken):
                wait_until("every packet", lambda: not client.lacks())
            lost = [int.from_bytes(rtp[2:4]) for rtp in client.lacks()]
            expect(not lost, f"{client.user} lost packets {lost}; {lost and self.drops()}")
            client.owed.clear()

    def talk_until_heard(self):
        """For the time of an outage, in which packets may be lost."""
        sent = []

        def heard():
            sent.append(self.send_frame(owed=False))
            return any(all(client.media.has(rtp) for client in self.listeners()) for rtp in sent)

        wait_until("the call to be heard again", heard, 60)

    def switch_to_bearer_and_back(self, client, number):
        """The bearer's MB2-U endpoint is in the client's address family."""
        tunnel, tmgi = inbox_at(self.sandbox, client.host), f"{number:06x}00f110"
        host = f"[{client.host}]" if ":" in client.host else client.host
        self.api.CreateBearer(configuration={
            "tmgi": tmgi, "service_areas": [number], "min_listeners": 1,
            "mb2u": f"{host}:{port_of(tunnel)}"})

        def report(status):
            self.api.ReportListening(user_id=client.user,
                                     bearers=[{"tmgi": tmgi, "status": status}])

        sent = []

        def is_by_bearer_alone():
            sent.append(self.send_frame())
            arrived = [rtp for rtp in sent if tunnel.has(rtp)]
            return len(arrived) > 10 and not any(map(client.media.has, arrived[-10:]))

        client.bearer = tunnel
        report("LISTENING_STATUS_LISTENING")
        wait_until(f"unicast to {client.user} to stop", is_by_bearer_alone)
        report("LISTENING_STATUS_NOT_LISTENING")
        client.bearer = None
        self.talk()
        self.expect_no_loss()
        expect(not all(map(client.media.has, sent)), "the bearer replaced no unicast")

    def take_short_turns(self):
        """Each Floor Release follows its speech at once, and may reach another worker."""
        for client in self.clients * 3:
            self.give_floor(client)
            for _ in range(10):
                self.send_frame()
        self.give_floor(self.clients[0])
        self.expect_no_loss()

    def hold(self):
        """Both families talk, listen, fragment, and move to a bearer and back."""
        ann, bob, cat, dan = self.clients
        for number, (talker, listener) in enumerate([(ann, dan), (bob, cat)], 1):
            self.give_floor(talker)
            self.talk()
            self.send_frame(size=3000)
            self.switch_to_bearer_and_back(listener, number)
        self.take_short_turns()
