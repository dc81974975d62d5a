"""Reads what built programs promise, as lines. A later release must have every line."""

import json
import re
import socket
import stat
import urllib.request

from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field

import record_kinds
import scenario
from handset import GRANTED, REQUEST, Handset
from sandbox import Sandbox, run, wait_until
from schema import Api, Schema, as_dict

# Their keys are promised by name, and etcd's numbers are not ours to promise.
PRIVATE_PACKAGES = "tocsin.configuration", "tocsin.etcd"
# Labels whose values are the program's own words, and not the operator's.
WORD_LABELS = "reason", "path", "queue", "le"


def type_of(field):
    name = field.type_name.lstrip(".") or Field.Type.Name(field.type).removeprefix("TYPE_").lower()
    return ("repeated " if field.label == Field.LABEL_REPEATED else "") + name


def declarations(scope, messages, enums):
    for enum in enums:
        for value in enum.value:
            yield f"enum {scope}.{enum.name} {value.name} = {value.number}"
    for message in messages:
        name = f"{scope}.{message.name}"
        for field in message.field:
            presence = ""
            if field.HasField("oneof_index"):
                oneof = message.oneof_decl[field.oneof_index].name
                presence = ", optional" if field.proto3_optional else f", one of {oneof}"
            yield f"field {name}.{field.name} = {field.number}: {type_of(field)}{presence}"
        yield from declarations(name, message.nested_type, message.enum_type)


def protos(files):
    """The API, the protocol between servers, and the stored records."""
    for file in files.file:
        if file.package in PRIVATE_PACKAGES:
            continue
        yield from declarations(file.package, file.message_type, file.enum_type)
        # Clients import what protoc makes of a public file by that file's name.
        for declared in [*file.message_type, *file.enum_type, *file.service]:
            if file.package == "tocsin.v1":
                yield f"file {file.name} declares {declared.name}"
        for service in file.service:
            for method in service.method:
                request = "stream " * method.client_streaming + method.input_type[1:]
                response = "stream " * method.server_streaming + method.output_type[1:]
                yield f"rpc {file.package}.{service.name}/{method.name}: {request} -> {response}"


def configuration_keys(files):
    messages = {f".{file.package}.{message.name}": message
                for file in files.file for message in file.message_type}

    def keys(path, message):
        for field in message.field:
            if field.type_name in messages:
                kind = "tables" if field.label == Field.LABEL_REPEATED else "table"
                yield f"key {path}{field.name}: {kind}"
                yield from keys(f"{path}{field.name}.", messages[field.type_name])
            else:
                kind = "map" if field.type == Field.TYPE_MESSAGE else type_of(field)
                yield f"key {path}{field.name}: {kind}"

    return keys("", messages[".tocsin.configuration.File"])


def documented_defaults():
    """The example configuration shows a key's default, unless its comment says "such as"."""
    table, is_example = "", False
    for line in (record_kinds.SOURCE / "configs/tocsind.toml").read_text().splitlines():
        if header := re.fullmatch(r"(?:# )?(\[+)([\w.]+)\]+", line):
            table, is_example = header[2] + ".", header[1] == "[["
            in_array = is_example
        elif not re.match(r"# \w+ = ", line):
            is_example = "such as" in line.lower() or bool(table) and in_array
        elif not is_example:
            yield f"default key {table}{line[2:]}"


def commands(program):
    """From the manual page, which is made from the table that the parser is made from."""
    page = run(program, "--manual-page").replace("\\&", "").replace("\\-", "-")
    for number, section in enumerate(page.split("\n.SS ")):
        usage = section.partition("\n")[0] if number else program.name
        command, needs = re.fullmatch(r"([a-z][\w-]*(?: [a-z][\w-]*)*)(.*)", usage).groups()
        required = re.sub(r" \[.*?\]", "", needs)
        yield f"command {command}" + (f", which needs{required}" if required else "")
        parameters = re.findall(r"^\.TP\n\.B (.*)\n(.*)", section, re.MULTILINE)
        arguments = [name for name, _ in parameters if not name.startswith("-")]
        for place, name in enumerate(arguments, 1):
            yield f"argument {command}: {place} is {name}"
        for name, meaning in parameters:
            if name in arguments:
                continue
            spellings, space, value = name.partition(" ")
            for spelling in spellings.split(","):
                yield f"flag {command} {spelling}{space}{value}"
                if "May be repeated" in meaning:
                    yield f"flag {command} {spelling} may be repeated"
                for variable in re.findall(r"Also (\$\w+)$", meaning):
                    yield f"flag {command} {spelling} is also {variable}"


def flags_in_help(program, *words):
    """For the flags that no manual page has."""
    for line in run(program, *words, "--help").splitlines():
        if found := re.match(r" +(?:-\w, *)?(--[\w-]+)( [A-Z]+)?", line):
            yield " ".join(["flag", program.name, *words, found[1]]) + " VALUE" * bool(found[2])


def metrics(host):
    with urllib.request.urlopen(f"http://{host}:9480/metrics", timeout=30) as response:
        page = response.read().decode()
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)", page, re.MULTILINE):
        yield f"metric {name}: {kind}"
    for name, labels in re.findall(r"^(\w+)\{(.*)\} ", page, re.MULTILINE):
        for label, value in re.findall(r'(\w+)="(.*?)"', labels):
            if label == "le":
                value = f"{float(value):g}"
            yield f"metric {name} has {label}" + f"={value}" * (label in WORD_LABELS)


def measurements(programs, schema):
    """Some metrics exist only on a server that has a peer, a BM-SC or a bearer."""
    with Sandbox() as sandbox:
        north = scenario.Deployment(sandbox, programs, schema, "sqlite").north
        north.start()
        north.api.CreateBearer(configuration={"name": "city", "service_areas": [1]})
        status = north.status()
        return [*metrics(scenario.HOSTS["north"]), *(f"counter {name}" for name in status.counters),
                *(f"queue {name}" for name in status.queue_depths)]


def leaves(path, value):
    if isinstance(value, list) and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict) or not value:
        yield f"default {path} = {json.dumps(value)}"
        return
    for name, inner in value.items():
        yield from leaves(f"{path}.{name}", inner)


def dscp_at(inbox):
    """Of the next packet."""
    def marks():
        try:
            return inbox.socket.recvmsg(2048, 64)[1]
        except BlockingIOError:
            return None

    return wait_until("a packet", marks)[0][2][0] >> 2


def call_defaults(sandbox, api):
    ann, bob = (Handset(sandbox, user, scenario.CLIENT_HOST, port, "127.0.0.1")
                for user, port in ((scenario.ANN, 4000), (scenario.BOB, 4002)))
    for handset in ann, bob:
        for inbox in handset.media, handset.control:
            inbox.socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        session = handset.create_session(api)
        api.Affiliate(user_id=handset.user, group_ids=[scenario.FIRE])
    yield f"default Session.max_priority = {session.max_priority}"
    call = api.StartCall(user_id=ann.user, group_id=scenario.FIRE)
    yield from leaves("Call", {name: as_dict(call)[name] for name in ("service", "type")})
    granted = ann.exchange(REQUEST, GRANTED)
    yield f"default seconds of a turn = {int.from_bytes(fields_of(granted)[1])}"
    ann.send_frame()
    yield f"default DSCP of audio = {dscp_at(bob.media)}"
    yield f"default DSCP of floor control = {dscp_at(bob.control)}"


def fields_of(app):
    """Of an RTCP APP packet, by their IDs."""
    fields, rest = {}, app[12:4 * int.from_bytes(app[2:4]) + 4]
    while rest:
        size = 2 + rest[1]
        fields[rest[0]], rest = rest[2:size], rest[size + -size % 4:]
    return fields


def observed_defaults(programs, schema):
    """What a server does that is given no configuration, and requests that leave all they can."""
    with Sandbox() as sandbox:
        sandbox.start("tocsind", programs / "tocsind")
        path = wait_until("the API's socket", lambda: next(sandbox.folder.rglob("*.sock"), None))
        api = Api(schema, f"unix:{path}")
        sandbox.own(api.channel)
        status = as_dict(wait_until("the server to answer", api.GetStatus))
        for name in "workers", "media_addresses", "floor_addresses":
            yield from leaves(f"ServerStatus.{name}", status[name])
        for kept in path, *sandbox.folder.rglob("tocsin.db"):
            yield (f"default path ~/{kept.relative_to(sandbox.folder)}, "
                   f"mode {stat.S_IMODE(kept.stat().st_mode):o}")
        if any(metrics("127.0.0.1")):
            yield "default monitor = 127.0.0.1:9480"
        api.CreateUser(user={"user_id": scenario.BOB})
        for made in (
            api.CreateUser(user={"user_id": scenario.ANN}),
            api.CreateGroup(group={"group_id": scenario.FIRE},
                            members=scenario.members(scenario.ANN, scenario.BOB)),
            api.CreateAlias(alias={"alias_id": scenario.CHIEF}),
            api.CreateBearer(configuration={"tmgi": scenario.TMGI, "service_areas": [1],
                                            "mb2u": "%s:%d" % scenario.TUNNEL}),
        ):
            yield from leaves(made.DESCRIPTOR.name, as_dict(made))
        yield from call_defaults(sandbox, api)


def read(programs):
    schema = Schema.of(programs)
    lines = {*protos(schema.files), *configuration_keys(schema.files), *documented_defaults(),
             *measurements(programs, schema), *observed_defaults(programs, schema),
             *flags_in_help(programs / "tocsin-lab", "bmsc"),
             *(f"record {kind}" for kind in record_kinds.documented())}
    for name in "tocsind", "tocsin", "tocsin-lab":
        lines |= {*commands(programs / name), *flags_in_help(programs / name)}
    return sorted(lines)


def broken_promises(released, current):
    return sorted(set(released) - set(current))
