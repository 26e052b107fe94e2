"""What replicas gain, what they cost in calls, and where the client becomes the limit.

Each replica sleeps on every query, so that two cores can stand for many machines.
"""

import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import psutil

from approximator import approximate, connect
from approximator.result import Result
from benchmarks import crowd, judge
from benchmarks.table import Job, Row
from benchmarks.wire import servers
from gap_oracle import Cancellation, GapQuery

SLEEP = 0.2
# The lanes run side by side, each on replicas of its own, and take about equally long.
LANES = (1,), (2,), (4, 8, 16)
CROWD = 1000

SLEEPER = """
import random
import time
from dataclasses import replace
from oracle_server import load

table = load({front!r}, objectives={objectives!r})

def slowly(answers):
    for answer in answers:
        time.sleep({sleep} * random.uniform(1 - {spread}, 1 + {spread}))
        yield answer

class Sleeper:
    def describe(self, parameters):
        return replace(table.describe(parameters), concurrency=1, supports_restrict={restrict})

    def gap(self, *request):
        return slowly(table.gap(*request))

    def restrict(self, *request):
        return slowly(table.restrict(*request))

oracle = Sleeper()
"""


@dataclass(frozen=True)
class Work:
    name: str
    file: str
    algorithm: str
    eps: float
    restrict: bool
    target: float  # The speed-up with 8 replicas.
    sleep: float = SLEEP
    spread: float = 0.0  # The share by which a solve's time varies.

    def source(self) -> str:
        case = judge.case(self.file)
        objectives = {f"f{j + 1}": sense for j, sense in enumerate(case["senses"])}
        front = str(judge.DATA / case["front"])
        return SLEEPER.format(
            front=front,
            objectives=objectives,
            restrict=self.restrict,
            sleep=self.sleep,
            spread=self.spread,
        )

    def run(self, addresses: Sequence[str]) -> Result:
        with connect(",".join(addresses)) as oracle:
            result = approximate(oracle, eps=self.eps, algorithm=self.algorithm)
        if result.status != "complete" or judge.faults(result.to_dict(), self.file):
            raise AssertionError(f"{self.name} went wrong on {len(addresses)} replicas")
        return result


WORKS = (
    Work("`cover`, `items3d50`, 2%", "knapsack/items3d50.csv", "cover", 0.02, True, 4),
    Work(
        "`cover`, `items3d50`, 3.8%, solves of 0.1 s",
        "knapsack/items3d50.csv",
        "cover",
        0.038,
        True,
        5,
        0.1,
    ),
    Work(
        "The same, with solves of 0.01 to 0.19 s",
        "knapsack/items3d50.csv",
        "cover",
        0.038,
        True,
        5,
        0.1,
        0.9,
    ),
    Work(
        "`sweep`, Gap alone, `knapsack750`, 1%", "models/knapsack750.mop", "sweep", 0.01, False, 3
    ),
)


def results(work: Work) -> dict[int, Result]:
    with servers(work.source(), sum(map(max, LANES))) as started, ThreadPoolExecutor() as pool:
        spare = [address for address, _ in started]
        own = [[spare.pop() for _ in range(max(lane))] for lane in LANES]
        lanes = pool.map(lambda lane, mine: [(n, work.run(mine[:n])) for n in lane], LANES, own)
        return {count: result for lane in lanes for count, result in lane}


def speed_up_rows(work: Work) -> Iterator[Row]:
    runs = results(work)
    calls = {count: run.calls.gap + run.calls.restrict for count, run in runs.items()}
    for count, run in runs.items():
        speed_up = runs[1].seconds / run.seconds
        cells = {
            "Run": work.name if count == 1 else "",
            "Replicas": count,
            "Seconds": f"{run.seconds:.1f}",
            "Rounds": run.calls.rounds,
            "Calls": f"{calls[count]} ({calls[count] / calls[1] - 1:+.0%})",
            "Points": len(run.points),
            "Speed-up": f"{speed_up:.1f}×",
        }
        target = {f"{work.target:g} times as fast as one": speed_up >= work.target}
        yield Row(cells, target if count == 8 else {})


def crowd_row() -> Row:
    """Offer the client more calls than it can make: one at a time on each of many replicas."""
    crowd.allow_many_sockets()
    command = [sys.executable, crowd.__file__, str(CROWD), str(SLEEP)]
    query, count = [GapQuery((1, 1), (0, 0))], 5 * CROWD
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replicas:
        try:
            with connect(replicas.stdout.readline()) as oracle, ThreadPoolExecutor(CROWD) as pool:
                began = time.perf_counter()
                reached = oracle.describe({}).concurrency
                connected, cpu = time.perf_counter(), time.process_time()
                calls = pool.map(lambda _: [*oracle.gap(query, {}, Cancellation())], range(count))
                rate = sum(map(len, calls)) / (time.perf_counter() - connected)
                cpu, memory = (
                    time.process_time() - cpu,
                    psutil.Process().memory_full_info().pss / 2**20,
                )
        finally:
            replicas.kill()
    cells = {
        "Replicas of one client": reached,
        "Calls a second": round(rate),
        "Its CPU time a call": f"{cpu / count * 1e3:.1f} ms",
        "Connecting": f"{connected - began:.1f} s",
        "Memory": f"{memory:.0f} MiB",
    }
    return Row(cells)


def jobs() -> list[Job]:
    return [*(partial(speed_up_rows, work) for work in WORKS), crowd_row]
