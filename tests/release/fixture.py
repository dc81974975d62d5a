"""What is kept of a release, in tests/release/fixtures/RELEASE."""

import contextlib
import io
import json
import sqlite3
import tarfile
from pathlib import Path

from sandbox import expect
from schema import Schema

FOLDER = Path(__file__).resolve().parent / "fixtures"


class Fixture:
    """`interface.txt` has a promise on each line. `state.tar.xz` has these files:

    schema.binpb                              the release's protos, as a FileDescriptorSet
    sqlite-store/SERVER.db                    each server's tocsin.db
    etcd-store/keys.json                      etcd's keys, with their values in hexadecimal
    sqlite-backup/, etcd-backup/SERVER.db     what `tocsin backup` gave
    CASE/answers.json, CASE/link.json         what the release said and sent after opening those
    """

    def __init__(self, interface, files):
        self.interface, self.files = interface, files
        self.schema = Schema(files["schema.binpb"])

    @classmethod
    def load(cls, release):
        with tarfile.open(FOLDER / release / "state.tar.xz") as archive:
            files = {entry.name: archive.extractfile(entry).read() for entry in archive}
        return cls((FOLDER / release / "interface.txt").read_text().splitlines(), files)

    def save(self, release):
        (FOLDER / release).mkdir(parents=True)
        (FOLDER / release / "interface.txt").write_text("\n".join(self.interface) + "\n")
        with tarfile.open(FOLDER / release / "state.tar.xz", "w:xz") as archive:
            for name, content in sorted(self.files.items()):
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))

    def read(self, name):
        return json.loads(self.files[name])

    def write(self, name, value):
        self.files[name] = json.dumps(value, indent=1, sort_keys=True).encode()

    def etcd_keys(self):
        return {key: bytes.fromhex(text) for key, text in self.read("etcd-store/keys.json").items()}

    def records(self, source, server):
        """By key. Of a record that etcd holds in parts, each part is one."""
        if source == "etcd-store":
            prefix = f"/tocsin/state/sip:{server}.example.org /record/"
            return {key.removeprefix(prefix): value for key, value in self.etcd_keys().items()
                    if key.startswith(prefix)}
        image = bytearray(self.files[f"{source}/{server}.db"])
        image[18:20] = b"\1\1"  # SQLite cannot open an image that says it has a write-ahead log
        with contextlib.closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(image)
            return {key.decode(): value for key, value in database.execute("SELECT * FROM records")}


def kind_of(key):
    return key.partition("/")[0] + "/"


def releases():
    names = sorted(folder.name for folder in FOLDER.iterdir())
    expect(names, f"{FOLDER} is empty")
    return names
