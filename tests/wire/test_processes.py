"""Solvers that crash, hang or hold the interpreter's lock, in real worker processes."""

import gc
import logging
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from approximator.connection.embedded import private_server
from gap_oracle import Cancellation, GapQuery, InputError, OracleError, OracleUnavailableError
from oracle_server import from_function
from oracle_server.execution.offloaded import OffloadedFunction
from tests.wire import front, unruly
from tests.wire.oracles import OBJECTIVES, ask, outcomes
from tests.wire.processes import (
    PATIENCE,
    ROOT,
    eventually,
    is_running,
    metrics,
    needs_fork,
    needs_signals,
)

FILE = unruly.__file__
PATH = os.pathsep.join([str(ROOT), *sys.path])
ABORTED = "died (Aborted)" if os.name == "posix" else "died (exception 0xC0000409)"
SOUND, CRASH, EXIT, MEMORY, HANG, LOCK, PROGRESS, BRIEF = (
    GapQuery((what, 1), (what, 1)) for what in range(1, 9)
)


def pid_of(oracle, query=SOUND):
    return ask(oracle, query)[0].solution.detail["pid"]


def stuck(process):
    """The ids of a stuck worker and of the program that it started."""
    return [int(word) for word in process.line("stuck in").split()[2:]]


def family(process):
    return [child.pid for child in psutil.Process(process.pid).children(recursive=True)]


def all_end(pids):
    eventually(lambda: not any(map(is_running, pids)), "the end of every process")


def start_workers(remote, count):
    """Ask until that many workers answer, since a new interpreter starts slower than a solve."""

    def pids():
        return {answer.solution.detail["pid"] for answer in ask(remote, *[BRIEF] * count)}

    eventually(lambda: len(pids()) == count, f"{count} workers")


def test_a_crash_costs_its_query_alone(processes, reach):
    server = processes.server(FILE)
    remote = reach(server.address)
    for query, fate in (CRASH, ABORTED), (EXIT, "exit code 7"), (MEMORY, "out of memory"):
        # By then a turn holds many quick queries.
        answers = ask(remote, *[SOUND] * 40, query, *[SOUND] * 40)
        lost = answers.pop(40)
        assert lost.outcome == "unknown"
        assert fate in lost.reason
        assert f"Gap accept=[{query.accept[0]}.0, 1.0]" in lost.reason
        assert {answer.outcome for answer in answers} == {"found"}
        assert answers[0].solution.detail["pid"] != answers[-1].solution.detail["pid"]
        server.line(lost.reason)


def test_a_crash_in_a_whole_batch_is_traced_to_its_query(processes, reach, tmp_path):
    (tmp_path / "backwards.py").write_text(
        "import os, time\n"
        "from gap_oracle import *\n"
        "class Backwards:\n"
        "    def describe(self, parameters):\n"
        "        return Description('', (Objective('a', 'min'), Objective('b', 'min')),\n"
        "                           supports_zero_slack=True)\n"
        "    def gap(self, queries, parameters, cancellation):\n"
        "        for index, query in reversed(list(enumerate(queries))):\n"
        "            if query.accept[0] == 2: os.abort()\n"
        "            time.sleep(0.01)\n"
        "            yield Answer(index, Outcome.NONE, reason=str(len(queries)))\n"
        "oracle = Backwards()\n"
    )
    remote = reach(processes.server(tmp_path / "backwards.py").address)
    answers = ask(remote, SOUND, SOUND, CRASH, SOUND)
    assert [answer.outcome for answer in answers] == ["none", "none", "unknown", "none"]
    assert answers[3].reason == "4"


def test_three_replicas_outlive_a_query_that_crashes(processes, tmp_path):
    (tmp_path / "crashes.py").write_text(
        "import os, oracle_server\n"
        "from tests.wire.front import best\n"
        "def restrict(limits, weights):\n"
        "    point = best(limits, weights)\n"
        "    return os.abort() if point and 2000 <= point[0] <= 3000 else point\n"
        "oracle = oracle_server.from_function({'a': 'min', 'b': 'min'}, restrict=restrict)\n"
    )
    environment = {"PYTHONPATH": PATH}
    servers = [processes.server(tmp_path / "crashes.py", env=environment) for _ in range(3)]
    client = processes.client("--oracle", ",".join(server.address for server in servers))
    result = client.result(exit_code=3)
    assert f"{ABORTED}, on " in result["reason"]
    assert result["points"]
    assert not any(2000 <= point["values"][0] <= 3000 for point in result["points"])
    assert [server.poll() for server in servers] == [None] * 3


@pytest.mark.parametrize("query", [HANG, LOCK], ids=["hang", "lock"])
def test_the_time_limit_replaces_a_stuck_worker(processes, reach, query):
    server = processes.server(FILE, "--query-time-limit", 1)
    late, sound = ask(reach(server.address), query, SOUND)
    assert (late.outcome, sound.outcome) == ("unknown", "found")
    assert "time limit of 1 s" in late.reason
    all_end(stuck(server))


def test_quick_answers_do_not_wait_for_a_slow_one_in_their_turn(processes, reach):
    remote = reach(processes.server(FILE).address)
    answers = remote.gap([*[SOUND] * 9, HANG], {}, Cancellation(PATIENCE))
    assert [next(answers).outcome for _ in range(9)] == ["found"] * 9
    answers.close()


def test_a_cancelled_call_replaces_a_stuck_worker(processes, reach):
    server = processes.server(FILE)
    remote, cancellation = reach(server.address), Cancellation()
    with ThreadPoolExecutor() as pool:
        pool.submit(list, remote.gap([LOCK], {}, cancellation))
        pids = stuck(server)
        cancellation.set()
    assert pid_of(remote) not in pids
    all_end(pids)


@pytest.mark.parametrize("stop", [pytest.param("SIGTERM", marks=needs_signals), "kill"])
def test_a_held_lock_delays_neither_probes_nor_the_end(processes, reach, dial, reserve, stop):
    page = reserve()
    server = processes.server(FILE, "--drain", 0.1, "--metrics-listen", page)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(ask, reach(server.address), LOCK)
        pids = stuck(server) + family(server)
        check = health_pb2_grpc.HealthStub(dial(server.address)).Check
        reply = check(health_pb2.HealthCheckRequest(), timeout=PATIENCE)
        assert reply.status == reply.SERVING
        assert metrics(page)["oracle_busy_workers"] == 1
        if stop == "kill":
            server.kill()
        else:
            server.send_signal(signal.SIGTERM)
        assert (server.wait() == 0) == (stop == "SIGTERM")
        assert isinstance(call.exception(PATIENCE), OracleUnavailableError)
    all_end(pids)


def test_a_worker_that_dies_while_idle_costs_nothing(processes, reach):
    remote = reach(processes.server(FILE).address)
    worker = psutil.Process(pid_of(remote))
    parent = worker.parent()
    worker.kill()
    if os.name == "nt":  # The virtual environment's launcher also holds the worker's pipe.
        all_end([worker.pid, parent.pid])
    else:
        eventually(lambda: worker.num_threads() == 1 and not is_running(worker.pid))
    assert pid_of(remote) != worker.pid


@needs_fork
def test_a_server_that_can_start_no_worker_exits(processes, reach):
    server = processes.server(FILE)
    worker = pid_of(reach(server.address))
    psutil.Process(worker).parent().kill()
    assert "the oracle's process was killed" in server.error()
    all_end([worker])


@needs_fork
def test_workers_start_only_when_needed_and_the_last_one_is_used_again(processes, reach):
    server = processes.server(FILE, "--workers", 3)
    remote = reach(server.address)
    assert len({pid_of(remote) for _ in range(5)}) == 1
    assert len(family(server)) == 3  # The reaper, the template and one worker.
    assert len({a.solution.detail["pid"] for a in ask(remote, *[BRIEF] * 9)}) == 3


def test_a_query_goes_to_the_worker_whose_last_one_was_most_like_it(processes, reach):
    remote = reach(processes.server(FILE, "--workers", 2).address)
    start_workers(remote, 2)
    ends = [GapQuery((8, limit), (8, limit)) for limit in (10, 1000)]
    pids = {a.index: a.solution.detail["pid"] for a in ask(remote, *ends)}
    assert pids[0] != pids[1]
    asked = [GapQuery((1, limit), (1, limit)) for limit in (12, 900, 800, 14)]
    assert [pid_of(remote, query) for query in asked] == [pids[0], pids[1], pids[1], pids[0]]


LOADING = {
    "nothing": "",
    "numpy": "import numpy; numpy.ones((300, 300)) @ numpy.ones((300, 300))",
    "a thread": "import concurrent.futures as c; pool = c.ThreadPoolExecutor(1); pool.submit(int)\n"
    "use = lambda: pool.submit(int).result()",
    "a pipe": "import subprocess as s; cat = s.Popen('cat', stdin=-1, stdout=-1, bufsize=0)\n"
    "use = lambda: cat.stdin.write(b'x') and cat.stdout.read(1) and cat.poll()",
}


@needs_fork
@pytest.mark.parametrize("leaves", LOADING)
def test_a_file_runs_once_unless_it_leaves_what_a_fork_breaks(processes, reach, tmp_path, leaves):
    file = tmp_path / "solver.py"
    file.write_text(
        f"import os\nuse = int\n{LOADING[leaves]}\nloader = os.getpid()\n"
        "from oracle_server import from_function\n"
        "def gap(accept):\n"
        "    if use() or accept[0] == 2: os.abort()\n"
        "    return (0, 0), {'loader': loader}\n"
        "oracle = from_function({'cost': 'min', 'time': 'min'}, gap=gap)\n"
    )
    server = processes.server(file, env={"OPENBLAS_NUM_THREADS": "2"})
    remote = reach(server.address)
    before, _, after = ask(remote, SOUND, CRASH, SOUND)
    forks = leaves in ("nothing", "numpy")
    assert (before.solution.detail == after.solution.detail) == forks
    if not forks:
        file.write_text(f"{file.read_text()}# changed")
        with pytest.raises(OracleError, match="loaded another problem"):
            ask(remote, CRASH, SOUND)


def test_a_crash_while_loading_is_named(processes, tmp_path):
    (tmp_path / "bad.py").write_text("import os; os.abort()")
    assert f"{ABORTED} while loading" in processes.client(tmp_path / "bad.py").error()


@needs_fork
def test_a_model_is_read_outside_the_server_and_a_table_within(processes, table):
    model, quick = processes.server(ROOT / "examples/depots.lp"), processes.server(*table)
    assert model.address != quick.address
    assert (len(family(model)), len(family(quick))) == (3, 0)
    assert not any("numpy" in each.path for each in psutil.Process(model.pid).memory_maps())


def test_progress_reaches_the_servers_log_and_the_client(processes, reach, caplog):
    server = processes.server(FILE)
    ask(reach(server.address), PROGRESS)
    assert server.line("gap 12%").partition(" ")[2] == "info: gap 12%"
    with caplog.at_level(logging.INFO), private_server([FILE], [], None) as private:
        worker = pid_of(private.connect(Cancellation()), PROGRESS)
        eventually(lambda: ("oracle_server.progress", 20, "gap 12%") in caplog.record_tuples)
    assert not psutil.pid_exists(worker)


def test_a_script_without_a_guard_solves_a_closure_in_processes(processes, tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, approximator, oracle_server\n"
        "from tests.wire.front import best\n"
        "print('once')\n"
        "def oracle(main):\n"
        "    def restrict(limits, weights):\n"
        "        assert os.getpid() != main\n"
        "        return (point := best(limits, weights)) and (point, {'label': label})\n"
        "    goals = {'cost': 'min', 'time': 'min'}\n"
        "    return oracle_server.from_function(\n"
        "        goals, restrict=restrict, processes=True, concurrency=2)\n"
        "kept = oracle(os.getpid())\n"
        "for label in 'ab':\n"
        "    result = approximator.approximate(kept, eps=0.1)\n"
        "    print(result.status, *{point.detail['label'] for point in result.points})\n"
    )
    script = processes.start(sys.executable, tmp_path / "script.py", env={"PYTHONPATH": PATH})
    assert script.wait() == 0, script.stderr
    assert script.stdout == "once\ncomplete a\ncomplete b\n"


def test_processes_in_the_callers_program_end_with_their_oracle(serve, reach):
    oracle = OffloadedFunction(unruly.oracle)
    assert outcomes(oracle, SOUND, EXIT, SOUND) == ["found", "unknown", "found"]
    assert list(oracle.gap([HANG, SOUND], {}, Cancellation(0.2))) == []
    with pytest.raises(InputError, match="unknown parameter"):
        oracle.describe({"x": "1"})
    assert outcomes(reach(serve(oracle).address), EXIT, SOUND) == ["unknown", "found"]
    worker = pid_of(oracle)
    del oracle
    gc.collect()  # The error above holds it in a cycle.
    all_end([worker])


def test_a_function_keeps_threads_unless_it_asks(serve, reach):
    calls = []
    oracle = from_function(OBJECTIVES, restrict=lambda *q: calls.append(q) or front.best(*q))
    ask(reach(serve(oracle).address), SOUND, SOUND)
    assert len(calls) == 2


def test_slow_queries_after_quick_ones_still_spread(serve, reach):
    def gap(accept):
        time.sleep(0.05 * (accept == BRIEF.accept))
        return (0, 0), {"pid": os.getpid()}

    remote = reach(serve(from_function(OBJECTIVES, gap=gap, processes=True), workers=2).address)
    start_workers(remote, 2)
    answers = ask(remote, *[SOUND] * 200, *[BRIEF] * 12, *[SOUND] * 200)
    pids = [answer.solution.detail["pid"] for answer in answers[200:212]]
    assert max(map(pids.count, pids)) <= 9
