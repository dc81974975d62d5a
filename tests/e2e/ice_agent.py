"""A client with two streams, each connected by aioice.

It prints its SDP offer, reads the answer, and prints "connected". From then on it sends each line
"<stream> <hex>" that it reads, and prints each packet that it receives in the same form. An SDP
takes one line, with "|" for its line ends.
"""

import asyncio
import sys

import aioice

LINES = {
    "audio": ["m=audio {} RTP/AVP 97", "a=rtpmap:97 AMR-WB/16000", "a=rtcp-mux"],
    "floor": ["m=application {} udp MCPTT"],
}


async def read_line():
    return (await asyncio.to_thread(sys.stdin.readline)).strip()


async def offer_for(name, agent):
    await agent.gather_candidates()
    default = agent.get_default_candidate(1)
    return [
        *(line.format(default.port) for line in LINES[name]),
        f"c=IN IP4 {default.host}",
        f"a=ice-ufrag:{agent.local_username}",
        f"a=ice-pwd:{agent.local_password}",
        *(f"a=candidate:{candidate.to_sdp()}" for candidate in agent.local_candidates),
    ]


async def connect(agent, section):
    agent.remote_is_lite = True
    for line in section.split("|"):
        name, _, value = line.partition(":")
        if name == "a=ice-ufrag":
            agent.remote_username = value
        elif name == "a=ice-pwd":
            agent.remote_password = value
        elif name == "a=candidate":
            await agent.add_remote_candidate(aioice.Candidate.from_sdp(value))
    await agent.add_remote_candidate(None)
    await agent.connect()


async def print_packets(name, agent):
    while True:
        print(name, (await agent.recv()).hex(), flush=True)


async def main():
    agents = {name: aioice.Connection(ice_controlling=True, use_ipv6=False) for name in LINES}
    offer = ["v=0", "o=- 1 1 IN IP4 0.0.0.0", "s=-", "t=0 0"]
    for name, agent in agents.items():
        offer += await offer_for(name, agent)
    print("|".join(offer), flush=True)

    sections = (await read_line()).split("|m=")[1:]
    await asyncio.gather(*map(connect, agents.values(), sections))
    print("connected", flush=True)
    printers = [asyncio.create_task(print_packets(*entry)) for entry in agents.items()]
    while line := await read_line():
        name, packet = line.split()
        await agents[name].send(bytes.fromhex(packet))
    for printer in printers:
        printer.cancel()


asyncio.run(main())
