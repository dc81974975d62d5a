"""Shows that the guard can fail: it must notice each kind of damage. scripts/release runs it."""

import argparse
import shutil
import tempfile
from pathlib import Path

import grpc

import check
import reopening
import sandbox
from fixture import Fixture, kind_of, releases
from sandbox import Broken, expect, isolate

PROGRAMS = "tocsind", "tocsin", "tocsin-lab"
# In copies of the programs, the first bytes become the second. The complaint must have the text.
DAMAGE = [
    ("an RPC", b"GetBearer\x12", b"GotBearer\x12", "MbmsService/GetBearer:"),
    ("a field's name", b"via_relay", b"via_relai", "via_relay = 5"),
    ("a field's number", b"via_relay\x18\x05", b"via_relay\x18\x09", "via_relay = 5"),
    ("an enum value", b"PATH_SWITCHING\x10\x02", b"PATH_SWITCHING\x10\x07", "PATH_SWITCHING = 2"),
    ("a command", b"emergency-area", b"emergency-zone", "command tocsin emergency-area"),
    ("a flag", b"request-floor", b"request-flour", "call start --request-floor"),
    ("a configuration key", b"overlap_ms", b"overlap_us", "key mbms.overlap_ms"),
    ("a metric", b"latency_seconds", b"waiting_seconds", "metric tocsin_floor_latency_seconds"),
]


def is_noticed(what, action, text=""):
    try:
        action()
    except (Broken, grpc.RpcError) as complaint:
        expect(text in str(complaint), f"{what} was noticed for another reason: {complaint}")
        print(f"Noticed {what}: {text or str(complaint).splitlines()[0][:100]}", flush=True)
        return True
    print(f"MISSED {what}", flush=True)
    return False


def damage_programs(programs):
    for what, old, new, text in DAMAGE:
        expect(any(old in (programs / name).read_bytes() for name in PROGRAMS),
               f"the compiler has not kept {old} in one piece: choose other bytes for {what}")
        with tempfile.TemporaryDirectory() as folder:
            for name in PROGRAMS:
                copy = Path(shutil.copy(programs / name, folder))
                copy.write_bytes(copy.read_bytes().replace(old, new))
            yield is_noticed(f"a change of {what}",
                             lambda: check.check_interface(Path(folder)), text)


def lose_records(programs):
    """Each kind from etcd's store, which has them all, and the calls from each other source."""
    fixture = Fixture.load(releases()[0])
    kinds = sorted(set(map(kind_of, fixture.records("etcd-store", "north"))))
    for case in reopening.CASES:
        reopening.check(programs, fixture, case)  # so the failures below are not for want of time
        for kind in kinds if case == "etcd-store" else ["call/"]:
            yield is_noticed(f"the loss of {kind} from the {case}",
                             lambda: reopening.check(programs, fixture, case, lost=kind))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=lambda path: Path(path).resolve())
    arguments = parser.parse_args()
    isolate()
    sandbox.PATIENCE_SECONDS = 5  # most losses are noticed by waiting in vain
    noticed = [*damage_programs(arguments.programs), *lose_records(arguments.programs)]
    expect(all(noticed), f"the guard missed {noticed.count(False)} of {len(noticed)} changes")
    print(f"The guard noticed all {len(noticed)} changes.")


if __name__ == "__main__":
    main()
