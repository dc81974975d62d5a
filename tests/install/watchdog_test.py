#!/usr/bin/python3
"""Plays systemd to a tocsind whose threads are stopped one at a time: watchdog_test.py PROGRAMS"""

import contextlib
import ctypes
import os
import socket
import sys
from pathlib import Path

from handset import Inbox
from sandbox import Sandbox, expect, isolate, wait_until

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_FOR_THREADS = 17, 0x4206, 0x4207, 0x40000000
FEED = b"WATCHDOG=1"


def ptrace(request, thread):
    result = ctypes.CDLL(None).ptrace(request, thread, None, None)
    expect(result == 0, f"ptrace refused request {request}")


@contextlib.contextmanager
def stopped(thread):
    ptrace(PTRACE_SEIZE, thread)
    ptrace(PTRACE_INTERRUPT, thread)
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, thread)


class Service:
    def __init__(self, sandbox, program, name, port):
        notices = sandbox.own(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        notices.bind(f"\0{name}")
        self.notices, self.log = Inbox(notices), sandbox.folder / f"{name}.log"
        self.pid = sandbox.start(
            name, "env", f"NOTIFY_SOCKET=@{name}", "WATCHDOG_USEC=160000", program, "--state", name,
            "--api", f"unix:{sandbox.folder / name}.sock", "--workers", "2",
            "--media-port", str(port), "--floor-port", str(port + 2)).pid

    def feeds(self):
        return self.notices.received().count(FEED)

    def await_feeds(self, count):
        goal = self.feeds() + count
        wait_until("the watchdog to be fed", lambda: self.feeds() >= goal)

    def thread(self, name):
        (task,) = (task for task in Path(f"/proc/{self.pid}/task").iterdir()
                   if (task / "comm").read_text().strip() == name)
        return int(task.name)


def main():
    isolate()
    with Sandbox() as sandbox:
        program = Path(sys.argv[1]).resolve() / "tocsind"
        service = Service(sandbox, program, "service", 5004)
        # The feeds of a second server are the clock by which the first is seen to starve.
        healthy = Service(sandbox, program, "healthy", 6004)
        service.await_feeds(3)
        for thread in service.thread("worker-1"), service.pid:
            with stopped(thread):
                before = service.feeds()
                healthy.await_feeds(30)
                expect(service.feeds() <= before + 2, "it was fed while a thread stood still")
                wait_until("the cause in the log",
                           lambda: "makes no progress" in service.log.read_text())
            service.await_feeds(3)


if __name__ == "__main__":
    main()
