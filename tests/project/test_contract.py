"""Users have written oracles and clients against the released contract, so it may only grow."""

import subprocess
import sys
from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2

from gap_oracle.v1 import oracle_pb2


@pytest.fixture
def released(tmp_path):
    """protoc runs in a process of its own, as OR-Tools crashes one that has loaded it."""
    out = tmp_path / "released.pb"
    flags = [f"-I{Path(__file__).parent}", f"--descriptor_set_out={out}"]
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", *flags, "released.proto"], check=True
    )
    return descriptor_pb2.FileDescriptorSet.FromString(out.read_bytes()).file[0]


def declarations(file):
    """Everything that a peer relies on: each field, enum value and method, with its number."""
    found = {("package", file.package)}
    for message in file.message_type:
        for f in message.field:
            shape = f.name, f.number, f.type, f.type_name, f.label, f.proto3_optional
            found.add((message.name, *shape))
    for enum in file.enum_type:
        found |= {(enum.name, value.name, value.number) for value in enum.value}
    for service in file.service:
        for m in service.method:
            shape = m.name, m.input_type, m.output_type, m.client_streaming, m.server_streaming
            found.add((service.name, *shape))
    return found


def test_the_contract_keeps_all_that_was_released(released):
    ours = descriptor_pb2.FileDescriptorProto.FromString(oracle_pb2.DESCRIPTOR.serialized_pb)
    assert len(declarations(released)) > 40
    assert declarations(released) - declarations(ours) == set()
