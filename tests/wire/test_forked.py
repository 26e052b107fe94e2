"""A private server that is a fork of its client behaves as a new interpreter would."""

import json
import signal
import subprocess
import sys

import psutil
import pytest

from gap_oracle.common.processes import can_fork
from tests.wire.processes import CLIENT, PATIENCE, ROOT, eventually
from tests.wire.test_processes import all_end, family

pytestmark = pytest.mark.skipif(not can_fork(), reason="this system starts a new interpreter")

MODEL = ROOT / "examples/depots.lp"
# A solver that reports its environment, starts a child in a session of its own, and waits.
SOLVER = """
import json, os, subprocess, time
child = subprocess.Popen(["sleep", "120"], start_new_session=True)
with open("new", "w") as file:
    json.dump(list(os.environ), file)
os.replace("new", "started")
time.sleep(120)
"""


@pytest.fixture
def client(processes, tmp_path, monkeypatch):
    """A client whose solver is at work."""
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    (tmp_path / "solver.py").write_text(SOLVER)
    flags = "--command", f"{sys.executable} -S solver.py", "--min", "a", "--min", "b"
    client = processes.client(*flags, "--workers", 1, env={"ORACLE_SERVER_X": ""}, cwd=tmp_path)
    eventually((tmp_path / "started").exists)
    return client


def server_of(client):
    [server] = (parent := psutil.Process(client.pid)).children()
    assert server.cmdline() == parent.cmdline()
    return server


def test_ctrl_c_ends_every_process_and_the_solver_inherits_no_setting(client, tmp_path):
    names = json.loads((tmp_path / "started").read_text())
    assert not [name for name in names if name.startswith(("ORACLE_SERVER_", "OPENBLAS_"))]
    pids = family(client)
    client.press_ctrl_c()
    assert client.result(exit_code=3)["status"] == "partial"
    all_end(pids)


def test_a_signal_to_every_process_of_that_name_gives_a_partial_result(client):
    pids, server = family(client), server_of(client)
    client.send_signal(signal.SIGTERM)
    server.terminate()
    assert "SIGTERM" in client.result(exit_code=3)["reason"]
    all_end(pids)


def test_a_killed_client_leaves_nothing(client):
    pids = family(client)
    client.kill()
    all_end(pids)


def test_a_killed_server_is_reported(client):
    pids = family(client)
    server_of(client).kill()
    assert "the oracle's process was killed" in client.error()
    all_end(pids)


def test_a_model_run_imports_common_modules_once_and_unused_ones_never(processes):
    client = processes.client(MODEL, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert client.result()["status"] == "complete"
    imported = [line.rpartition("|")[2].strip() for line in client.stderr.splitlines()]
    assert [imported.count(name) for name in ("numpy.linalg", "grpc._cython.cygrpc")] == [1, 1]
    assert not {"asyncio", "scipy", "grpc_reflection.v1alpha", "importlib.metadata"} & set(imported)


def test_the_modules_that_were_put_off_still_work(processes):
    script = (
        "from approximator.connection.embedded import private_server\n"
        f"with private_server([{str(MODEL)!r}], [], 1):\n"
        "    import asyncio, grpc\n"
        "    async def open_and_close():\n"
        "        await grpc.aio.insecure_channel('127.0.0.1:1').close()\n"
        "    asyncio.run(open_and_close())\n"
    )
    process = processes.start(sys.executable, "-c", script)
    assert process.wait() == 0, process.stderr


@pytest.mark.parametrize("source", ['<(cat "$1") <&-', '- < "$1"'])
def test_a_model_comes_through_a_descriptor(source):
    command = ["bash", "-c", f'"$0" describe --json --kind model {source}', *CLIENT, MODEL]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["objectives"]
