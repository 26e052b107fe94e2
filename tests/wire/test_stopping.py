"""Runs that are cut short, and the private server that must end with them."""

import json
import os
import signal
import socket

import psutil
import pytest

from tests.wire import front
from tests.wire.oracles import ANY, outcomes
from tests.wire.processes import eventually, is_running, needs_signals
from tests.wire.test_processes import PATH, stuck


def holder(process):
    """The id of the solver's process, once gated.py has reached its gate."""
    return int(process.line("held in process").split()[-1])


def solutions_in(file):
    return file.exists() and json.loads(file.read_text())["certificate"]["solutions"]


@pytest.fixture
def on_hangup(stack):
    """Sets what a child inherits for SIGHUP. Under `nohup` that would be to ignore it."""
    return lambda action: stack.callback(
        signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, action)
    )


@needs_signals
def test_a_run_under_nohup_outlives_its_terminal(processes, gated, on_hangup):
    on_hangup(signal.SIG_IGN)
    client = processes.client(gated.file, env=gated.closed_at(6))
    holder(client)
    client.send_signal(signal.SIGHUP)
    gated.open()
    front.assert_complete(client.result())


@pytest.mark.parametrize(
    "stop", ["Ctrl-C", *(pytest.param(name, marks=needs_signals) for name in ("SIGTERM", "SIGHUP"))]
)
def test_a_signal_gives_a_partial_result_and_ends_the_server(
    processes, gated, tmp_path, on_hangup, stop
):
    if stop == "SIGHUP":
        on_hangup(signal.SIG_DFL)
    out = tmp_path / "out.json"
    client = processes.client(gated.file, "--out", out, env=gated.closed_at(6, deaf=True))
    server = holder(client)
    if stop == "Ctrl-C":
        client.press_ctrl_c()
    else:
        client.send_signal(signal.Signals[stop])
    result = client.result(exit_code=3)
    front.assert_true(result)
    assert result["status"] == "partial"
    assert result["points"] == json.loads(out.read_text())["points"] != []
    assert not is_running(server)


def test_a_signal_while_loading(processes, gated):
    client = processes.client(gated.file, env=gated.closed_at(0))
    server = holder(client)
    client.press_ctrl_c()
    assert client.result(exit_code=3)["points"] == []
    assert not is_running(server)


def test_the_time_limit_cancels_a_long_solve(processes, gated):
    server = processes.server(gated.file, env=gated.closed_at(6))
    for limit in (1.5, 6, 24):  # A loaded machine needs longer to get as far as that solve.
        client = processes.client("--oracle", server.address, "--time-limit", limit)
        result = client.result(exit_code=3)
        front.assert_true(result)
        assert "time limit" in result["reason"]
        if "held" in server.stderr:
            break
    server.line("cancelled")


def test_the_time_limit_covers_loading(processes, gated):
    client = processes.client(gated.file, "--time-limit", 1, env=gated.closed_at(0))
    result = client.result(exit_code=3)
    assert (result["status"], result["points"]) == ("partial", [])


def test_a_killed_client_takes_its_server_along_and_can_resume(processes, gated, tmp_path):
    out = tmp_path / "out.json"
    client = processes.client(gated.file, "--out", out, env=gated.closed_at(8, deaf=True))
    server = holder(client)
    # No further answer comes to set off a checkpoint, yet the last ones must reach the file.
    eventually(lambda: len(solutions_in(out) or []) >= 4)
    client.kill()
    eventually(lambda: not is_running(server))
    front.assert_true(json.loads(out.read_text()))

    runs = processes.client(gated.file, "--resume", out), processes.client(gated.file)
    resumed, fresh = (run.result() for run in runs)
    front.assert_complete(resumed)
    assert resumed["calls"]["restrict"] < fresh["calls"]["restrict"]


def test_a_killed_client_ends_a_solver_that_holds_the_interpreter(processes, tmp_path):
    (tmp_path / "greedy.py").write_text("from tests.wire.unruly import LOCK, gap\ngap([LOCK])\n")
    client = processes.client(tmp_path / "greedy.py", env={"PYTHONPATH": PATH})
    pids = stuck(client)
    assert all(map(is_running, pids))
    client.kill()
    eventually(lambda: not any(map(is_running, pids)))


def test_a_private_server_that_dies_is_not_waited_for(processes, gated, tmp_path):
    out = tmp_path / "out.json"
    client = processes.client(gated.file, "--out", out, "--retry-for", 600, env=gated.closed_at(6))
    worker = psutil.Process(holder(client))
    if os.name == "nt":  # Each Python is a child of the virtual environment's launcher.
        server, fate = worker.parent().parent(), "ended with exit code 15"
    else:
        [server], fate = psutil.Process(client.pid).children(), "was killed"
    server.kill()
    assert f"the oracle's process {fate}" in client.error()
    assert solutions_in(out)


def test_a_vanished_client_frees_the_server(processes, gated, reach):
    server = processes.server(gated.file, env=gated.closed_at(2))
    client = processes.client("--oracle", server.address)
    holder(server)
    client.kill()
    server.line("cancelled")
    gated.open()
    assert outcomes(reach(server.address), ANY) == ["found"]


def test_the_private_server_ignores_proxies_and_a_public_servers_settings(processes, table):
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        url = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        env = dict.fromkeys(["grpc_proxy", "https_proxy", "http_proxy"], url)
        env |= {"no_proxy": "", "no_grpc_proxy": "", "ORACLE_SERVER_WORKERS": "many"}
        front.assert_complete(processes.client(*table, env=env).result())


def test_the_private_servers_complaint_is_the_clients_error(processes, table):
    message = processes.client(table[0], "--min", "cots", "--min", "time").error(exit_code=2)
    assert "did you mean 'cost'" in message
