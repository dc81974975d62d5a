"""Makes a release's fixture from its programs. scripts/release runs it."""

import argparse
import sys
from pathlib import Path

import interface
import record_kinds
import reopening
import scenario
from fixture import FOLDER, Fixture
from sandbox import Sandbox, expect, isolate, run
from schema import files_in


def record_state(programs, fixture, store):
    with Sandbox() as sandbox:
        deployment = scenario.Deployment(sandbox, programs, fixture.schema, store)
        deployment.start(programs)
        scenario.play(deployment)
        for name, server in deployment.servers.items():
            backup = sandbox.folder / f"{name}.backup"
            run(programs / "tocsin", "--api", server.address, "--insecure", "backup", backup)
            fixture.files[f"{store}-backup/{name}.db"] = backup.read_bytes()
        for name, server in deployment.servers.items():
            server.stop()
            if store == "sqlite":
                expect(not (server.state / "tocsin.db-wal").exists(), "a part is in the log")
                fixture.files[f"sqlite-store/{name}.db"] = (server.state / "tocsin.db").read_bytes()
        if store == "etcd":
            keys = {key: value.hex() for key, value in deployment.etcd.read().items()}
            expect(any("\0" in key for key in keys), "no record is in parts")
            fixture.write("etcd-store/keys.json", keys)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="the name of the new folder in fixtures/")
    parser.add_argument("programs", type=lambda path: Path(path).resolve())
    arguments = parser.parse_args()
    if (FOLDER / arguments.release).exists():
        sys.exit(f"{FOLDER / arguments.release} exists, and a release is recorded only once")
    isolate()
    programs = arguments.programs
    fixture = Fixture(interface.read(programs),
                      {"schema.binpb": files_in(programs / "tocsind").SerializeToString()})
    for store in "sqlite", "etcd":
        record_state(programs, fixture, store)
    for case, (source, _) in reopening.CASES.items():
        record_kinds.check_fixture(fixture, source)
        reopening.record(programs, fixture, case)
        reopening.check(programs, fixture, case)
    fixture.save(arguments.release)
    print(f"Recorded {FOLDER / arguments.release}")


if __name__ == "__main__":
    main()
