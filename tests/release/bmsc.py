"""A BM-SC that still holds the bearers of a fixture, which a new `tocsin-lab bmsc` would not.

It confirms and refreshes whatever it is asked about, and allocates nothing (TS 29.468).
"""

import contextlib
import socket
import struct
import threading

ADDRESS = ("127.0.0.1", 3868)
CAPABILITIES_EXCHANGE, GCS_ACTION = 257, 8388662
HOST_ADDRESS, APPLICATION, VENDOR_APPLICATION, SESSION, ORIGIN_HOST = 257, 258, 260, 263, 264
VENDOR, RESULT, PRODUCT, SESSION_STATE, ORIGIN_REALM = 266, 268, 269, 277, 296
TMGI, DURATION, FLOW, RESTART_COUNTER = 900, 904, 920, 932
BEARER_REQUEST, BEARER_RESPONSE, BEARER_RESULT = 3504, 3505, 3506
ALLOCATION_REQUEST, ALLOCATION_RESPONSE, ALLOCATION_RESULT = 3509, 3510, 3511
SUCCESS, ONE_HOUR = (1).to_bytes(4), (3600 << 7).to_bytes(3)


def encode(avps):
    out = b""
    for code, value in avps.items():
        vendor = (10415).to_bytes(4) if code >= TMGI else b""
        flags = (0x80 if vendor else 0) | (0 if code == PRODUCT else 0x40)
        out += struct.pack("!II", code, flags << 24 | 8 + len(vendor) + len(value))
        out += vendor + value + bytes(-len(value) % 4)
    return out


def decode(data):
    avps = {}
    while data:
        size = int.from_bytes(data[5:8])
        avps[int.from_bytes(data[:4])] = data[12 if data[4] & 0x80 else 8:size]
        data = data[size + -size % 4:]
    return avps


def only(avps, *codes):
    return {code: avps[code] for code in codes if code in avps}


class Bmsc:
    def __init__(self):
        self.restart_counters = set()  # as the server gave them
        self.confirmed = set()  # each a TMGI and a flow
        self.listener = socket.create_server(ADDRESS)
        threading.Thread(target=self.serve, daemon=True).start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def serve(self):
        with contextlib.suppress(OSError):
            while True:
                self.converse(self.listener.accept()[0])

    def converse(self, connection):
        with connection, connection.makefile("rb") as stream, contextlib.suppress(ConnectionError):
            while header := stream.read(20):
                request = decode(stream.read(int.from_bytes(header[1:4]) - 20))
                body = encode(self.answer(int.from_bytes(header[5:8]), request))
                connection.sendall(b"\1" + (20 + len(body)).to_bytes(3)
                                   + bytes([header[4] & 0x40]) + header[5:] + body)

    def answer(self, command, request):
        answer = only(request, SESSION, APPLICATION, SESSION_STATE, VENDOR_APPLICATION) | {
            RESULT: (2001).to_bytes(4), ORIGIN_HOST: b"bmsc.lab.invalid",
            ORIGIN_REALM: b"lab.invalid"}
        if command == CAPABILITIES_EXCHANGE:
            answer |= {HOST_ADDRESS: b"\0\1" + socket.inet_aton(ADDRESS[0]), VENDOR: bytes(4),
                       PRODUCT: b"BM-SC"}
        if command == GCS_ACTION:
            self.restart_counters.add(int.from_bytes(request[RESTART_COUNTER]))
        bearer = only(decode(request.get(BEARER_REQUEST, b"")), TMGI, FLOW)
        if FLOW in bearer:
            self.confirmed.add((bearer[TMGI], int.from_bytes(bearer[FLOW])))
            answer[BEARER_RESPONSE] = encode(bearer | {BEARER_RESULT: SUCCESS})
        if refreshed := only(decode(request.get(ALLOCATION_REQUEST, b"")), TMGI):
            answer[ALLOCATION_RESPONSE] = encode(
                refreshed | {DURATION: ONE_HOUR, ALLOCATION_RESULT: SUCCESS})
        return answer
