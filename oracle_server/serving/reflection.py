"""gRPC server reflection, in versions `v1` and `v1alpha`. Python's gRPC ships only `v1alpha`.

`v1` has the same messages in another package, so one servicer answers for both.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import grpc
from google.protobuf import descriptor_pool

_PACKAGES = "grpc.reflection.v1", "grpc.reflection.v1alpha"
_SERVICES = [f"{package}.ServerReflection" for package in _PACKAGES]
_METHODS = [f"/{service}/ServerReflectionInfo" for service in _SERVICES]


class Reflection(grpc.GenericRpcHandler):
    """Reflection for `services`. It is set up at its first call, which most servers never get."""

    def __init__(self, services: Sequence[str]) -> None:
        self._services = services

    def service(self, call: grpc.HandlerCallDetails) -> "grpc.RpcMethodHandler[Any, Any] | None":
        """Return the handler of a call, or None if the call is for another service."""
        return self._handler if call.method in _METHODS else None

    @cached_property
    def _handler(self) -> "grpc.RpcMethodHandler[Any, Any]":
        from grpc_reflection.v1alpha import reflection, reflection_pb2

        names = [*self._services, *_SERVICES]
        return grpc.stream_stream_rpc_method_handler(
            reflection.ReflectionServicer(names, _pool(self._services)).ServerReflectionInfo,
            request_deserializer=reflection_pb2.ServerReflectionRequest.FromString,
            response_serializer=reflection_pb2.ServerReflectionResponse.SerializeToString,
        )


def _pool(services: Sequence[str]) -> descriptor_pool.DescriptorPool:
    """Build a descriptor pool for `services` and for both versions of reflection.

    Tools ask for the descriptor of each listed service, so one for `v1` is derived from `v1alpha`.
    A separate pool cannot clash with a `v1` that the user's program imports.
    """
    from google.protobuf import descriptor_pb2
    from grpc_reflection.v1alpha import reflection_pb2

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
