"""A Dask cluster of real processes on loopback, whose workers share no folder with the client."""

import gc
import importlib.util
import logging
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import approximator
import oracle_server
from gap_oracle import Cancellation, InputError
from tests.wire import front
from tests.wire.oracles import ask, outcomes
from tests.wire.processes import BIN, PATIENCE, ROOT, Processes, eventually
from tests.wire.test_processes import (
    CRASH,
    FILE,
    LOCK,
    PROGRESS,
    SOUND,
    all_end,
    family,
    pid_of,
    stuck,
)

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("distributed") is None, reason="the extra `cluster` is not installed"
)


class Dask:
    def __init__(self, processes, folder, protocol="tcp", env=None):
        self._start = lambda *words: processes.start(BIN / "dask", *words, cwd=folder, env=env)
        self._flags = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        self.scheduler = self._start("scheduler", "--port", 0, "--protocol", protocol, *self._flags)
        self.address = self.scheduler.line("Scheduler at").split()[-1]

    def add_worker(self):
        worker = self._start("worker", self.address, "--nthreads", 1, "--no-nanny", *self._flags)
        worker.line("Registered to")
        return worker


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler with one worker, and a client that is closed before the scheduler ends."""
    import distributed

    processes = Processes()
    try:
        cluster = Dask(processes, tmp_path_factory.mktemp("dask"))
        cluster.worker = cluster.add_worker()
        cluster.client = distributed.Client(cluster.address, timeout=PATIENCE, set_as_default=False)
        with cluster.client:
            yield cluster
    finally:
        processes.end()


@pytest.fixture
def unruly(dask):
    oracle = oracle_server.load(FILE, cluster=dask.client)
    yield oracle
    oracle.close()


def test_a_model_gives_the_result_that_it_gives_here(dask, processes):
    model = ROOT / "examples/depots.lp"
    there = processes.client(model, "--cluster", dask.address).result()
    here = approximator.approximate(oracle_server.load(model), eps=0.1).to_dict()
    assert (there["status"], there["problem"]) == ("complete", here["problem"])
    for point in here["points"]:
        assert any(
            all(u <= 1.1 * v for u, v in zip(other["values"], point["values"]))
            for other in there["points"]
        )
    eventually(lambda: not family(dask.worker))


def test_the_problem_stays_loaded_and_a_crash_costs_one_query(dask, unruly, caplog):
    assert len({pid_of(unruly) for _ in range(4)}) == 1
    assert pid_of(unruly) in family(dask.worker)
    answers = ask(unruly, SOUND, CRASH, SOUND)
    assert [answer.outcome for answer in answers] == ["found", "unknown", "found"]
    assert "Aborted" in answers[1].reason
    assert dask.worker.poll() is None
    with caplog.at_level(logging.INFO, "oracle_server.progress"):
        ask(unruly, PROGRESS)
        eventually(lambda: "gap 12%" in caplog.messages)


def test_a_time_limit_ends_a_stuck_solve(unruly, serve, reach):
    remote = reach(serve(unruly, query_time_limit=1).address)
    assert outcomes(remote, LOCK, SOUND) == ["unknown", "found"]


def test_a_killed_client_leaves_nothing_on_the_cluster(dask, processes):
    server = processes.server(FILE, "--cluster", dask.address)
    with approximator.connect(server.address) as remote, ThreadPoolExecutor() as pool:
        before = dask.worker.stderr.count("stuck in")
        pool.submit(ask, remote, LOCK)
        eventually(lambda: dask.worker.stderr.count("stuck in") > before)
        server.kill()
    eventually(lambda: not family(dask.worker))


def test_a_cancelled_call_frees_the_worker(dask, unruly):
    cancellation, before = Cancellation(), dask.worker.stderr.count("stuck in")
    with ThreadPoolExecutor() as pool:
        call = pool.submit(list, unruly.gap([LOCK], {}, cancellation))
        eventually(lambda: dask.worker.stderr.count("stuck in") > before)
        cancellation.set()
        assert call.result(PATIENCE) == []
    assert outcomes(unruly, SOUND) == ["found"]


@pytest.mark.parametrize("given", ["client", "address"])
def test_an_oracle_closes_only_the_connection_that_it_opened(dask, table, given):
    def clients():
        return dask.client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.client_comms))

    before, goals = clients(), {"cost": "min", "time": "min"}
    oracle = oracle_server.load(table[0], objectives=goals, cluster=getattr(dask, given))
    front.assert_complete(approximator.approximate(oracle, eps=0.1).to_dict())
    assert len(clients() - before) == (given == "address")
    del oracle
    gc.collect()
    eventually(lambda: clients() <= before)
    assert dask.client.submit(abs, -3).result() == 3


def test_workers_may_come_late_and_die_over_tls_with_no_shared_disk(processes, tmp_path, pem):
    own, elsewhere = tmp_path / "own", tmp_path / "elsewhere"
    own.mkdir(), elsewhere.mkdir()
    shutil.copy(front.__file__, own / "neighbour.py")
    (own / "solver.py").write_text(
        "import os, time, neighbour\n"
        "from oracle_server import from_function\n"
        "calls = []\n"
        "def restrict(limits, weights):\n"
        "    calls.append(1)\n"
        "    if len(calls) == 3 and not os.path.exists('once'):\n"
        "        open('once', 'w').close()\n"
        "        os.write(2, f'stuck in {os.getpid()}\\n'.encode())\n"
        "        time.sleep(120)\n"
        "    return neighbour.best(limits, weights)\n"
        "oracle = from_function({'cost': 'min', 'time': 'min'}, restrict=restrict)\n"
    )
    tls = {"CA_FILE": pem.ca}
    for role in "SCHEDULER", "WORKER", "CLIENT":
        tls |= {f"{role}__CERT": pem.server, f"{role}__KEY": pem.server_key}
    env = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": str(file) for name, file in tls.items()}
    dask = Dask(processes, elsewhere, protocol="tls", env=env)
    client = processes.client(own / "solver.py", "--cluster", dask.address, env=env)
    dask.scheduler.line("Receive client connection")
    shutil.rmtree(own)
    doomed = dask.add_worker()
    pids = stuck(doomed)
    doomed.kill()
    all_end(pids)
    dask.add_worker()
    front.assert_complete(client.result())


def test_what_cannot_be_sent_or_reached_is_named(tmp_path):
    (tmp_path / "locked.py").write_text(
        "import threading, oracle_server\n"
        "lock = threading.Lock()\n"
        "oracle = oracle_server.from_function({'a': 'min'}, gap=lambda accept: lock and None)\n"
    )
    with pytest.raises(InputError, match="cannot be sent to a cluster: cannot pickle"):
        oracle_server.load(tmp_path / "locked.py", cluster="tcp://127.0.0.1:0")
    for address, message in (8786, "takes a Dask scheduler's address"), ("no://x", "--cluster no:"):
        with pytest.raises(InputError, match=message):
            oracle_server.load(FILE, cluster=address)


def test_a_lost_scheduler_ends_the_run_with_its_answers_kept(processes, tmp_path):
    dask, out = Dask(processes, tmp_path), tmp_path / "out.json"
    worker = dask.add_worker()
    (tmp_path / "slow.py").write_text(
        "import os, runpy, time, oracle_server\n"
        f"best, calls = runpy.run_path({front.__file__!r})['best'], []\n"
        "def restrict(limits, weights):\n"
        "    if calls.append(1) or len(calls) == 5:\n"
        "        os.write(2, f'stuck in {os.getpid()}\\n'.encode())\n"
        "        time.sleep(120)\n"
        "    return best(limits, weights)\n"
        "oracle = oracle_server.from_function({'cost': 'min', 'time': 'min'}, restrict=restrict)\n"
    )
    client = processes.client(tmp_path / "slow.py", "--cluster", dask.address, "--out", out)
    pids = stuck(worker)
    dask.scheduler.kill()
    assert "the Dask scheduler was lost" in client.error()
    assert approximator.Result.load(out).points
    all_end(pids)


def test_a_live_model_is_solved_there_and_read_here(dask):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem()
    x, y = (model.add_variable(name, 1, 4, cat="Integer") for name in "xy")
    model += x + y >= 5
    oracle = oracle_server.load(model, objectives={"x": "min", "y": "min"}, cluster=dask.client)
    points = approximator.approximate(oracle, eps=0.01).points
    assert list(map(oracle.value, points, [x - y] * 4)) == [-3, -1, 1, 3]
    oracle.close()


def test_a_file_keeps_the_cluster_that_it_names(dask, tmp_path):
    (tmp_path / "own.py").write_text(
        "import distributed, oracle_server\n"
        f"oracle = oracle_server.load({FILE!r}, cluster=distributed.Client.current())\n"
    )
    with dask.client.as_current():
        oracle = oracle_server.load(tmp_path / "own.py")
    assert pid_of(oracle) in family(dask.worker)
