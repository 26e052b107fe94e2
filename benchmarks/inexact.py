"""Solvers that do not solve exactly: the cost of a guarantee, and the gain from a heuristic."""

import logging
from functools import partial

from approximator import Result, approximate
from benchmarks import judge
from benchmarks.table import Job, Row
from tests.client import truth
from tests.client.inexact_solvers import (
    Instance,
    approximate_solver,
    exact_solver,
    heuristic_solver,
    instance,
)

GUARANTEE, EPS, SEEDS = 0.03, 0.15, range(5)
# The target is this many times the smallest cover, plus one, by the number of objectives.
FACTORS = {2: 2, 3: 4}
FRONTS = [
    ("models/knapsack750.mop", 0.01),
    ("trees/random50.csv", 0.05),
    ("knapsack/items3d50.csv", 0.02),
]


def calls(result: Result) -> int:
    return result.calls.gap + result.calls.restrict


def proved(problem: Instance, oracle, **options: object) -> Result:
    result = approximate(oracle, **options)
    points = result.values * problem.signs
    covered = truth.covering(points, problem.costs, truth.asked(result)).any(axis=0).all()
    if result.status != "complete" or result.covers or not covered:
        raise AssertionError(f"{options} did not give a proved cover")
    return result


def with_guarantee(count: int, kind: str) -> Row:
    problems = [instance(seed, count, size=300) for seed in SEEDS]
    runs = [proved(each, approximate_solver(each, GUARANTEE, kind), eps=EPS) for each in problems]
    sizes = [len(run.points) for run in runs]
    least = [truth.smallest(each.costs, truth.asked(run)) for each, run in zip(problems, runs)]
    cells = {
        "A 3% solver at 15%": f"{count} objectives, {kind.title()}",
        "Points": sum(sizes),
        "Smallest": sum(least),
        "Worst ratio": f"{max(size / best for size, best in zip(sizes, least)):.2f}",
        "Calls": sum(map(calls, runs)),
    }
    met = all(size <= FACTORS[count] * best + 1 for size, best in zip(sizes, least))
    return Row(cells, {f"at most {FACTORS[count]} times the smallest cover, plus one": met})


def resumed(file: str, eps: float, sees: float) -> Row:
    senses = judge.case(file)["senses"]
    problem = Instance(judge.front(file) * [1 if each == "min" else -1 for each in senses], senses)
    found = approximate(heuristic_solver(problem, 0, sees), eps=eps)
    after = proved(problem, exact_solver(problem), eps=eps, resume=found)
    afresh = proved(problem, exact_solver(problem), eps=eps)
    cells = {
        "An exact solver on": f"`{file.partition('/')[2].partition('.')[0]}`, {eps:.0%}",
        "The heuristic sees": f"{sees:.0%}",
        "Resumed: points / solves": f"{len(after.points)} / {calls(after)}",
        "Afresh": f"{len(afresh.points)} / {calls(afresh)}",
    }
    return Row(cells, {"fewer exact solves": calls(after) < calls(afresh)})


def jobs() -> list[Job]:
    logging.getLogger("approximator").setLevel(logging.ERROR)
    return [
        *(
            partial(with_guarantee, count, kind)
            for count in FACTORS
            for kind in ("restrict", "gap")
        ),
        *(partial(resumed, file, eps, sees) for file, eps in FRONTS for sees in (1.0, 0.2)),
    ]
