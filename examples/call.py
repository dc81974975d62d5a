#!/usr/bin/python3
"""A front end in small: it sets up a group call, and Ann says something that Bob hears.

It needs python3-grpcio, and the API's messages on its path:

    mkdir messages
    protoc -Icontrol/proto --python_out=messages control/proto/tocsin/v1/*.proto
    PYTHONPATH=messages examples/call.py unix:$HOME/.local/state/tocsin/api.sock
"""

import re
import socket
import struct
import sys
from typing import Any

import grpc
from tocsin.v1 import (affiliation_pb2, calls_pb2, events_pb2, groups_pb2, sessions_pb2,
                       users_pb2)

GROUP = "sip:example@example.org"
ANN, BOB = "sip:example-ann@example.org", "sip:example-bob@example.org"
PCMA = 8


class Api:
    """In place of the stubs that gRPC's plug-in for protoc would write."""

    def __init__(self, address: str) -> None:
        self.channel = grpc.insecure_channel(address)

    def call(self, module: Any, name: str, **fields: object) -> Any:
        (service,) = module.DESCRIPTOR.services_by_name.values()
        method = service.methods_by_name[name]
        request = getattr(module, method.input_type.name)(**fields)
        # A response of another module's, such as Empty, stays in its bytes.
        parse = getattr(getattr(module, method.output_type.name, None), "FromString", None)
        opening = self.channel.unary_stream if name == "Watch" else self.channel.unary_unary
        rpc = opening(f"/{service.full_name}/{name}", type(request).SerializeToString, parse)
        return rpc(request, timeout=10)


class Handset:
    def __init__(self, api: Api, user: str) -> None:
        self.media = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.media.bind(("127.0.0.1", 0))
        self.media.settimeout(10)
        offer = f"v=0\nc=IN IP4 127.0.0.1\nm=audio {self.media.getsockname()[1]} RTP/AVP {PCMA}\n"
        self.session = api.call(sessions_pb2, "CreateSession", user_id=user, sdp_offer=offer)
        answer = self.session.server_sdp
        host, port = re.findall(r"c=IN IP4 (\S+)", answer), re.findall(r"m=audio (\d+)", answer)
        self.media.connect((host[0], int(port[0])))
        api.call(affiliation_pb2, "Affiliate", user_id=user, group_ids=[GROUP])


def main(address: str) -> None:
    api = Api(address)
    for user in ANN, BOB:
        api.call(users_pb2, "CreateUser", user={"user_id": user})
    api.call(groups_pb2, "CreateGroup", group={"group_id": GROUP},
             members=[{"user_id": ANN}, {"user_id": BOB}])
    ann, bob = Handset(api, ANN), Handset(api, BOB)

    events = api.call(events_pb2, "Watch", floor_changes=True)
    next(events)  # `watching`: nothing is missed from here on
    call = api.call(calls_pb2, "StartCall", user_id=ANN, group_id=GROUP, request_floor=True)
    next(event for event in events if ANN in event.floor_changed.talker_ids)
    events.cancel()

    rtp_header = struct.pack("!BBHII", 0x80, PCMA, 1, 0, 0x1234)
    ann.media.send(rtp_header + b"Hello, Bob")
    print(f"In call {call.call_id}, Bob hears: {bob.media.recv(2048)[len(rtp_header):].decode()}")

    api.call(groups_pb2, "DeleteGroup", group_id=GROUP)
    for user in ANN, BOB:
        api.call(users_pb2, "DeleteUser", user_id=user)


if __name__ == "__main__":
    main(sys.argv[1])
