"""A server that a team shares: long waits, its log, credentials that rotate, and `describe`."""

import json
import logging
import re
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import grpc
import pytest

from approximator import approximate
from approximator.cli.console import execute
from approximator.views.progress import progress_line
from gap_oracle import InputError, OracleError, wire
from gap_oracle.common.settings import read_token
from gap_oracle.v1.oracle_pb2_grpc import OracleServiceStub
from oracle_server import load
from oracle_server.serving.access_log import REFUSALS_A_MINUTE, AccessLog
from oracle_server.serving.credentials import Credentials
from tests.wire.oracles import ANY, NOTHING, SLOW, Listed, ask, outcomes
from tests.wire.processes import PATIENCE, ROOT, eventually, metrics


def test_a_waiting_call_hears_its_place_in_the_queue(serve, dial, reach, monkeypatch):
    monkeypatch.setattr("oracle_server.serving.service.HEARTBEAT_SECONDS", 0.05)
    oracle = Listed()
    address = serve(oracle).address
    stub, calls = OracleServiceStub(dial(address)), []
    for place, query in enumerate([SLOW, ANY]):
        calls.append(stub.Gap(wire.encode_gap([query], {}, ""), timeout=PATIENCE))
        eventually(lambda: oracle.held)
        messages = [next(calls[-1]), next(calls[-1])]
        assert not any(message.answers for message in messages)
        eventually(lambda: next(calls[-1]).queue_position == place)  # noqa: B023
    with progress_line() as line, ThreadPoolExecutor() as pool:
        third = pool.submit(outcomes, reach(address), NOTHING)
        eventually(lambda: "place 2 in the queue" in line.text())
        oracle.release.set()
        assert third.result(PATIENCE) == ["none"]
    assert [sum(len(message.answers) for message in call) for call in calls] == [1, 1]


def test_the_log_and_the_metrics_say_what_is_served_and_to_whom(processes, reach, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("# the team\nfirst-secret # Ada Lovelace\n\nsecond-secret\n")
    flags = "--token-file", tokens, "--metrics-listen", "127.0.0.1:0"
    server = processes.server(ROOT / "examples/power.lp", *flags)
    remote = reach(server.address, token="first-secret")
    fingerprint = approximate(remote, eps=0.5).problem.fingerprint
    approximate(remote, eps=0.4)
    for wrong in "# the team", "Ada Lovelace":
        with pytest.raises(OracleError, match="refused the token"):
            reach(server.address, token=wrong).describe({})

    page = metrics(re.search(r"metrics=(\S+)", server.line("serving"))[1])
    assert page[f'oracle_info{{fingerprint="{fingerprint}",version="0.1.0"}}'] == 1
    assert page["oracle_worker_cpu_seconds_total"] > 0
    assert page["oracle_worker_memory_bytes"] > 2**20
    assert "power" not in str(page)

    tokens.write_text("third-secret\n")
    server.send_signal(signal.SIGHUP)
    server.line("reloaded")
    assert outcomes(reach(server.address, token="third-secret"), ANY) == ["found"]
    server.send_signal(signal.SIGTERM)
    assert server.wait() == 0
    log = server.stderr
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:", line) for line in log.splitlines()), log
    assert f"problem=power fingerprint={fingerprint} version=0.1.0" in log
    assert len(set(re.findall(r'new run run=(\w+) client="Ada Lovelace"', log))) == 2
    assert (log.count("new run"), log.count("refused UNAUTHENTICATED")) == (3, 2)
    assert "secret" not in log


def test_refusals_are_logged_at_a_bounded_rate(caplog):
    clock, context = SimpleNamespace(now=0), SimpleNamespace(peer=lambda: "ipv4:127.0.0.1:1")
    context.invocation_metadata = context.peer_identities = tuple
    access = AccessLog(logging.getLogger("test"), Credentials(*[None] * 5), lambda: clock.now)
    for _ in range(100):
        access.refusal(context, grpc.StatusCode.UNAUTHENTICATED, "no token")
    assert len(caplog.records) == REFUSALS_A_MINUTE
    clock.now = 60
    access.refusal(context, grpc.StatusCode.UNAUTHENTICATED, "no token")
    assert caplog.records[-1].fields["omitted"] == 100 - REFUSALS_A_MINUTE


def test_credentials_rotate_under_a_call_and_a_bad_file_changes_nothing(
    serve, reach, pem, tmp_path, caplog
):
    files = {name: tmp_path / name for name in ("tls_cert", "tls_key", "token_file")}
    shutil.copy(pem.server, files["tls_cert"])
    shutil.copy(pem.server_key, files["tls_key"])
    files["token_file"].write_text("old\n")
    oracle = Listed(concurrency=2)
    server = serve(oracle, workers=2, **files)

    def admits(ca, token):
        try:
            return outcomes(reach(server.address, tls_ca=ca, token=token), ANY) == ["found"]
        except OracleError:
            return False

    with ThreadPoolExecutor() as pool:
        slow = pool.submit(outcomes, reach(server.address, tls_ca=pem.ca, token="old"), SLOW)
        eventually(lambda: oracle.held)
        shutil.copy(pem.other_server, files["tls_cert"])
        files["token_file"].write_text("old\r\nnew # Grace\r\n")
        assert not server.reload()
        assert "the old certificates stay in use" in caplog.text
        assert admits(pem.ca, "old") and admits(pem.ca, "new")

        shutil.copy(pem.other_server_key, files["tls_key"])
        files["token_file"].write_text("")
        assert not server.reload()
        assert admits(pem.other_ca, "old") and not admits(pem.ca, "old")

        files["token_file"].write_text("#old\nnew\n")
        assert server.reload()
        assert [admits(pem.other_ca, each) for each in ("new", "old", "#old")] == [1, 0, 0]
        oracle.release.set()
        assert slow.result(PATIENCE) == ["found"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_client_takes_its_line_of_the_servers_token_file(tmp_path, encoding):
    (tmp_path / "token").write_text("se#cret\t# Zoë\r\n", encoding)
    assert read_token(tmp_path / "token", "UNSET") == "se#cret"
    (tmp_path / "token").write_text("one\ntwo\n", encoding)
    with pytest.raises(InputError, match="several tokens"):
        read_token(tmp_path / "token", "UNSET")


@pytest.mark.parametrize("curve", ["P-256", "P-384", "P-521", "ed25519"])
def test_a_key_either_works_or_is_refused_at_the_start(serve, reach, tmp_path, curve):
    key = curve if curve == "ed25519" else f"ec -pkeyopt ec_paramgen_curve:{curve}"
    openssl = shutil.which("openssl") or pytest.skip("openssl is not installed")
    flags = f"req -x509 -newkey {key} -nodes -days 1 -subj /CN=oracle -keyout key -out pem"
    flags += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([openssl, *flags.split()], cwd=tmp_path, capture_output=True, check=True)
    files = {"tls_cert": tmp_path / "pem", "tls_key": tmp_path / "key"}
    if curve in ("P-256", "P-384"):
        address = serve(Listed(), **files).address
        assert outcomes(reach(address, tls_ca=tmp_path / "pem"), ANY) == ["found"]
        return
    with pytest.raises(InputError, match="type of key that gRPC cannot use"):
        serve(Listed(), **files)
    with pytest.raises(InputError, match="type of key that gRPC cannot use"):
        reach("127.0.0.1:1", **files)


@pytest.mark.parametrize("lines", [1100, 100_000])
def test_a_long_error_from_another_partys_server_keeps_its_ends(reach, stack, lines):
    def describe(request, context):
        context.abort(grpc.StatusCode.INTERNAL, f"licence expired\n{'a log line ' * lines}exit 7")

    server = grpc.server(stack.enter_context(ThreadPoolExecutor(1)))
    methods = {"Describe": grpc.unary_unary_rpc_method_handler(describe)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(wire.SERVICE, methods)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    stack.callback(server.stop, 0)
    with pytest.raises(OracleError, match=r"failed: licence expired .{,700} exit 7$"):
        ask(reach(f"127.0.0.1:{port}"), ANY)


def test_describe_lists_the_parameters_also_when_they_are_missing(serve, capsys):
    network = load(ROOT / "examples/freight.csv", kind="flow", objectives={"co2": "min"})
    address = serve(network).address
    assert execute(["describe", address]) == 0
    assert re.search("parameters +source, required\n +target, required", capsys.readouterr().out)

    assert execute(["describe", address, "--json"]) == 0
    outline = json.loads(capsys.readouterr().out)
    assert (outline["name"], outline["fingerprint"]) == ("freight", "")
    assert [each["name"] for each in outline["objectives"]] == ["co2"]
    assert [each["name"] for each in outline["parameters"]] == ["source", "target", "amount"]

    source, target, *_ = (ROOT / "examples/freight.csv").read_text().split("\n")[1].split(",")
    given = {"source": source, "target": target, "amount": "1"}
    flags = [f"--param={name}={value}" for name, value in given.items()]
    assert execute(["describe", address, "--json", *flags]) == 0
    described = json.loads(capsys.readouterr().out)
    assert described["fingerprint"] == network.describe(given).fingerprint
    assert described["parameters"] == outline["parameters"]
