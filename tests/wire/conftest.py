import socket
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest

import oracle_server
from approximator.connection.remote import connect
from tests.wire.front import FRONT
from tests.wire.processes import Processes


@pytest.fixture
def processes():
    started = Processes()
    yield started
    started.end()


@pytest.fixture
def stack():
    with ExitStack() as resources:
        yield resources


@pytest.fixture
def serve(stack):
    return lambda *args, **options: stack.enter_context(oracle_server.serve(*args, **options))


@pytest.fixture
def reach(stack):
    return lambda *args, **options: stack.enter_context(
        connect(*args, **{"startup_wait": 0} | options)
    )


@pytest.fixture
def dial(stack):
    """Gives a stock channel, with none of our client's code."""
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    return lambda address: stack.enter_context(grpc.insecure_channel(address, options))


@pytest.fixture
def reserve(stack):
    """Gives an address that refuses connections, and that no other test's server will be handed.

    A server that asks for it by number can still have it, also after a restart.
    """

    def reserve(host="127.0.0.1", port=0):
        held = stack.enter_context(socket.socket())
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.bind((host, port))
        return f"{host}:{held.getsockname()[1]}"

    return reserve


@pytest.fixture
def hosts(reserve):
    """Three addresses that share a port, as the replicas behind one name do."""
    port = int(reserve().rpartition(":")[2])
    return [reserve(f"127.0.0.{number}", port) for number in (2, 3, 4)]


@pytest.fixture(scope="session")
def pem(tmp_path_factory):
    """Files of an authority, a server and a client that it signed, and of a stranger's three."""
    trustme = pytest.importorskip("trustme", exc_type=ImportError)  # It does not load under Wine.
    folder = tmp_path_factory.mktemp("pem")
    files = {}
    for prefix in ("", "other_"):
        authority = trustme.CA()
        blobs = {"ca": authority.cert_pem}
        for role, names in (("server", ["localhost", "127.0.0.1", "oracle"]), ("client", ["me"])):
            issued = authority.issue_cert(*names)
            blobs |= {role: issued.cert_chain_pems[0], f"{role}_key": issued.private_key_pem}
        for name, blob in blobs.items():
            files[prefix + name] = folder / f"{prefix}{name}.pem"
            blob.write_to_path(files[prefix + name])
    return SimpleNamespace(**files)


@pytest.fixture(scope="session")
def table(tmp_path_factory):
    """The file and flags that serve the known front."""
    file = tmp_path_factory.mktemp("table") / "front.csv"
    file.write_text("cost,time\n" + "".join(f"{cost},{time}\n" for cost, time in FRONT))
    return [file, "--min", "cost", "--min", "time"]


@pytest.fixture
def gated(tmp_path):
    """Controls gated.py. Closed at 0, it waits while it loads; deaf, it ignores cancellation."""
    gate = tmp_path / "gate"

    def closed_at(number, deaf=False):
        return {"GATE": str(gate), "AT": str(number), "DEAF": "1" if deaf else ""}

    file = Path(__file__).with_name("gated.py")
    return SimpleNamespace(file=file, closed_at=closed_at, open=gate.touch)
