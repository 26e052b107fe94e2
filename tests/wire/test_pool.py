"""The pool of workers as a Python program uses it, and every way into it without `fork`.

These tests also run on Windows.
"""

import gc
import multiprocessing
import os
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from approximator import approximate
from gap_oracle import Answer, Description, InputError, Outcome, Solution
from oracle_server import load
from oracle_server.base import Problem, usable_cores
from oracle_server.execution.offloaded import offloaded
from oracle_server.mip.oracle import ModelOracle
from tests.wire import front, unruly
from tests.wire.oracles import ANY, OBJECTIVES, ask, outcomes
from tests.wire.processes import ROOT, eventually, needs_fork
from tests.wire.test_processes import (
    CRASH,
    FILE,
    LOCK,
    PATH,
    SOUND,
    all_end,
    family,
    pid_of,
    stuck,
)

MODEL = ROOT / "examples/power.lp"


class Unruly(Problem):
    """One of our own kinds, as far as the pool can tell."""

    def __init__(self, label=""):
        self.label = label

    def describe_instance(self, parameters):
        return Description("unruly", OBJECTIVES, supports_zero_slack=True)

    def solve_gap(self, query, parameters, cancellation):
        values, detail = unruly.gap(query.accept)
        detail |= {"label": str(self.label), "setting": os.environ.get("SETTING")}
        return Answer(0, Outcome.FOUND, Solution(values, detail))

    solve_restrict = None


def detail_of(oracle):
    return ask(oracle, SOUND)[0].solution.detail


@pytest.fixture
def without_fork(tmp_path):
    """The environment of a Python that cannot fork, as on Windows."""
    (tmp_path / "sitecustomize.py").write_text("import os\nvars(os).pop('fork', None)\n")
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), PATH])}


def test_a_crash_costs_one_query_and_not_the_program():
    oracle = offloaded(Unruly(), 1)
    assert outcomes(oracle, SOUND, CRASH, SOUND) == ["found", "unknown", "found"]
    assert pid_of(oracle) != os.getpid()


def test_a_worker_serves_one_problem_after_another(monkeypatch):
    oracles, pids = [], set()
    for label in map(str, range(3 * usable_cores() + 3)):
        monkeypatch.setenv("SETTING", label)
        oracles.append(offloaded(Unruly(label), 1))
        detail = detail_of(oracles[-1])
        assert (detail["label"], detail["setting"]) == (label, label)
        pids.add(detail["pid"])
    assert len(pids) <= 2 * usable_cores()
    assert [detail_of(oracle)["label"] for oracle in oracles[:2]] == ["0", "1"]


def test_problems_that_are_solved_at_once_get_their_own_answers():
    def labels(label):
        oracle = offloaded(Unruly(label), 1)
        return {detail_of(oracle)["label"] for _ in range(30)}

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(labels, "abcd")) == [{"a"}, {"b"}, {"c"}, {"d"}]


def test_a_worker_ends_once_its_problem_is_gone():
    oracle = offloaded(Unruly(), 1)
    worker = pid_of(oracle)
    del oracle
    gc.collect()
    all_end([worker])
    assert pid_of(offloaded(Unruly(), 1)) != worker


def test_what_cannot_be_sent_is_solved_here_with_a_notice(caplog):
    oracle = offloaded(Unruly(threading.Lock()), 2)
    assert pid_of(oracle) == os.getpid()
    assert "solved in this process, one call at a time" in caplog.text


def test_load_takes_a_number_of_workers():
    here, there = load(MODEL, workers=0), load(MODEL, workers=3)
    assert isinstance(there, ModelOracle) and type(here) is ModelOracle
    assert there.describe({}).concurrency == 3
    assert ask(there, ANY) == ask(here, ANY) == ask(pickle.loads(pickle.dumps(there)), ANY)
    for workers in -1, 1.5, "2", 1025:
        with pytest.raises(InputError, match="workers takes a whole number"):
            load(MODEL, workers=workers)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_fork_of_the_program_gets_workers_of_its_own():
    oracle, context = offloaded(Unruly(), 1), multiprocessing.get_context("fork")
    worker, results = pid_of(oracle), context.SimpleQueue()
    child = context.Process(target=lambda: results.put(pid_of(oracle)))
    child.start()
    child.join()
    assert child.exitcode == 0
    its = results.get()
    assert its != worker == pid_of(oracle)
    all_end([its])


@pytest.mark.parametrize("ending", ["exit", "kill"])
def test_workers_end_with_a_script_that_they_never_import(processes, tmp_path, ending):
    (tmp_path / "script.py").write_text(
        "import approximator, oracle_server, psutil, time\n"
        "print('once')\n"
        f"oracle = oracle_server.load({str(MODEL)!r}, workers=1)\n"
        "print(approximator.approximate(oracle, eps=0.1).status)\n"
        "print('children', *(child.pid for child in psutil.Process().children()), flush=True)\n"
        f"time.sleep({120 * (ending == 'kill')})\n"
    )
    script = processes.start(sys.executable, tmp_path / "script.py", env={"PYTHONPATH": PATH})
    children = script.line("children").split()[1:]
    assert len(children) == (1 if os.name == "nt" else 2)  # One worker, and any reaper.
    if ending == "kill":
        script.kill()
        all_end(children)
    else:
        assert script.wait() == 0
        assert not any(psutil.pid_exists(int(pid)) for pid in children)
    assert script.stdout.startswith("once\ncomplete\nchildren")


def test_without_fork_a_model_gives_the_same_result(processes, without_fork):
    result = processes.client(MODEL, "--workers", 1, env=without_fork).result()
    here = approximate(load(MODEL, workers=1), eps=0.1).to_dict()
    assert (result["status"], result["points"]) == ("complete", here["points"])


def test_without_fork_a_server_outlives_a_crash_and_ends_its_workers(
    processes, reach, without_fork
):
    server = processes.server(FILE, env=without_fork)
    remote = reach(server.address)
    assert outcomes(remote, SOUND, CRASH, SOUND) == ["found", "unknown", "found"]
    with ThreadPoolExecutor() as threads:
        threads.submit(ask, remote, LOCK)
        pids = stuck(server) + family(server)
        server.kill()
        all_end(pids)


def test_without_fork_a_closure_is_sent_to_its_workers(processes, tmp_path, without_fork):
    (tmp_path / "script.py").write_text(
        "import json, os, approximator, oracle_server\n"
        "from tests.wire.front import best\n"
        "main = os.getpid()\n"
        "def restrict(limits, weights):\n"
        "    assert os.getpid() != main\n"
        "    return best(limits, weights)\n"
        "goals = {'cost': 'min', 'time': 'min'}\n"
        "oracle = oracle_server.from_function(goals, restrict=restrict, processes=True)\n"
        "print(json.dumps(approximator.approximate(oracle, eps=0.1).to_dict()))\n"
    )
    script = processes.start(sys.executable, tmp_path / "script.py", env=without_fork)
    front.assert_complete(script.result())


def test_a_program_is_started_by_its_path_and_ends_with_a_killed_run(processes, tmp_path):
    (program := tmp_path / "my solver.py").write_text(
        "import json, os, subprocess, sys, time\n"
        "limits = json.load(sys.stdin)['limits']\n"
        "if sys.argv[1] == 'hang':\n"
        "    child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(120)'])\n"
        "    with open('new', 'w') as file: print(os.getpid(), child.pid, file=file)\n"
        "    os.replace('new', 'pids')\n"
        "    child.wait()\n"
        "fits = limits['cost'] is None or limits['cost'] >= 5\n"
        "print(json.dumps({'values': {'cost': 5}} if fits else {'infeasible': True}))\n"
    )
    command = f'"{sys.executable}" -S "{program}"'
    oracle = load(command=f"{command} solve", objectives={"cost": "min"})
    assert [point.values for point in approximate(oracle).points] == [(5,)]
    flags = "--command", f"{command} hang", "--min", "cost"
    client = processes.client(*flags, cwd=tmp_path, env={"PYTHONPATH": PATH})
    eventually((tmp_path / "pids").exists)
    pids = family(client)
    assert set(map(int, (tmp_path / "pids").read_text().split())) <= set(pids)
    client.kill()
    all_end(pids)
