"""A server that a team shares: its cache, a release under load, and credentials that rotate."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import trustme

from approximator import approximate, connect
from approximator.result import Result
from benchmarks import judge
from benchmarks.table import Job, Row
from benchmarks.wire import BATCH, resident_mib, row, send
from tests.wire.processes import eventually, metrics

SLOW_MODEL, SLOW_EPS = "corpus/miplib-dcmulti.mps.gz", 0.05
SMALL_CACHE_MIB = 8
RUNS = 4

# Each release has its own front, and marks its solutions.
RELEASE = """
import time
from oracle_server import from_function

FRONT = [(1000 + 10 * i, {release} * 4e6 / (1000 + 10 * i)) for i in range(300)]

def restrict(limits, weights):
    time.sleep(0.04)
    within = [p for p in FRONT if p[0] <= limits[0] and p[1] <= limits[1]]
    best = min(within, key=lambda p: p[0] * weights[0] + p[1] * weights[1], default=None)
    return best and (best, {{"release": {release}}})

oracle = from_function({{"x": "min", "y": "min"}}, restrict=restrict, concurrency=2)
"""
# The answers to 100,000 queries take several times the room of the cache.
LINE = """
from oracle_server import from_function

def gap(accept):
    return (accept, {"padding": "x" * 200}) if sum(accept) >= 1 else None

oracle = from_function({"x": "min", "y": "min"}, gap=gap)
"""


class Server:
    """An `oracle-server` process on loopback, which ends with `stack`."""

    def __init__(self, stack: ExitStack, *arguments: object, listen: str = "127.0.0.1:0") -> None:
        self._log = Path(stack.enter_context(TemporaryDirectory()), "log")
        command = [sys.executable, "-m", "oracle_server", *map(str, arguments), "--listen", listen]
        with self._log.open("w") as log:
            self.process = stack.enter_context(
                subprocess.Popen(
                    [*command, "--metrics-listen=127.0.0.1:0"],
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                )
            )
        stack.callback(self.process.kill)
        self.address = self.process.stdout.readline().split()[-1]
        self._metrics = self._log.read_text().partition("metrics=")[2].split()[0]

    def total(self, series: str) -> float:
        page = metrics(self._metrics)
        return sum(value for name, value in page.items() if name.startswith(series))

    def solves(self) -> int:
        return int(self.total("oracle_solve_seconds_count"))

    def reload(self) -> None:
        before = self._log.read_text().count("reloaded")
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: self._log.read_text().count("reloaded") > before)


def run(address: str, eps: float, **options: object) -> Result:
    with connect(address, **options) as oracle:
        return approximate(oracle, eps=eps)


def repeated(
    file: str, eps: float, *flags: str
) -> tuple[list[Result], list[int], list[float], float]:
    """Two runs on one server: their results, solves and seconds, and the time of a solve."""
    results, solves, seconds = [], [], []
    with ExitStack() as stack:
        server = Server(stack, judge.instance(file), "--workers=1", *flags)
        for _ in range(2):
            started = time.perf_counter()
            results.append(run(server.address, eps))
            seconds.append(time.perf_counter() - started)
            solves.append(server.solves() - sum(solves))
        return results, solves, seconds, server.total("oracle_solve_seconds_sum") / sum(solves)


def repeat() -> Row:
    _, (first, second), (slow, quick), each = repeated(
        SLOW_MODEL, SLOW_EPS, "--min=cost1", "--min=cost2"
    )
    return row(
        f"A repeat of `dcmulti` at {SLOW_EPS:.0%}, with solves of {each:.2f} s",
        f"solves: {first}, then {second}; {slow / quick:.0f} times as fast",
        {
            "solves of 0.1 s or more": each >= 0.1,
            "at most a tenth of the solves": second <= first / 10,
            "5 times as fast": slow >= 5 * quick,
        },
    )


def same_points() -> Row:
    results, (first, second), *_ = repeated("models/knapsack200.mop", 0.003)
    same = results[0].points == results[1].points
    return row(
        "A repeat of `knapsack200` at 0.3%, on one worker",
        f"{'the same' if same else 'other'} points; solves: {first}, then {second}",
        {"the same points": same},
    )


def eight_clients() -> Row:
    solves = []
    for clients in 1, 8:
        with ExitStack() as stack, ThreadPoolExecutor(clients) as pool:
            server = Server(stack, judge.instance("models/knapsack200.mop"), "--workers=2")
            list(pool.map(partial(run, eps=0.01), [server.address] * clients))
            solves.append(server.solves())
    return row(
        "Eight clients at once, on `knapsack200` at 1%",
        f"{solves[1]} solves, against {solves[0]} for one",
        {"at most twice the solves of one": solves[1] <= 2 * solves[0]},
    )


def release_file(folder: Path, release: int) -> Path:
    (file := folder / f"release{release}.py").write_text(RELEASE.format(release=release))
    return file


def rolling_release() -> Row:
    with ExitStack() as stack, ThreadPoolExecutor(RUNS) as pool:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        servers = [Server(stack, release_file(folder, 1)) for _ in range(3)]
        address = ",".join(server.address for server in servers)
        runs = [pool.submit(run, address, 0.005) for _ in range(RUNS)]
        eventually(lambda: sum(server.solves() for server in servers) > 10 * RUNS)
        for server in servers[1:]:
            server.process.terminate()
            server.process.wait()
            Server(stack, release_file(folder, 2), listen=server.address)
        under_way = sum(not each.done() for each in runs)
        results = [each.result() for each in runs if not each.exception()]
    complete = sum(result.status == "complete" for result in results)
    mixed = sum(any(p.detail["release"] != 1 for p in result.points) for result in results)
    return row(
        f"A rolling release over three replicas, under {RUNS} runs",
        f"{RUNS - complete} runs failed, and {mixed} mixed the models",
        {
            "every run outlasts the release": under_way == RUNS,
            "no run fails": complete == RUNS,
            "none mixes the two models": not mixed,
        },
    )


def rotation() -> Row:
    with ExitStack() as stack, ThreadPoolExecutor(2 * RUNS) as pool:
        folder, authority = Path(stack.enter_context(TemporaryDirectory())), trustme.CA()
        ca, pem, tokens = folder / "ca.pem", folder / "server.pem", folder / "tokens"
        authority.cert_pem.write_to_path(ca)

        def issue(lines: str) -> None:
            authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
            tokens.write_text(lines)

        issue("old-token\n")
        flags = "--tls-cert", pem, "--tls-key", pem, "--token-file", tokens
        servers = [Server(stack, release_file(folder, 1), *flags) for _ in range(3)]
        start = partial(pool.submit, run, ",".join(each.address for each in servers), tls_ca=ca)
        runs = [start(0.01, token="old-token") for _ in range(RUNS)]
        eventually(lambda: sum(server.solves() for server in servers) > 5 * RUNS)
        for lines in "old-token\nnew-token\n", "new-token\n":
            issue(lines)
            for server in servers:
                server.reload()
            runs += [start(0.05, token="new-token") for _ in range(RUNS)]
            complete = all(each.result().status == "complete" for each in runs)
        calls = int(sum(server.total("oracle_calls_total") for server in servers))
        failed = calls - int(sum(each.total('oracle_calls_total{code="OK"') for each in servers))
    return row(
        "A token and a certificate rotated under that load",
        f"{failed} of {calls:,} calls failed",
        {"no call fails": complete and not failed},
    )


def memory() -> Row:
    with ExitStack() as stack:
        (file := Path(stack.enter_context(TemporaryDirectory()), "line.py")).write_text(LINE)
        server = Server(stack, file, "--cache", SMALL_CACHE_MIB)
        before = resident_mib(server.process.pid)
        send(stack.enter_context(connect(server.address)), 100_000, BATCH)
        growth = resident_mib(server.process.pid) - before
    return row(
        f"100,000 different queries, with `--cache {SMALL_CACHE_MIB}`",
        f"the server grew by {growth:.0f} MiB",
        {"within --cache plus 50 MiB": growth <= SMALL_CACHE_MIB + 50},
    )


def jobs() -> list[Job]:
    return [repeat, same_points, eight_clients, rolling_release, rotation, memory]
