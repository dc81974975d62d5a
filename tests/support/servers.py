"""A tocsind with its configuration, and an etcd of one member."""

import json

from sandbox import PATIENCE_SECONDS, expect, run, wait_until
from schema import Api, open_channel


def toml_of(tables, path=""):
    """A dictionary is a table, and a list of dictionaries an array of tables."""
    values, below = "", ""
    for key, value in tables.items():
        if isinstance(value, dict):
            below += f"[{path}{key}]\n" + toml_of(value, f"{path}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            below += "".join(f"[[{path}{key}]]\n" + toml_of(one, f"{path}{key}.") for one in value)
        else:
            values += f"{key} = {json.dumps(value)}\n"
    return values + below


class Server:
    def __init__(self, sandbox, name, programs, schema, settings, launcher=()):
        self.sandbox, self.name, self.launcher = sandbox, name, launcher
        self.program = programs / "tocsind"
        self.address = settings["api"]["listen"][0]
        self.state = sandbox.folder / name
        self.configuration = sandbox.folder / f"{name}.toml"
        self.configuration.write_text(toml_of({"state": str(self.state)} | settings))
        self.api = Api(schema, self.address)
        sandbox.own(self.api.channel)

    def launch(self):
        self.process = self.sandbox.start(self.name, *self.launcher, self.program,
                                          "--config", self.configuration)

    def start(self):
        self.launch()
        wait_until(f"{self.name} to answer", self.status)

    def status(self):
        expect(self.process.poll() is None, f"{self.name} has exited")
        return self.api.GetStatus()

    def has_links_up(self):
        peers = self.status().peers
        return peers and all(peer.up and peer.pending_count == 0 for peer in peers)

    def stop(self):
        self.process.terminate()
        expect(self.process.wait(PATIENCE_SECONDS) == 0, f"{self.name} did not stop cleanly")

    def restore(self, backup):
        run(self.program, "--config", self.configuration, "--restore", backup)


class Etcd:
    def __init__(self, sandbox, schema, host="127.0.0.1"):
        self.address, self.schema = f"{host}:2379", schema
        peer = "http://127.0.0.1:2380"
        sandbox.start("etcd", "etcd", "--name=only", "--data-dir=etcd",
                      f"--listen-client-urls=http://{self.address}",
                      f"--advertise-client-urls=http://{self.address}",
                      f"--listen-peer-urls={peer}", f"--initial-advertise-peer-urls={peer}",
                      f"--initial-cluster=only={peer}", "--enable-grpc-gateway=false",
                      "--heartbeat-interval=20", "--election-timeout=200")
        self.channel = sandbox.own(open_channel(self.address))
        wait_until("etcd to answer", lambda: self.read() is not None)

    def call(self, method, **fields):
        request = self.schema.message(f"tocsin.etcd.{method}Request")(**fields)
        return self.channel.unary_unary(f"/etcdserverpb.KV/{method}")(
            request.SerializeToString(), timeout=PATIENCE_SECONDS)

    def read(self):
        """Every key that outlasts the processes, which is every one without a lease."""
        listing = self.schema.message("tocsin.etcd.RangeResponse").FromString(
            self.call("Range", key=b"\0", range_end=b"\0"))
        return {entry.key.decode(): entry.value for entry in listing.kvs if not entry.lease}

    def write(self, entries):
        puts = [{"put": {"key": key.encode(), "value": value}} for key, value in entries.items()]
        for first in range(0, len(puts), 100):  # etcd takes 128 in one transaction
            self.call("Txn", success=puts[first:first + 100])
