"""The rows of the table. Each takes a figure of Tocsin and then one of its baseline, in turn."""

import json
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from table import peers
from table.output import Row
from table.paths import LOOPBACK, memif, tocsin_rate, veth
from table.processes import BIN, LOAD_CPU, SERVER_CPU, Background, Failure, output_of

# rtpengine takes two ports for each listener, so the peers cannot have the 1,000 groups of voice.
PEER_GROUPS = 10
# A run that loses a copy gives no figure. Other work on the machine can cause that.
MAX_DISCARDED = 2
BARE = BIN / "tocsin-bare"


@dataclass(frozen=True)
class Effort:
    runs: int
    seconds: float
    groups: int


FULL = Effort(runs=3, seconds=2, groups=1000)
QUICK = Effort(runs=1, seconds=0.4, groups=100)

Pair = tuple[float, float]


def benchmark(name: str, cpu: int | None = SERVER_CPU) -> Any:
    command = [BIN / "tocsin-bench", f"--benchmark_filter=^{name}/", "--benchmark_format=json"]
    result = json.loads(output_of(command, cpu))["benchmarks"][0]
    if result.get("error_occurred"):
        raise Failure(result["error_message"])
    return result


def from_benchmark(name: str, cpu: int | None = SERVER_CPU) -> Callable[[Effort], Pair]:
    def pair(_: Effort) -> Pair:
        result = benchmark(name, cpu)
        return result["tocsin"], result["baseline"]
    return pair


def on_memif(effort: Effort) -> Pair:
    with memif() as way:
        tocsin = tocsin_rate(way, effort.groups, effort.seconds)
    with memif() as way, Background([BARE, "dpdk", effort.seconds, effort.groups,
                                     way.server_device], SERVER_CPU) as sender:
        sender.await_text("ready\n")
        output_of([BARE, "dpdk-sink", 0.2, effort.groups, way.load_device], LOAD_CPU)
        return tocsin, float(sender.log().split()[1])


def bare_on_loopback(loop: str, effort: Effort) -> float:
    with Background([BARE, "socket-sink", 1], LOAD_CPU) as sink:
        sink.await_text("ready\n")
        return float(output_of([BARE, loop, effort.seconds, effort.groups], SERVER_CPU))


def on_loopback(driver: str) -> Callable[[Effort], Pair]:
    return lambda effort: (tocsin_rate(LOOPBACK, effort.groups, effort.seconds, driver),
                           max(bare_on_loopback(loop, effort) for loop in ("uring", "sendmmsg")))


def against(peer: Callable[..., float]) -> Callable[[Effort], Pair]:
    return lambda effort: (tocsin_rate(LOOPBACK, PEER_GROUPS, effort.seconds),
                           peer(LOOPBACK, PEER_GROUPS, effort.seconds))


def on_veth(effort: Effort) -> Pair:
    with veth(for_kernel=False) as way:
        tocsin = tocsin_rate(way, PEER_GROUPS, effort.seconds)
    with veth(for_kernel=True) as way:
        return tocsin, peers.rtpengine_rate(way, PEER_GROUPS, effort.seconds)


# The target ratio, and how to take a pair of figures.
ROWS: dict[str, tuple[float, Callable[[Effort], Pair]]] = {
    **{f"dpdk-null-{shape}": (0.8, from_benchmark(f"dpdk_null/{shape}"))
       for shape in ("voice", "video", "small", "stadium", "mbms")},
    "dpdk-memif": (0.8, on_memif),
    "uring": (0.9, on_loopback("uring")),
    "socket": (0.9, on_loopback("socket")),
    "uring-vs-gstreamer": (1.0, against(peers.gstreamer_rate)),
    "uring-vs-rtpengine": (3.0, against(peers.rtpengine_rate)),
    "xdp-vs-rtpengine": (6.0, on_veth),
    "churn": (0.9, from_benchmark("churn")),
    "control": (0.5, from_benchmark("affiliations/100", None)),
    "two-workers": (1.8, from_benchmark("two_workers", None)),
}


def measure(name: str, effort: Effort) -> Row:
    target, take_pair = ROWS[name]
    pairs: list[Pair] = []
    discarded: list[str] = []
    while len(pairs) < effort.runs:
        try:
            pairs.append(take_pair(effort))
        except Failure as failure:
            discarded.append(str(failure).strip().splitlines()[-1])
            print(f"discarded a run: {discarded[-1]}", file=sys.stderr)
            if len(discarded) > MAX_DISCARDED:
                raise
    ratios = [tocsin / baseline for tocsin, baseline in pairs]
    return Row(name=name, tocsin=statistics.median(pair[0] for pair in pairs),
               baseline=statistics.median(pair[1] for pair in pairs),
               ratio=statistics.median(ratios), lowest=min(ratios), highest=max(ratios),
               target=target, runs=pairs, discarded=discarded)
