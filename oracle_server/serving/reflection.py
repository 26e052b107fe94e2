"""gRPC server reflection, in versions `v1` and `v1alpha`. Python's gRPC ships only `v1alpha`.

`v1` has the same messages in another package, so one servicer answers for both.
"""

from collections.abc import Sequence
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool
from grpc_reflection.v1alpha import reflection, reflection_pb2

_PACKAGES = "grpc.reflection.v1", "grpc.reflection.v1alpha"
_SERVICES = [f"{package}.ServerReflection" for package in _PACKAGES]


def enable(server: grpc.Server, services: Sequence[str]) -> None:
    """Add reflection for `services` to a server that has not started."""
    servicer = reflection.ReflectionServicer([*services, *_SERVICES], _pool(services))
    method: grpc.RpcMethodHandler[Any, Any] = grpc.stream_stream_rpc_method_handler(
        servicer.ServerReflectionInfo,
        request_deserializer=reflection_pb2.ServerReflectionRequest.FromString,
        response_serializer=reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    methods = {"ServerReflectionInfo": method}
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(name, methods) for name in _SERVICES]
    )


def _pool(services: Sequence[str]) -> descriptor_pool.DescriptorPool:
    """Build a descriptor pool for `services` and for both versions of reflection.

    Tools ask for the descriptor of each listed service, so one for `v1` is derived from `v1alpha`.
    A separate pool cannot clash with a `v1` that the user's program imports.
    """
    pool, known = descriptor_pool.DescriptorPool(), descriptor_pool.Default()
    for service in (*services, _SERVICES[1]):
        file = known.FindServiceByName(service).file
        for each in (*file.dependencies, file):
            pool.AddSerializedFile(each.serialized_pb)
    v1 = descriptor_pb2.FileDescriptorProto.FromString(reflection_pb2.DESCRIPTOR.serialized_pb)
    v1.name, v1.package = "grpc/reflection/v1/reflection.proto", _PACKAGES[0]
    v1.ClearField("options")
    for field in (field for message in v1.message_type for field in message.field):
        if field.type_name:
            field.type_name = field.type_name.replace("v1alpha", "v1")
    for method in v1.service[0].method:
        method.input_type = method.input_type.replace("v1alpha", "v1")
        method.output_type = method.output_type.replace("v1alpha", "v1")
    pool.Add(v1)
    return pool
