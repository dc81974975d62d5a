"""A network namespace, a folder and child processes that last as long as one check."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import grpc

SKIPPED = 77
ISOLATED = "TEST_IS_ISOLATED"
PATIENCE_SECONDS = 30
# Between calls, Python's gRPC looks at a connection only this often: by default every 5 seconds.
POLLING = {"GRPC_CLIENT_CHANNEL_BACKUP_POLL_INTERVAL_MS": "20"}


class Broken(Exception):
    """What a test expects does not hold."""


def expect(condition, complaint):
    if not condition:
        raise Broken(complaint)


def wait_until(what, condition, patience=None):
    """Returns the condition's first true value. A server that is not up yet counts as false."""
    end = time.monotonic() + (patience or PATIENCE_SECONDS)
    while True:
        cause = ""
        try:
            if value := condition():
                return value
        except grpc.RpcError as error:
            cause = f": {error.code().name}, {error.details()}"
        expect(time.monotonic() < end, f"waited in vain for {what}{cause}")
        time.sleep(0.02)


def isolate():
    """Starts this program again in a new network namespace, where every port is free."""
    if ISOLATED in os.environ:
        run("ip", "link", "set", "lo", "up")
        return
    foreign = re.compile(r"(?i).*_proxy|(XDG|TOCSIN|ETCD|ETCDCTL)_.*|NOTIFY_SOCKET")
    environment = {name: value for name, value in os.environ.items() if not foreign.fullmatch(name)}
    environment |= POLLING | {ISOLATED: "1", "PATH": os.environ["PATH"] + ":/usr/sbin"}
    for unshare in ["unshare", "--net"], ["unshare", "--net", "--map-root-user"]:
        if subprocess.run([*unshare, "true"], capture_output=True).returncode == 0:
            os.execvpe("unshare", [*unshare, sys.executable, "-B", *sys.argv], environment)
    print("This needs a network namespace: run it as root, or allow user namespaces.")
    sys.exit(1 if "CI" in os.environ else SKIPPED)


def run(*command):
    """Returns the output of a command that must succeed."""
    finished = subprocess.run(command, capture_output=True, text=True, timeout=120)
    expect(finished.returncode == 0, f"{' '.join(map(str, command))} failed: {finished.stderr}")
    return finished.stdout


class Sandbox:
    """Owns a folder, processes and sockets. A failure inside it gets the processes' logs."""

    def __enter__(self):
        self.scratch = tempfile.TemporaryDirectory(prefix="tocsin-test-")
        self.folder = Path(self.scratch.name)
        self.processes = []
        self.closables = []
        return self

    def __exit__(self, kind, error, traceback):
        for process in self.processes:
            process.kill()
            process.communicate()
        for closable in self.closables:
            closable.close()
        for log in sorted(self.folder.glob("*.log")) if error else []:
            ending = log.read_text(errors="replace").splitlines()[-15:]
            error.add_note("\n".join([f"--- the end of {log.name}", *ending]))
        self.scratch.cleanup()

    def start(self, name, *command):
        """The process also ends if this one is killed."""
        environment = {key: value for key, value in os.environ.items() if key not in POLLING}
        with open(self.folder / f"{name}.log", "a") as log:
            self.processes.append(subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command], stdin=subprocess.PIPE, stdout=log,
                stderr=log, cwd=self.folder, env=environment | {"HOME": str(self.folder)}))
        return self.processes[-1]

    def own(self, closable):
        self.closables.append(closable)
        return closable
