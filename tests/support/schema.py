"""The protobuf schema that is compiled into a tocsind, and a gRPC client that speaks it."""

import re

import grpc
from google.protobuf import (descriptor_pb2, descriptor_pool, empty_pb2, json_format,
                             message_factory, timestamp_pb2)

# A serialized FileDescriptorProto begins with its name and package, and ends with its syntax.
EMBEDDED_FILE = re.compile(
    rb"\x0a[\x07-\x7f][\w/]+\.proto\x12[\x06-\x7f]tocsin\..*?\x62\x06proto3", re.DOTALL)


def files_in(program):
    """Every file of Tocsin's that protoc compiled into the program, as a FileDescriptorSet."""
    files = [descriptor_pb2.FileDescriptorProto.FromString(found)
             for found in EMBEDDED_FILE.findall(program.read_bytes())]
    return descriptor_pb2.FileDescriptorSet(file=sorted(files, key=lambda file: file.name))


class Schema:
    def __init__(self, serialized_files):
        self.files = descriptor_pb2.FileDescriptorSet.FromString(serialized_files)
        self.pool = descriptor_pool.DescriptorPool()
        self.factory = message_factory.MessageFactory(self.pool)
        for module in empty_pb2, timestamp_pb2:
            self.pool.AddSerializedFile(module.DESCRIPTOR.serialized_pb)
        waiting = {file.name: file for file in self.files.file}

        def add(name):
            if file := waiting.pop(name, None):
                for dependency in file.dependency:
                    add(dependency)
                self.pool.AddSerializedFile(file.SerializeToString())

        for file in self.files.file:
            add(file.name)
        self.methods = {
            method.name: (f"/{file.package}.{service.name}/{method.name}", method)
            for file in self.files.file for service in file.service for method in service.method}

    @classmethod
    def of(cls, programs):
        return cls(files_in(programs / "tocsind").SerializeToString())

    def message(self, name):
        """The class of a message, by its full name."""
        return self.factory.GetPrototype(self.pool.FindMessageTypeByName(name.lstrip(".")))


def open_channel(address):
    # A server that is starting is tried again soon, and not after gRPC's usual second.
    waits = [(f"grpc.{name}_reconnect_backoff_ms", 100) for name in ("initial", "max")]
    return grpc.insecure_channel(address, waits + [("grpc.use_local_subchannel_pool", 1)])


class Api:
    """`api.GetUser(user_id=...)` calls that RPC. Fields are given as in protobuf's JSON."""

    DEADLINE_SECONDS = 60

    def __init__(self, schema, address):
        self.schema = schema
        self.channel = open_channel(address)

    def __getattr__(self, name):
        path, method = self.schema.methods[name]
        request = self.schema.message(method.input_type)
        opening = self.channel.unary_stream if method.server_streaming else self.channel.unary_unary
        rpc = opening(path, request.SerializeToString,
                      self.schema.message(method.output_type).FromString)
        return lambda **fields: rpc(json_format.ParseDict(fields, request()),
                                    timeout=self.DEADLINE_SECONDS)


def as_dict(message):
    """Only the fields that the schema knows, so that a later release may add others."""
    return json_format.MessageToDict(message, preserving_proto_field_name=True)
