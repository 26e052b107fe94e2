"""A CVXPY problem with several objectives, as it stood at load."""

import copy
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints.constraint import Constraint
from cvxpy.utilities.canonical import Canonical

from gap_oracle import Quantity, Sense
from oracle_server.base import fingerprint
from oracle_server.mip.quantities import Function
from oracle_server.model.base import Floats

T = TypeVar("T")

# CVXPY evaluates an expression at the values stored in its variables, which threads share.
_EVALUATING = threading.Lock()
# A nonlinear constraint may be violated by _SHARE of its terms plus _NOISE of the largest variable.
_SHARE, _NOISE = 1e-6, 1e-8


@dataclass(frozen=True, eq=False)
class Statement:
    """The objectives and constraints, with constants in place of the parameters."""

    labels: tuple[str, ...]
    senses: tuple[Sense, ...]
    # Scalars to minimise: a maximised objective is negated.
    costs: tuple[Any, ...]
    constraints: tuple[Any, ...]
    variables: tuple[Any, ...]
    # The name of each entry of each variable, row by row.
    names: tuple[str, ...]
    # The label and the scalar expression of each quantity.
    quantities: tuple[tuple[str, Any], ...] = ()

    def __deepcopy__(self, made: dict[int, Any]) -> "Statement":
        """The copy shares the names, of which there may be a million."""
        parts = copy.deepcopy((self.costs, self.constraints, self.variables), made)
        return Statement(
            self.labels, self.senses, *parts, self.names, copy.deepcopy(self.quantities, made)
        )

    def assign(self, entries: Floats) -> None:
        """Store a value in each entry of each variable."""
        ends = np.cumsum([variable.size for variable in self.variables])
        for variable, values in zip(self.variables, np.split(entries, ends[:-1])):
            variable.save_value(values.reshape(variable.shape))

    def costs_at(self, entries: Floats) -> list[float]:
        """The value of each cost, or NaN for a point that breaks a curved constraint.

        `SolutionCheck` sees such a constraint only as cones on auxiliary variables, so it is
        checked again here in its original form.
        """
        with _EVALUATING, np.errstate(all="ignore"):
            self.assign(entries)
            noise = _NOISE * float(np.abs(entries).max())
            if not all(holds(each, _SHARE, noise) for each in self._curved_constraints):
                return [math.nan] * len(self.costs)
            return [float(dense(cost.value).real.item()) for cost in self.costs]

    @cached_property
    def _curved_constraints(self) -> list[Any]:
        return [c for c in self.constraints if not all(side.is_affine() for side in c.args)]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the expression trees. Stored results depend on this recipe."""
        parts = _digest([self.costs, self.constraints], self._variable_digests())
        return fingerprint("cvxpy", self.labels, self.senses, self.names, parts)

    def functions(self) -> list[Function]:
        """The quantities, as functions of the entries of the variables."""
        known, functions = self._variable_digests(), []
        for label, expression in self.quantities:
            digest = fingerprint("cvxpy", _digest(expression, known))
            declared = Quantity(label, "", digest, expression.is_affine())
            functions.append(Function(declared, partial(self._value_at, expression)))
        return functions

    def _value_at(self, expression: Any, entries: Floats) -> float:
        with _EVALUATING, np.errstate(all="ignore"):
            self.assign(entries)
            return float(dense(expression.value).real.item())

    def _variable_digests(self) -> dict[int, object]:
        known: dict[int, object] = {}
        for place, variable in enumerate(self.variables):
            attributes = sorted((k, v) for k, v in variable.attributes.items() if v is not None)
            given = [pair for pair in attributes if pair[1] is not False]
            known[id(variable)] = fingerprint(place, variable.shape, _digest(given, known))
        return known


def copied(parts: T) -> T:
    """A deep copy, with new variables."""
    made: dict[int, Any] = {}
    twin = copy.deepcopy(parts, made)
    for node in made.values():
        if isinstance(node, Canonical):
            # The cache of an earlier solve holds the old ids, on which CVXPY would abort.
            vars(node).pop("_lazy_canonical_form", None)
    return twin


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
        yield data[:-1] if isinstance(node, Constraint) else data  # A constraint's id is last.


def dense(value: Any) -> Any:
    """A value of CVXPY, which may be a scalar or a sparse matrix, as an array."""
    return np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)


def holds(constraint: Any, share: float, noise: float) -> bool:
    """Whether the constraint is met to `share` of its terms plus `noise`, at its present values."""
    violation = np.abs(dense(constraint.residual))  # CVXPY 1.10 gives the residual a sign.
    sizes = map(_sum_of_terms, constraint.args)
    size = sum(each if each.shape == violation.shape else each.max(initial=0) for each in sizes)
    return bool((violation <= share * size + noise).all())


def _sum_of_terms(expression: Any) -> Any:
    """The sum of the absolute values of its finite terms."""
    if isinstance(expression, AddExpression | NegExpression):
        return np.asarray(sum(map(_sum_of_terms, expression.args)))
    return np.nan_to_num(np.abs(dense(expression.value)), posinf=0.0)
