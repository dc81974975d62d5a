"""tocsind in a guest, as an ordinary user with the capabilities of the service's drop-in."""

import re
import time

from guest import MANAGEMENT, SOURCE
from sandbox import wait_until
from schema import Api, Schema
from servers import toml_of

USER = 990
POLL_SECONDS = 0.3  # each look starts programs in the guest, which slows the server's start
ADDRESSES = ["192.0.2.1", "2001:db8::1"]


def launcher():
    drop_in = (SOURCE / "configs/systemd/dpdk.conf").read_text()
    names = re.search(r"^AmbientCapabilities=(.*)", drop_in, re.MULTILINE)[1].lower().split()
    wanted = ",".join(name.replace("cap_", "+") for name in names)
    return (f"/usr/bin/setpriv --reuid {USER} --regid {USER} --clear-groups --no-new-privs "
            f"--bounding-set -all,{wanted} --inh-caps {wanted} --ambient-caps {wanted}")


class Server:
    def __init__(self, sandbox, guest, programs, workers, **dpdk):
        self.guest = guest
        for address in dict.fromkeys(re.findall(r"0000:[\w:.]+", dpdk["device"])):
            guest.bind_to_vfio(address, USER)
        api = f"{MANAGEMENT}:50051"
        settings = toml_of({
            "state": "/tmp/state",
            "api": {"listen": [api], "allow_insecure_network": True},
            "media": {"driver": "dpdk", "workers": workers, "addresses": ADDRESSES},
            "dpdk": {key: value for key, value in dpdk.items() if value is not None},
            # The talker keeps the floor for as long as an emulated link takes to come back.
            "timers": {"t1_ms": 60000}})
        guest.run(f"cat > /tmp/tocsind.toml <<'END'\n{settings}END\nulimit -l unlimited\n"
                  f"{launcher()} tocsind --config /tmp/tocsind.toml >/dev/console 2>&1 &\n"
                  "echo $! > /tmp/pid")
        wait_until("tocsind to serve", self.serves, 90)
        self.api = Api(Schema.of(programs), api)
        sandbox.own(self.api.channel)

    def fetch(self, path):
        return self.guest.run(f"kill -0 $(cat /tmp/pid)\n"
                              f"wget -qO- http://127.0.0.1:9480{path} 2>&1 || true")

    def serves(self):
        time.sleep(POLL_SECONDS)
        return "tocsin_active 1" in self.fetch("/metrics")

    def status(self):
        return self.api.GetStatus()

    def await_port(self, up):
        wait_until(f"the port to be {'up' if up else 'down'}",
                   lambda: self.status().port_up == up, 60)

    def is_ready(self):
        return self.fetch("/readyz") == "ok"

    def metrics(self):
        found = re.findall(r"^(tocsin_nic_\S+) (\S+)$", self.fetch("/metrics"), re.MULTILINE)
        return {name: float(value) for name, value in found}

    def stop(self):
        self.guest.run("kill $(cat /tmp/pid)")
        command = "cat /proc/$(cat /tmp/pid)/cmdline 2>/dev/null || true"
        wait_until("tocsind to stop", lambda: self.guest.run(command) == "")
