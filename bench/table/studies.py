"""What is not a ratio of two rates: delay, overload and scale. They run only when named."""

import json
import time
from collections.abc import Callable
from typing import Any

from table.cluster import fail_over
from table.paths import LOOPBACK, PATIENT_FLOORS, Way, fill, load_command, memif, tocsind
from table.processes import (LOAD_CPU, PATIENCE_SECONDS, SERVER_CPU, Background, Failure, folder,
                             output_of)
from table.rows import BARE, Effort, benchmark

Study = dict[str, Any]


def trials(way: Way, effort: Effort, *options: object) -> tuple[list[Any], list[float]]:
    """Also gives the server's memory after each trial, those of a search too."""
    with folder() as place, tocsind(way, place) as server, Background(load_command(
            way, server, "--api", f"unix:{place}/api", "--groups", effort.groups,
            "--seconds", effort.seconds, "--floor-changes", 500, *options), LOAD_CPU) as load:
        memory: list[float] = []

        def finished() -> bool:
            # The generator leaves after the last, and with memif the server may then be gone.
            if load.log().count("packets/s: ") > len(memory) and server.running():
                memory.append(server.mebibytes())
            return '{"set_up_seconds"' in load.log()
        load.await_that(finished, PATIENCE_SECONDS, pause=0.25)
        line = next(line for line in load.log().splitlines() if line.startswith("{"))
        return json.loads(line)["trials"], memory


def jitter(cpu: int, effort: Effort) -> Study:
    p99, longest = output_of([BARE, "jitter", effort.seconds], cpu).split()
    return {"p99": float(p99), "max": float(longest)}


def around_the_limit(way: Way, effort: Effort, first_rate: int) -> Study:
    """The highest rate without loss, then half of it, twice it, and half again."""
    (best, half, twice, after), memory = trials(
        way, effort, "--search", "--rate", first_rate, "--emergencies", effort.groups // 100,
        *(word for percentage in (50, 200, 50) for word in ("--then", percentage)))
    if best["lost"] != 0:
        raise Failure("no rate was free of loss")
    return {"loss_free": best, "half": half, "twice": twice, "half_afterwards": after,
            "mebibytes_after_each_trial": memory}


def on_memif(effort: Effort) -> Study:
    with memif() as way:
        study = around_the_limit(way, effort, 20000)
    with memif() as way:
        study["half_beside_a_stadium"] = trials(
            way, effort, "--rate", int(study["half"]["rate"]), "--stadium", 10000)[0][0]
    study["jitter_us"] = {"server": jitter(SERVER_CPU, effort), "load": jitter(LOAD_CPU, effort)}
    return study


def populate(groups: int) -> Study:
    with folder() as place:
        with tocsind(LOOPBACK, place, cpu=None, more_tables=PATIENT_FLOORS) as server:
            study = fill(server, place, groups)
        start = time.monotonic()
        with tocsind(LOOPBACK, place, cpu=None) as server:
            return {**study, "restart_seconds": time.monotonic() - start,
                    "peak_mebibytes_after_restart": server.mebibytes("VmHWM")}


def by_group_size(_: Effort) -> Study:
    results = {size: benchmark(f"affiliations/{size}", None) for size in (100, 10000)}
    return {f"groups_of_{size}": {"affiliations": result["tocsin"], "switches": result["switches"]}
            for size, result in results.items()}


def situation(_: Effort) -> Study:
    reports, alerts = benchmark("location_reports", None), benchmark("alert_to_watchers", None)
    return {"location_reports_among_10000_areas": reports["tocsin"],
            "location_reports_among_100_areas": reports["baseline"],
            "alert_to_10000_watchers": {name: alerts[name] for name in ("median_ms", "longest_ms")}}


STUDIES: dict[str, Callable[[Effort], Study]] = {
    "limit-memif": on_memif,
    "limit-uring": lambda effort: around_the_limit(LOOPBACK, effort, 2000),
    "100k-sessions": lambda _: populate(10_000),
    "1m-sessions": lambda _: populate(100_000),
    "10k-failover": lambda _: fail_over(1_000),
    "100k-failover": lambda _: fail_over(10_000),
    "group-size": by_group_size,
    "situation": situation,
}
