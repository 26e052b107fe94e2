"""One server, through `connect`."""

import math
import select
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from approximator.connection import targets
from gap_oracle import Cancellation, InputError, OracleError, OracleUnavailableError, RestrictQuery
from tests.wire.dns import name_server
from tests.wire.front import FRONT
from tests.wire.oracles import ANY, NOTHING, SLOW, Listed, ask, outcomes
from tests.wire.processes import PATIENCE, eventually


def test_all_three_calls_and_their_parameters(serve, reach):
    oracle = Listed()
    remote = reach(serve(oracle).address)
    assert remote.describe({}) == oracle.description
    found, none = ask(remote, ANY, NOTHING, parameters={"source": 7})
    assert (found.solution.detail, none.outcome) == ({"source": "7"}, "none")
    [fastest] = ask(remote, RestrictQuery((math.inf, math.inf), (0, 1)))
    assert (fastest.solution.values, fastest.bound) == (FRONT[-1], FRONT[-1][1])


@pytest.mark.parametrize(
    "form", ["localhost:{}", ":{}", "dns:///localhost:{}", "ipv4:127.0.0.1:{}", " 127.0.0.1:{}, "]
)
def test_forms_of_a_local_address_bypass_the_environments_proxy(serve, reach, monkeypatch, form):
    port = serve(Listed()).address.rpartition(":")[2]
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        for name in ("grpc_proxy", "https_proxy", "http_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        for name in ("no_grpc_proxy", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        assert outcomes(reach(form.format(port)), ANY) == ["found"]


def test_a_unix_socket(serve, reach, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    assert outcomes(reach(serve(Listed(), "unix:oracle.sock").address), ANY) == ["found"]
    with pytest.raises(InputError, match="already in use"):
        serve(Listed(), "unix:oracle.sock")


@pytest.mark.parametrize("address", ["", "50051", "localhost:99999", "a b:1", "http://localhost:1"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="address"):
        targets.split(address)


def test_a_name_that_does_not_resolve(reach):
    with name_server("oracle", []) as dns, pytest.raises(OracleError, match="does not resolve"):
        reach(f"dns://{dns}/typo.:50051").describe({})


def test_a_web_server_is_not_an_oracle(reach):
    class Quiet(BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Quiet) as web:
        threading.Thread(target=web.serve_forever, args=[0.02], daemon=True).start()
        with pytest.raises(OracleError, match=f"127.0.0.1:{web.server_port}"):
            reach(f"127.0.0.1:{web.server_port}").describe({})
        web.shutdown()


def test_a_port_that_accepts_and_says_nothing(reach, monkeypatch):
    monkeypatch.setattr("approximator.connection.channel.CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        with pytest.raises(OracleError, match="does not respond") as caught:
            reach(f"127.0.0.1:{mute.getsockname()[1]}").describe({})
        assert not isinstance(caught.value, OracleUnavailableError)


def test_a_server_that_starts_just_after_its_client(serve, reach, reserve):
    address = reserve()
    threading.Timer(0.2, serve, [Listed(), address]).start()
    assert reach(address, startup_wait=PATIENCE).describe({}).name == "front"


def test_a_bad_parameter_is_bad_input(serve, reach):
    class Picky(Listed):
        def describe(self, parameters):
            raise InputError("unknown node 'x'")

    with pytest.raises(InputError, match=r"^unknown node 'x'$"):
        reach(serve(Picky()).address).describe({"source": "x"})


def test_cancelling_reaches_the_solver(serve, reach):
    oracle, cancellation = Listed(), Cancellation()
    remote = reach(serve(oracle).address)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(list, remote.gap([SLOW], {}, cancellation))
        eventually(lambda: oracle.held)
        cancellation.set()
        assert call.result(PATIENCE) == []
    eventually(lambda: oracle.cancelled)
    assert list(remote.gap([SLOW], {}, Cancellation(0.2))) == []


def test_the_call_timeout_makes_the_rest_unknown(serve, reach):
    oracle = Listed()
    remote = reach(serve(oracle).address, call_timeout=1)
    answers = ask(remote, ANY, SLOW, ANY)
    assert [answer.outcome for answer in answers] == ["found", "unknown", "unknown"]
    assert "call timeout of 1 s" in answers[1].reason
    eventually(lambda: oracle.cancelled)


def test_keepalive_spares_a_stock_server_that_is_only_slow(processes, reach):
    server = processes.foreign("--sleep", 3)
    assert outcomes(reach(server.address, keepalive=1), ANY) == ["found"]


def test_keepalive_finds_a_connection_that_a_firewall_forgot(serve, reach, stack):
    oracle = Listed()
    host, _, port = serve(oracle).address.partition(":")
    firewall = stack.enter_context(socket.create_server(("127.0.0.1", 0)))

    def relay():
        """Once the solve is under way, it answers the next call with a reset."""
        with firewall.accept()[0] as client, socket.create_connection((host, port)) as server:
            firewall.close()
            while ready := select.select([client, server], [], [], PATIENCE)[0]:
                data = ready[0].recv(65536)
                if not data or (oracle.held and b"/grpc.health" in data):
                    return
                (server if ready[0] is client else client).sendall(data)

    remote = reach(f"127.0.0.1:{firewall.getsockname()[1]}", keepalive=0.5)
    threading.Thread(target=relay, daemon=True).start()
    with pytest.raises(OracleUnavailableError):
        ask(remote, SLOW)


def test_a_frozen_server_is_given_up_and_taken_back(processes, reach, monkeypatch):
    monkeypatch.setattr("approximator.connection.channel.CONNECT_SECONDS", 1)
    server = processes.foreign("--fault", "freeze", "--times", 1)
    remote = reach(server.address, keepalive=0.5)
    with pytest.raises(OracleUnavailableError, match="no sign of life"):
        ask(remote, ANY)
    with pytest.raises(OracleUnavailableError, match="raise --keepalive"):
        remote.describe({})
    server.send_signal(signal.SIGCONT)

    def answer():
        with suppress(OracleUnavailableError):
            return outcomes(remote, ANY)

    assert eventually(answer) == ["found"]


@pytest.mark.parametrize(
    ("before", "after"),
    [({}, {"fingerprint": "f2"}), ({"fingerprint": ""}, {"fingerprint": "", "name": "other"})],
    ids=["fingerprint", "no fingerprint"],
)
def test_a_server_that_comes_back_with_another_problem(serve, reach, reserve, before, after):
    address = reserve()
    remote = reach(address)
    with serve(Listed(**before), address):
        ask(remote, ANY)
    with pytest.raises(OracleUnavailableError, match=address):
        # A call that races with the stop of a server in this same process can get no reply at all.
        eventually(lambda: list(remote.gap([ANY], {}, Cancellation(5))))
    impostor = Listed(**after)
    serve(impostor, address)

    def refusal():
        with pytest.raises(OracleError) as caught:
            ask(remote, ANY)
        return "serves another problem" in str(caught.value)

    eventually(refusal)
    assert not impostor.seen


def test_a_closed_connection_says_so(serve, reach):
    with reach(serve(Listed()).address) as remote:
        ask(remote, ANY)
    for parameters in ({}, {"source": "1"}):
        with pytest.raises(OracleError, match="closed"):
            ask(remote, ANY, parameters=parameters)
