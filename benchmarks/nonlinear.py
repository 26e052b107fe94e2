"""Standard nonlinear problems, in Pyomo on SCIP, and as plain functions beside NSGA-II."""

import statistics
import time
from collections.abc import Iterator
from functools import partial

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


def error(problem: Problem, result: approximator.Result) -> float:
    return problem.misses([point.values for point in result.points]).max()


def proved(problem: Problem) -> Row:
    started = time.perf_counter()
    oracle = oracle_server.load(problem.pyomo(), solver="scip")
    result = approximator.approximate(oracle, within=problem.tolerances(TOLERANCE), time_limit=60)
    seconds, finished = time.perf_counter() - started, result.status == "complete"
    cells = {
        "In Pyomo, on SCIP": problem.name,
        "Points": len(result.points),
        "True error": f"{error(problem, result):.2%}",
        "Seconds": duration(seconds, finished),
    }
    holds = not finished or error(problem, result) <= TOLERANCE * (1 + 1e-6)
    return Row(cells, {"proved within 60 s": finished, "the proof holds": holds})


def nsga2(problem: Problem, seed: int) -> int:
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
    while len(counted.uncovered) and counted.evaluations < MOST_EVALUATIONS:
        algorithm.next()
    return counted.evaluations


def searched(problem: Problem, seed: int) -> tuple[int, float]:
    """The evaluations and the true error of `from_callables`."""
    oracle = problem.callables(seed=seed)
    result = approximator.approximate(oracle, within=problem.tolerances(TOLERANCE))
    return oracle.evaluations, error(problem, result)


def evaluations() -> Iterator[Row]:
    ratios = []
    for problem in PROBLEMS.values():
        # With three objectives, one run takes minutes.
        seeds = SEEDS if problem.front.shape[1] == 2 else SEEDS[:1]
        counts, errors = zip(*(searched(problem, seed) for seed in seeds))
        ours = statistics.median(counts)
        theirs = statistics.median(nsga2(problem, seed) for seed in seeds)
        ratios.append(theirs / ours)
        stopped = theirs >= MOST_EVALUATIONS
        yield Row(
            _cells(problem.name, f"{max(errors):.2%}", ours, theirs, ratios[-1], stopped),
            {"the true error is at most 1.5 times the tolerance": max(errors) <= ALLOWED_ERROR},
        )
    mean = statistics.geometric_mean(ratios)
    yield Row(_cells("Geometric mean", "", "", "", mean, False), {"fewer evaluations": mean > 1})


def _cells(
    name: str, error: str, ours: object, theirs: object, ratio: float, stopped: bool
) -> dict:
    figure = f"{ratio:.2g}×" if ratio >= 1 else f"**{ratio:.2g}×, we lose**"
    return {
        "Through `from_callables`": name,
        "Largest true error": error,
        "Evaluations": ours,
        "Those of NSGA-II": f"stopped at {theirs:,}" if stopped else theirs,
        "Ratio": f"over {figure}" if stopped else figure,
    }


def jobs() -> list[Job]:
    small = [each for each in PROBLEMS.values() if len(each.bounds) <= 6]
    return [*(partial(proved, each) for each in small), evaluations]
