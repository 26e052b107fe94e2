"""The queries that a solver with a fixed approximation guarantee can decide."""

from dataclasses import replace

from approximator.core.faults import ContractError
from approximator.search.task import Task
from gap_oracle import GapQuery, Query


def within_guarantee(task: Task, query: Query) -> Query:
    """Adapt a Restrict query to the solver's guarantee. A Gap query is returned unchanged.

    The relative gap is raised to the guarantee. A ratio is meaningless for a sum with terms of both
    signs, so the terms of the rarer sign are left out.
    """
    if isinstance(query, GapQuery):
        return query
    signs = {j: _sign(task, j) for j, weight in enumerate(query.weights) if weight}
    usual = 1 if sum(signs.values()) >= 0 else -1
    kept = [j for j, sign in signs.items() if sign == usual] or [min(signs)]
    weights = tuple([weight if j in kept else 0.0 for j, weight in enumerate(query.weights)])
    relative_gap = max(query.relative_gap, task.oracle.guarantee)
    return replace(query, weights=weights, relative_gap=relative_gap)


def check_signs(task: Task) -> None:
    """Raise ContractError if an objective has changed sign, which makes the bounds on it void."""
    for j, axis in enumerate(task.axes if task.ledger.solutions else ()):
        low, high = task.ledger.solutions.extent(j)
        if low < -axis.rounding and high > axis.rounding:
            raise ContractError(
                f"the oracle declares a guarantee, but {axis.name} takes values of both signs\n"
                "A ratio then proves nothing. Add a constant to it, or declare a heuristic instead."
            )


def _sign(task: Task, axis: int) -> int:
    """The sign of the known values on `axis`, or 0 if they show none."""
    low, high = task.ledger.solutions.extent(axis) if task.ledger.solutions else (0.0, 0.0)
    return (high > 0) - (low < 0)
