"""What a server's state costs in etcd, and how long a standby takes to bring it back."""

import contextlib
import json
import os
import signal
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from table.paths import LOOPBACK, PATIENT_FLOORS, fill, start_tocsind, tocsind
from table.processes import PATIENCE_SECONDS, Background, folder

MEMBERS = ["127.0.0.31", "127.0.0.32", "127.0.0.33"]
# Sharing two cores with etcd and the load, a holder could miss a shorter lease.
LEASE_SECONDS = 5


@contextlib.contextmanager
def etcd(place: Path) -> Iterator[list[Background]]:
    everyone = ",".join(f"{host}=http://{host}:2380" for host in MEMBERS)
    with contextlib.ExitStack() as stack:
        members = [stack.enter_context(Background([
            "etcd", f"--name={host}", f"--data-dir={place / host}", f"--initial-cluster={everyone}",
            f"--listen-peer-urls=http://{host}:2380",
            f"--initial-advertise-peer-urls=http://{host}:2380",
            f"--listen-client-urls=http://{host}:2379",
            f"--advertise-client-urls=http://{host}:2379", "--pre-vote"], None))
            for host in MEMBERS]
        for member in members:
            member.await_text("ready to serve client requests")
        yield members


def etcd_metrics() -> dict[str, float]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{MEMBERS[0]}:2379/metrics") as page:
        lines = [line.rsplit(" ", 1) for line in page.read().decode().splitlines()]
    return {line[0]: float(line[1]) for line in lines if not line[0].startswith("#")}


def fail_over(groups: int) -> dict[str, float]:
    tables = (f'{PATIENT_FLOORS}[peering]\nserver_id = "sip:north.example.org"\n[cluster]\n'
              f'etcd = {json.dumps([f"{host}:2379" for host in MEMBERS])}\n'
              f'lease_seconds = {LEASE_SECONDS}\n')
    with (folder() as data, etcd(data) as members, folder() as first, folder() as second,
          tocsind(LOOPBACK, first, cpu=None, more_tables=tables) as holder,
          start_tocsind(LOOPBACK, second, "uring", None, tables) as standby):
        study = fill(holder, first, groups)
        metrics = etcd_metrics()
        study |= {"standby_mebibytes": standby.mebibytes(),
                  "etcd_keys": metrics["etcd_debugging_mvcc_keys_total"],
                  "etcd_mebibytes": metrics["etcd_mvcc_db_total_size_in_use_in_bytes"] / 2**20,
                  "etcd_member_peak_mebibytes": members[0].mebibytes("VmHWM")}
        os.kill(holder.pid, signal.SIGKILL)
        standby.await_text("taking over", PATIENCE_SECONDS)
        elected = time.monotonic()
        standby.await_text(" ready: ", PATIENCE_SECONDS)
        return study | {"rebuild_seconds": time.monotonic() - elected}
