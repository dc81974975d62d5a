"""Runs programs on the two CPUs that every comparison uses, and never leaves one behind."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
BIN = BUILD / "bin"
LOAD_CPU = min(os.sched_getaffinity(0))
SERVER_CPU = max(os.sched_getaffinity(0))
PATIENCE_SECONDS = 1800


class Failure(Exception):
    """A measurement that gave no figure."""


def on(cpu: int | None, command: Sequence[object]) -> list[str]:
    pinning = [] if cpu is None else ["taskset", "-c", cpu]
    return [str(word) for word in [*pinning, *command]]


def output_of(command: Sequence[object], cpu: int | None = None) -> str:
    done = subprocess.run(on(cpu, command), capture_output=True, text=True,
                          timeout=PATIENCE_SECONDS)
    if done.returncode != 0:
        raise Failure(f"{command[0]} ended with {done.returncode}: {done.stderr[-500:]}")
    return done.stdout


class Background:
    """A program whose output and errors go to one file."""

    def __init__(self, command: Sequence[object], cpu: int | None) -> None:
        self._name = command[0]
        self._log = tempfile.TemporaryFile()
        self._process = subprocess.Popen(on(cpu, command), stdin=subprocess.DEVNULL,
                                         stdout=self._log, stderr=subprocess.STDOUT)
        self.pid = self._process.pid

    def __enter__(self) -> "Background":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._log.close()

    def log(self) -> str:
        file = self._log.fileno()
        return os.pread(file, os.fstat(file).st_size, 0).decode(errors="replace")

    def running(self) -> bool:
        return self._process.poll() is None

    def await_that(self, condition: Callable[[], bool], seconds: float = 30,
                   pause: float = 0.01) -> None:
        deadline = time.monotonic() + seconds
        while True:
            hopeless = not self.running() or time.monotonic() > deadline
            if condition():
                return
            if hopeless:
                raise Failure(f"{self._name} did not get there: {self.log()[-500:]}")
            time.sleep(pause)

    def await_text(self, text: str, seconds: float = 30) -> None:
        self.await_that(lambda: text in self.log(), seconds)

    def mebibytes(self, field: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split(field + ":")[1].split()[0]) / 1024


@contextlib.contextmanager
def folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tocsin-") as name:
        yield Path(name)
