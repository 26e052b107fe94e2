"""Paths, in units of one scipy Dijkstra on the same network; and spanning trees, in seconds."""

import random
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import approximator
from benchmarks.command import calls, timed_case
from benchmarks.judge import case, faults, instance
from benchmarks.table import Job, Row

REPEATS = 7
CHICAGO = "roads/chicago.tntp"
SIDE = 100


@dataclass(frozen=True)
class Route:
    seconds: float
    unit: float
    result: dict

    @property
    def dijkstras(self) -> float:
        return self.seconds / self.unit


@contextmanager
def server(*arguments: object) -> Iterator[str]:
    command = [sys.executable, "-m", "oracle_server", *map(str, arguments), "--cache=0"]
    command += ["--listen=127.0.0.1:0", "--log-level=warning"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


def one_dijkstra(arcs: np.ndarray, source: int) -> float:
    """Seconds for the distances from one node. The rows of `arcs` are (from, to, cost)."""
    tails, heads = arcs[:, :2].T.astype(np.int32)
    graph = csr_array((arcs[:, 2], (tails, heads)))
    return statistics.median(
        timeit.repeat(lambda: dijkstra(graph, indices=source), number=1, repeat=51)
    )


def route(arguments: list[object], arcs: np.ndarray, source: int, target: int) -> Route:
    """The median run at 1%. Each has a new server, which has solved nothing yet."""
    runs, parameters = [], {"source": str(source), "target": str(target)}
    for _ in range(REPEATS):
        with server(*arguments) as address:
            unit, start = one_dijkstra(arcs, source), time.perf_counter()
            with approximator.connect(address) as oracle:
                result = approximator.approximate(oracle, eps=0.01, parameters=parameters)
            runs.append(Route(time.perf_counter() - start, unit, result.to_dict()))
    return sorted(runs, key=lambda run: run.dijkstras)[REPEATS // 2]


def path_row(network: str, most: int, run: Route) -> Row:
    if run.result["status"] != "complete":
        raise AssertionError(f"{network}: the run is not complete")
    cells = {
        "Paths at 1%": network,
        "Points": len(run.result["points"]),
        "Calls": calls(run.result),
        "Milliseconds": round(run.seconds * 1e3),
        "Dijkstras": round(run.dijkstras),
    }
    return Row(cells, {f"at most {most:,} Dijkstras": run.dijkstras <= most})


def chicago() -> Row:
    arcs = np.loadtxt(instance(CHICAGO), comments=["<", "~"], usecols=(0, 1, 3))
    run = route([instance(CHICAGO), "--min=length", "--min=free_flow_time"], arcs, 59, 1712)
    if false_claims := faults(run.result, CHICAGO):
        raise AssertionError(false_claims)
    return path_row("`chicago`", 60, run)


def grid() -> Row:
    draw = random.Random(1)
    arcs = np.array(
        [
            (row * SIDE + column, down * SIDE + across, draw.randint(1, 100), draw.randint(1, 100))
            for row, column in np.ndindex(SIDE, SIDE)
            for down, across in np.add((row, column), [(1, 0), (-1, 0), (0, 1), (0, -1)])
            if 0 <= down < SIDE and 0 <= across < SIDE
        ],
        float,
    )
    with TemporaryDirectory() as folder:
        file = Path(folder, "grid.csv")
        np.savetxt(file, arcs, "%d", ",", header="from,to,a,b", comments="")
        run = route([file, "--kind=path", "--min=a", "--min=b"], arcs, 0, SIDE * SIDE - 1)
    work = f"A {SIDE} × {SIDE} grid, two random costs of 1 to 100, corner to corner"
    return path_row(work, 1_500, run)


def tree(file: str, eps: float, most_seconds: int) -> Row:
    with server(instance(file), *case(file)["flags"]):
        pass  # The first start after an install compiles the search.
    seconds, result = timed_case(file, eps)
    cells = {
        "Spanning trees": f"`{Path(file).stem}`, {eps:.0%}",
        "Points": len(result["points"]),
        "Calls": calls(result),
        "Seconds": f"{seconds:.1f}",
    }
    return Row(cells, {f"{most_seconds} s": seconds <= most_seconds})


def jobs() -> list[Job]:
    return [chicago, grid, partial(tree, "trees/opposed100.csv", 0.05, 10)]
