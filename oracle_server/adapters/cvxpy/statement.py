"""A CVXPY problem with several objectives, as it stood at load."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.constraints.constraint import Constraint
from cvxpy.utilities.canonical import Canonical

from gap_oracle import Sense
from oracle_server.base import fingerprint
from oracle_server.model.base import Floats

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Statement:
    labels: tuple[str, ...]
    senses: tuple[Sense, ...]
    # Scalars to minimise: a maximised objective is negated.
    costs: tuple[Any, ...]
    constraints: tuple[Any, ...]
    variables: tuple[Any, ...]
    # Of each entry of each variable, row by row.
    names: tuple[str, ...]

    def __deepcopy__(self, made: dict[int, Any]) -> "Statement":
        """It shares the names, which may be a million."""
        parts = copy.deepcopy((self.costs, self.constraints, self.variables), made)
        return Statement(self.labels, self.senses, *parts, self.names)

    def with_every_variable(self, score: Any, constraints: list[Any]) -> Any:
        """`score` plus zero times each variable that CVXPY would leave without a value."""
        present = {v.id for part in (cp.Minimize(score), *constraints) for v in part.variables()}
        return sum((0 * cp.sum(v) for v in self.variables if v.id not in present), score)

    @cached_property
    def fingerprint(self) -> str:
        """Of the expression trees, so that it is the same for every solver."""
        known: dict[int, object] = {}
        for place, variable in enumerate(self.variables):
            attributes = sorted((k, v) for k, v in variable.attributes.items() if v is not None)
            given = [pair for pair in attributes if pair[1] is not False]
            known[id(variable)] = fingerprint(place, variable.shape, _digest(given, known))
        parts = _digest([self.costs, self.constraints], known)
        return fingerprint("cvxpy", self.labels, self.senses, self.names, parts)


def copied(parts: T) -> T:
    """With new variables, whose ids are unique in this process."""
    made: dict[int, Any] = {}
    twin = copy.deepcopy(parts, made)
    for node in made.values():
        if isinstance(node, Canonical):
            # What an earlier solve has compiled holds the old ids, and CVXPY would abort on them.
            vars(node).pop("_lazy_canonical_form", None)
    return twin


def problem_data(problem: Any, solver: str, options: dict[str, Any] | None = None) -> Any:
    """Compile it, with no values left in its variables: on those CVXPY's `cvar` fails."""
    for variable in problem.variables():
        variable.save_value(None)
    return problem.get_problem_data(solver, solver_opts=options)


def _digest(part: Any, known: dict[int, object]) -> object:
    if isinstance(part, list | tuple):
        return [_digest(each, known) for each in part]
    if isinstance(part, cp.Expression | Constraint):
        if id(part) not in known:
            pieces = _digest(list(_pieces(part)), known)
            known[id(part)] = fingerprint(type(part).__name__, part.shape, pieces)
        return known[id(part)]
    if scipy.sparse.issparse(part):
        entries = scipy.sparse.coo_array(part)
        return fingerprint(entries.shape, *entries.coords, entries.data)
    if isinstance(part, np.ndarray | np.generic):
        array = np.asarray(part)
        return fingerprint(array.shape, array.real, *([array.imag] * np.iscomplexobj(array)))
    return str(part)


def _pieces(node: Any) -> Iterator[Any]:
    if isinstance(node, cp.Constant | cp.Parameter):
        yield node.value
    else:
        yield node.args
        data = list(node.get_data() or ())
        yield data[:-1] if isinstance(node, Constraint) else data  # The last is its id.


def dense(value: Any) -> Floats:
    return np.array(value.toarray() if scipy.sparse.issparse(value) else value, dtype=np.float64)


def holds(constraint: Any, share: float, unit: float, noise: float) -> bool:
    """Whether it is met to `share` of its two sides, or of `unit`, at the values in it."""
    violation = dense(constraint.residual)
    sides = [np.abs(dense(side.value)) for side in constraint.args]
    sides = [side if side.shape == violation.shape else side.max(initial=0) for side in sides]
    size = np.maximum(unit, sum(np.where(np.isfinite(side), side, 0) for side in sides))
    return bool((violation <= share * size + noise).all())


def detail(names: tuple[str, ...], columns: Any, x: Floats) -> dict[str, Any]:
    """`columns` picks the user's entries from `x`."""
    values = x[columns]
    used = np.flatnonzero(values)
    numbers = (int(v) if v.is_integer() and abs(v) < 1e15 else v for v in values[used].tolist())
    return {"variables": dict(zip(map(names.__getitem__, used.tolist()), numbers))}
