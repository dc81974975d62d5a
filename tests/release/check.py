"""Checks built programs against every release that has a fixture. See docs/compatibility.md."""

import argparse
from pathlib import Path

import interface
import record_kinds
import reopening
from fixture import Fixture, releases
from sandbox import expect, isolate


def check_interface(programs):
    record_kinds.check_table(record_kinds.documented())
    current = interface.read(programs)
    for release in releases():
        released = Fixture.load(release).interface
        broken = interface.broken_promises(released, current)
        expect(not broken, "\n  ".join([f"These parts of {release} are gone or changed:", *broken]))
        print(f"All {len(released)} lines of {release} hold.")


def check_state(programs, case):
    for release in releases():
        print(f"Opening the {case} of {release}.", flush=True)
        fixture = Fixture.load(release)
        record_kinds.check_fixture(fixture, reopening.CASES[case][0])
        reopening.check(programs, fixture, case)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=lambda path: Path(path).resolve())
    parser.add_argument("check", choices=["interface", *reopening.CASES])
    arguments = parser.parse_args()
    isolate()
    if arguments.check == "interface":
        check_interface(arguments.programs)
    else:
        check_state(arguments.programs, arguments.check)


if __name__ == "__main__":
    main()
