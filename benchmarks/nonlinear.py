"""Standard nonlinear problems, in Pyomo on SCIP, and as plain functions beside NSGA-II."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import approximator
import oracle_server
from benchmarks.standard_problems import NUMPY, PROBLEMS, Problem
from benchmarks.table import Job, Row, duration

# Of each objective's range.
TOLERANCE = 0.02
ALLOWED_ERROR = 1.5 * TOLERANCE
MOST_EVALUATIONS = 100_000
SEEDS = range(3)
# A run gets `RUN_SECONDS`, or what is left of `TOTAL_SECONDS`, but at least `LEAST_SECONDS`.
RUN_SECONDS, TOTAL_SECONDS, LEAST_SECONDS = 60, 200, 0.5


class TimeLimits:
    """Shares `TOTAL_SECONDS` among the runs, from the start of the first."""

    def __init__(self) -> None:
        self._end: float | None = None

    def next_limit(self) -> float:
        self._end = self._end or time.perf_counter() + TOTAL_SECONDS
        return max(LEAST_SECONDS, min(RUN_SECONDS, self._end - time.perf_counter()))


class Count(NamedTuple):
    evaluations: int
    # The run reached a limit, so it would have needed more evaluations.
    stopped: bool

    def __str__(self) -> str:
        return f"{'stopped at ' * self.stopped}{self.evaluations:,}"


def error(problem: Problem, result: approximator.Result) -> float:
    return problem.misses([point.values for point in result.points]).max()


def proved(problem: Problem, limits: TimeLimits) -> Row:
    started = time.perf_counter()
    oracle = oracle_server.load(problem.pyomo(), solver="scip")
    result = approximator.approximate(
        oracle, within=problem.tolerances(TOLERANCE), time_limit=limits.next_limit()
    )
    seconds, finished = time.perf_counter() - started, result.status == "complete"
    cells = {
        "In Pyomo, on SCIP": problem.name,
        "Points": len(result.points),
        "True error": f"{error(problem, result):.2%}",
        "Seconds": duration(seconds, finished),
    }
    holds = not finished or error(problem, result) <= TOLERANCE * (1 + 1e-6)
    return Row(cells, {"proved within 60 s": finished, "the proof holds": holds})


def nsga2(problem: Problem, seed: int, limits: TimeLimits) -> Count:
    """The evaluations until all the points that NSGA-II has evaluated have the allowed error."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem

    lower, upper = np.array(problem.bounds).T
    rows = len(problem.functions(upper, NUMPY)[1])
    reach = problem.front + ALLOWED_ERROR * np.ptp(problem.front, axis=0)

    class Counted(PymooProblem):
        uncovered, evaluations = reach, 0

        def _evaluate(self, x, out, *args, **kwargs):
            costs, excesses = problem.functions(x.T, NUMPY)
            out["F"], out["G"] = np.array(costs).T, np.reshape(excesses, (rows, len(x))).T
            feasible = out["F"][(out["G"] <= 0).all(axis=1)]
            covered = (feasible[:, None] <= self.uncovered).all(axis=2).any(axis=0)
            self.uncovered, self.evaluations = self.uncovered[~covered], self.evaluations + len(x)

    counted = Counted(len(lower), reach.shape[1], rows, xl=lower, xu=upper)
    algorithm = NSGA2().setup(counted, seed=seed)
    end = time.perf_counter() + limits.next_limit()
    while len(counted.uncovered) and counted.evaluations < MOST_EVALUATIONS:
        if time.perf_counter() > end:
            break
        algorithm.next()
    return Count(counted.evaluations, len(counted.uncovered) > 0)


def searched(problem: Problem, seed: int, limits: TimeLimits) -> tuple[Count, float]:
    """The evaluations and the true error of `from_callables`."""
    oracle = problem.callables(seed=seed)
    result = approximator.approximate(
        oracle, within=problem.tolerances(TOLERANCE), time_limit=limits.next_limit()
    )
    return Count(oracle.evaluations, result.status != "complete"), error(problem, result)


def evaluations(limits: TimeLimits) -> Iterator[Row]:
    pairs = []
    for problem in PROBLEMS.values():
        # With three objectives, one run takes minutes.
        seeds = SEEDS if problem.front.shape[1] == 2 else SEEDS[:1]
        theirs = combined([nsga2(problem, seed, limits) for seed in seeds], statistics.median)
        counts, errors = zip(*(searched(problem, seed, limits) for seed in seeds))
        ours = combined(counts, statistics.median)
        pairs.append((ours, theirs))
        is_accurate = not ours.stopped and max(errors) <= ALLOWED_ERROR
        yield Row(
            _cells(problem.name, f"{max(errors):.2%}", ours, theirs),
            {"the true error is at most 1.5 times the tolerance": is_accurate},
        )
    ours, theirs = (combined(each, statistics.geometric_mean) for each in zip(*pairs))
    is_fewer = not ours.stopped and ours.evaluations < theirs.evaluations
    yield Row(_cells("Geometric mean", "", ours, theirs), {"fewer evaluations": is_fewer})


def combined(counts: Sequence[Count], average: Callable) -> Count:
    evaluations = round(average(max(each.evaluations, 1) for each in counts))
    return Count(evaluations, any(each.stopped for each in counts))


def _cells(name: str, error: str, ours: Count, theirs: Count) -> dict:
    ratio = theirs.evaluations / ours.evaluations
    figure = f"{'under ' * ours.stopped}{'over ' * theirs.stopped}{ratio:.2g}×"
    if ratio < 1 and not theirs.stopped:
        figure = f"**{figure}, we lose**"
    return {
        "Through `from_callables`": name,
        "Largest true error": error,
        "Evaluations": str(ours),
        "Those of NSGA-II": str(theirs),
        "Ratio": "unknown" if ours.stopped and theirs.stopped else figure,
    }


def jobs() -> list[Job]:
    small, limits = [each for each in PROBLEMS.values() if len(each.bounds) <= 6], TimeLimits()
    proofs = [partial(proved, each, limits=limits) for each in small]
    return [*proofs, partial(evaluations, limits=limits)]
