"""The `oracle-server` command, and what operators see of a server."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from benchmarks.wire import BATCH, FLAT_MIB, TRIVIAL, resident_mib, send, servers
from gap_oracle import InputError, OracleUnavailableError, wire
from oracle_server import cli
from tests.wire.oracles import ANY, NOTHING, SLOW, Listed, ask, outcomes
from tests.wire.processes import BIN, PATIENCE, eventually, metrics

Health = health_pb2.HealthCheckResponse


def test_reflection_gives_the_contract(serve, dial):
    database = ProtoReflectionDescriptorDatabase(dial(serve(Listed()).address))
    assert {wire.SERVICE, "grpc.health.v1.Health"} <= set(database.get_services())
    service = DescriptorPool(database).FindServiceByName(wire.SERVICE)
    assert [method.name for method in service.methods] == ["Describe", "Gap", "Restrict"]


def test_reflection_v1_lists_services_and_describes_each(serve, dial):
    """The messages of `v1` are those of `v1alpha`."""
    info = dial(serve(Listed()).address).stream_stream(
        "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
        reflection_pb2.ServerReflectionRequest.SerializeToString,
        reflection_pb2.ServerReflectionResponse.FromString,
    )

    def reply(**request):
        [only] = info(iter([reflection_pb2.ServerReflectionRequest(**request)]), timeout=PATIENCE)
        return only

    names = [each.name for each in reply(list_services="").list_services_response.service]
    assert {wire.SERVICE, "grpc.reflection.v1.ServerReflection"} <= set(names)
    for name in names:
        pool = DescriptorPool()
        files = reply(file_containing_symbol=name).file_descriptor_response.file_descriptor_proto
        for file in reversed(files):
            pool.AddSerializedFile(file)
        assert pool.FindServiceByName(name).methods


def test_a_command_is_served_without_a_file(processes, reach):
    program = """echo '{"infeasible": true}'"""
    server = processes.server("--command", program, "--convex", "--min", "a", "--min", "b")
    remote = reach(server.address)
    assert remote.describe({}).convex
    assert outcomes(remote, ANY) == ["none"]


def test_metrics_count_outcomes_time_and_the_queue(serve, reach):
    oracle = Listed(concurrency=2)
    server = serve(oracle, workers=2, metrics_listen="127.0.0.1:0")
    remote = reach(server.address)
    ask(remote, ANY, NOTHING, NOTHING)
    with ThreadPoolExecutor() as pool:
        pool.submit(ask, remote, *[SLOW] * 5)
        eventually(lambda: len(oracle.held) == 2)
        page = metrics(server.metrics_address)
        oracle.release.set()
    assert page['oracle_queries_total{method="Gap",outcome="found"}'] == 1
    assert page['oracle_queries_total{method="Gap",outcome="none"}'] == 2
    assert page['oracle_solve_seconds_count{method="Gap"}'] == 3
    assert page['oracle_calls_total{code="OK",method="Gap"}'] == 1
    assert (page["oracle_queue_length"], page["oracle_busy_workers"]) == (3, 2)
    eventually(lambda: metrics(server.metrics_address)["oracle_busy_workers"] == 0)


def test_a_thread_that_ignores_the_time_limit_still_counts_as_busy(serve, reach):
    oracle = Listed(heeds_cancellation=False)
    server = serve(oracle, query_time_limit=0.1, metrics_listen="127.0.0.1:0")
    assert outcomes(reach(server.address), SLOW) == ["unknown"]
    assert metrics(server.metrics_address)["oracle_busy_workers"] == 1
    oracle.release.set()


def test_sigterm_reports_not_serving_drains_and_exits(processes, gated, reach, dial):
    environment = {"ORACLE_SERVER_LOG_FORMAT": "json", "ORACLE_SERVER_PROBLEM": str(gated.file)}
    server = processes.server(env=environment | gated.closed_at(1))
    health = health_pb2_grpc.HealthStub(dial(server.address))
    watch = health.Watch(health_pb2.HealthCheckRequest(service=wire.SERVICE), timeout=PATIENCE)
    assert next(watch).status == Health.SERVING
    remote = reach(server.address)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(outcomes, remote, ANY, NOTHING)
        server.line("held")
        server.send_signal(signal.SIGTERM)
        assert next(watch).status == Health.NOT_SERVING
        assert health.Check(health_pb2.HealthCheckRequest()).status == Health.NOT_SERVING
        with pytest.raises(OracleUnavailableError, match="shutting down"):
            ask(remote, ANY)
        gated.open()
        assert call.result(PATIENCE) == ["found", "none"]
    assert server.wait() == 0
    assert server.stdout == f"listening on {server.address}\n"
    log = [json.loads(line) for line in server.stderr.splitlines() if line.startswith("{")]
    assert [event["message"] for event in log] == [
        "serving",
        "new run",
        "draining",
        "refused UNAVAILABLE",
        "stopped",
    ]
    assert log[0]["address"] == server.address


@pytest.mark.parametrize(("stop", "drain"), [(signal.SIGTERM, 0.1), (signal.SIGINT, 600)])
def test_a_stuck_solve_does_not_keep_the_server_alive(processes, gated, reach, stop, drain):
    server = processes.server(gated.file, "--drain", drain, env=gated.closed_at(1, deaf=True))
    with ThreadPoolExecutor() as pool:
        call = pool.submit(ask, reach(server.address), ANY)
        server.line("held")
        server.send_signal(stop)
        assert server.wait() == 0
        with pytest.raises(OracleUnavailableError):
            call.result(PATIENCE)


def test_memory_is_flat_over_100_000_queries(reach):
    with servers(TRIVIAL) as [(address, pid)]:
        remote = reach(address)
        send(remote, 10_000, BATCH)
        before = resident_mib(pid)
        send(remote, 100_000, BATCH)
        assert resident_mib(pid) - before < FLAT_MIB


def test_a_solver_can_fork_and_end_processes(processes, reach, tmp_path):
    (tmp_path / "forking.py").write_text(
        "import multiprocessing, time\n"
        "from oracle_server import from_function\n"
        "def gap(accept):\n"
        "    with multiprocessing.get_context('fork').Pool(2) as pool:\n"
        "        pool.apply_async(time.sleep, [90])\n"
        "        assert pool.map(abs, [-1, -2]) == [1, 2]\n"
        "oracle = from_function({'cost': 'min', 'time': 'min'}, gap=gap)\n"
    )
    remote = reach(processes.server(tmp_path / "forking.py").address)
    assert outcomes(remote, *[ANY] * 8) == ["none"] * 8


def test_a_taken_port_is_an_error(processes, table):
    # As a stock gRPC server holds it: open to sharing.
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        message = processes.server(*table, "--listen", address).error(2)
    assert f"cannot listen on {address}: address already in use" in message


@pytest.mark.parametrize("option", ["listen", "health_listen", "metrics_listen"])
def test_each_taken_port_names_its_flag(serve, option):
    with pytest.raises(InputError, match=f"choose another --{option.replace('_', '-')}"):
        serve(Listed(), **{option: serve(Listed()).address})


def test_a_stopped_server_frees_its_port(serve, dial):
    with serve(Listed()) as server:
        assert not server.wait(0)
    assert server.wait(0)
    check = health_pb2_grpc.HealthStub(dial(server.address)).Check
    with pytest.raises(grpc.RpcError):
        check(health_pb2.HealthCheckRequest(), timeout=PATIENCE)


def test_an_open_port_is_refused_before_the_problem_is_read(processes):
    server = processes.start(BIN / "oracle-server", "absent.lp", "--listen", "0.0.0.0:0")
    assert "--insecure" in server.error(2)


def test_flags_win_over_the_environment(monkeypatch):
    assert cli.parse(["a.lp"]).listen == "127.0.0.1:50051"
    monkeypatch.setenv("ORACLE_SERVER_PROBLEM", "'my cars.csv' --max range --min price")
    monkeypatch.setenv("ORACLE_SERVER_WORKERS", "3")
    monkeypatch.setenv("ORACLE_SERVER_MAX_QUEUE", "7")
    monkeypatch.setenv("ORACLE_SERVER_INSECURE", "true")
    options = cli.parse(["--workers", "5"])
    assert (options.workers, options.max_queue, options.insecure) == (5, 7, True)
    assert options.files == ["my cars.csv"]
    assert options.problem == [("--max", "range"), ("--min", "price")]
    assert cli.parse(["a.lp"]).problem == []


@pytest.mark.parametrize(
    ("arguments", "environment", "message"),
    [
        ([], {}, "name the FILE"),
        (["a.lp", "--workers", "0"], {}, "--workers takes a whole number"),
        (["a.lp", "--drain", "nan"], {}, "--drain takes a number of seconds"),
        (["a.lp"], {"ORACLE_SERVER_WORKERS": "many"}, "ORACLE_SERVER_WORKERS takes"),
        (["a.lp"], {"ORACLE_SERVER_INSECURE": "ture"}, "ORACLE_SERVER_INSECURE takes"),
        ([], {"ORACLE_SERVER_PROBLEM": "'a.lp"}, "ORACLE_SERVER_PROBLEM: no closing quotation"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, arguments, environment, message):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        cli.parse(arguments)
