#!/usr/bin/python3
"""Configurations, and callers whom the server does not know: setups_test.py PROGRAMS CASE"""

import itertools
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import grpc
from sandbox import Sandbox, expect, isolate, run, wait_until
from schema import Schema
from servers import Server

API = "127.0.0.1:8443"
TLS = {"tls_certificate": "server.pem", "tls_key": "server.key"}
TOKENS = {"issuer": "https://id.example.org", "audience": "tocsin", "keys": ["jwks.json"]}


def provider(*arguments):
    return run(sys.executable, Path(__file__).with_name("provider.py"), *arguments)


class Trial:
    def __init__(self, sandbox, programs):
        self.sandbox, self.programs, self.schema = sandbox, programs, Schema.of(programs)
        self.numbers = itertools.count()
        os.chdir(sandbox.folder)
        provider("keys")
        provider("certificates", "server", "ops")
        Path("token").write_text(provider("token", "ec", "ES256", 'scope="tocsin:admin"'))

    def server(self, **tables):
        name = f"server{next(self.numbers)}"
        api = tables.pop("api", {})
        api["listen"] = [f"unix:{self.sandbox.folder / name}.sock", *api.get("listen", [])]
        return Server(self.sandbox, name, self.programs, self.schema, {"api": api} | tables)

    @staticmethod
    def refusal(server):
        """What --check says is wrong, which a start must then say too."""
        command = [server.program, "--config", server.configuration]
        checked = subprocess.run([*command, "--check"], capture_output=True, text=True, timeout=30)
        if checked.returncode == 0:
            return ""
        started = subprocess.run(command, capture_output=True, text=True, timeout=30)
        expect((started.returncode, started.stderr) == (1, checked.stderr), started.stderr)
        return checked.stderr


def every_access(trial):
    """Each combination of the keys for access serves its administrator, or is refused by a key."""
    for tls, client_ca, tokens, insecure in itertools.product([False, True], repeat=4):
        api = {"listen": [API], "allow_insecure_network": insecure} | (TLS if tls else {})
        auth = dict(TOKENS) if tokens else {}
        client = ["--tls-ca", "ca.pem"] if tls else ["--insecure"]
        if client_ca:
            api["tls_client_ca"], auth["administrators"] = "ca.pem", ["ops"]
            client += ["--tls-certificate", "ops.pem", "--tls-key", "ops.key"]
        elif tokens:
            client += ["--token-file", "token"]
        server = trial.server(api=api, auth=auth)
        allowed = (tls or not client_ca) and (insecure or tls and (client_ca or tokens))
        refusal = trial.refusal(server)
        expect(bool(refusal) != allowed, f"{api} and {auth}: {refusal}")
        if refusal:
            expect(re.search(r": api[.:]", refusal), refusal)
            continue
        server.start()
        run(trial.programs / "tocsin", "--api", API, *client, "user", "add", "sip:ann@example.org")
        server.stop()


def mistakes(trial):
    run("openssl", "req", "-x509", "-newkey", "rsa:1024", "-nodes", "-subj", "/CN=weak",
        "-keyout", "weak.key", "-out", "weak.pem")
    bmsc = [{"name": "east", "endpoint": "127.0.0.1:3868"}]
    mb2c = TLS | {"tls_ca": "ca.pem"}
    insecure = {"allow_insecure_network": True}
    for key, tables in [
        ("mb2c.tls_certificate", {"mb2c": mb2c | {"tls_certificate": "absent.pem"}}),
        ("mb2c.tls_key", {"mb2c": mb2c | {"tls_key": "ops.key"}}),
        ("mb2c.tls_ca", {"mb2c": mb2c | {"tls_ca": "jwks.json"}}),
        ("bearer.1", {"mb2c": {"bmsc": bmsc},
                      "bearer": [{"name": "city", "service_areas": [1], "bmsc": "west"}]}),
        ("media.cpus", {"media": {"cpus": [1023]}}),
        ("api.listen", {"api": insecure | {"listen": [API, "0.0.0.0:8443"]}}),
        ("api.listen", {"api": insecure | {"listen": [API]}, "monitor": {"listen": API}}),
        ("api.tls_key", {"api": {"tls_certificate": "weak.pem", "tls_key": "weak.key"}}),
    ]:
        refusal = trial.refusal(trial.server(**tables))
        expect(f" {key}: " in refusal, f"--check says {refusal!r} of {tables}")


def unusable_keys(trial):
    """RFC 7517 5: a provider's set may have keys that this server cannot use."""
    unusable = [{"kty": "RSA", "kid": "short", "n": "AQAB" * 32, "e": "AQAB"},
                {"kty": "EC", "kid": "strange", "crv": "P-999", "x": "AQAB", "y": "AQAB"}]
    usable = json.loads(Path("jwks.json").read_text())["keys"]
    tables = {"api": TLS | {"listen": [API]}, "auth": TOKENS}
    Path("jwks.json").write_text(json.dumps({"keys": unusable}))
    expect('the key "short"' in trial.refusal(trial.server(**tables)), "a useless set passes")
    Path("jwks.json").write_text(json.dumps({"keys": unusable + usable}))
    trial.server(**tables).start()
    run(trial.programs / "tocsin", "--api", API, "--tls-ca", "ca.pem", "--token-file", "token",
        "user", "list")


def stranger(trial):
    """Two million empty users in 4 MiB would take hundreds of MiB once they were parsed."""
    server = trial.server(api={"listen": [API], "allow_insecure_network": True}, auth=TOKENS)
    server.start()

    def peak_mebibytes():
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) // 1024

    path, method = trial.schema.methods["Apply"]
    one = trial.schema.message(method.input_type)(provisioning={"user": [{}]}).provisioning
    users = one.SerializeToString() * (1 << 21)
    request = b"\x0a\x80\x80\x80\x02" + users  # field 1, of 4 MiB
    before = peak_mebibytes()
    with grpc.insecure_channel(API) as channel:
        answer = channel.unary_unary(path).future(request, timeout=60)
        expect(answer.code() == grpc.StatusCode.UNAUTHENTICATED, answer.details())
    expect(peak_mebibytes() - before < 64, f"it cost {peak_mebibytes() - before} MiB")
    wait_until("the audit log", lambda: '"Apply"' in (server.state / "audit.log").read_text())


CASES = {"EachCombinationOfAccessServesOrIsRefusedWithItsKey": every_access,
         "CheckRefusesWhatAStartWould": mistakes,
         "AnUnusableKeyOfAJwksIsSkipped": unusable_keys,
         "AStrangersRequestIsRefusedUnparsed": stranger}

if __name__ == "__main__":
    isolate()
    with Sandbox() as opened:
        CASES[sys.argv[2]](Trial(opened, Path(sys.argv[1]).resolve()))
