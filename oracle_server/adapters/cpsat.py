"""A CP-SAT model, of OR-Tools."""

import math
from numbers import Real
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model_helper import FlatFloatExpr, LinearExpr

from gap_oracle import InputError, Sense
from oracle_server.adapters import arrays, opaque
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Expression, LiveModelOracle
from oracle_server.model.base import Model, ModelObjective, Row, Special
from oracle_server.solvers.cpsat import CpSat

# How many of its literals each of these constraints lets be true.
_COUNTS = {"exactly_one": (1, 1), "at_most_one": (-math.inf, 1), "bool_or": (1, math.inf)}
# Beyond it, floats skip whole numbers.
_EXACT = 2**53


def load(model: Any, request: Request) -> LiveOracle:
    if not isinstance(model, cp_model.CpModel):
        raise InputError(
            f"of OR-Tools, load takes a CpModel, not a {type(model).__name__}; "
            "export any other model as an LP or MPS file"
        )
    if fault := model.validate():
        raise InputError(f"CP-SAT finds this model invalid: {fault}")
    return LiveModelOracle(_CpModel(model), request)


class _Holder(opaque.Holder, CpSat):
    def _blank(self, width: int) -> cp_model.CpModel:
        model = cp_model.CpModel()
        model.proto.parse_text_format(self._rest)
        return model


class _CpModel(opaque.SolverAdapter):
    title = "CP-SAT"
    solver = "cpsat"
    holder = _Holder

    def __init__(self, model: Any) -> None:
        self.name, self.parameters = model.name or "model", {}
        # The parts of a model are freed with it, so each model is held by a name.
        self._source, copy, blank = model, model.clone(), cp_model.CpModel()
        rest = copy.proto
        domains = [list(variable.domain) for variable in rest.variables]
        for column, domain in enumerate(domains):
            if len(domain) > 2:  # Bounds cannot state its holes.
                _constrain(rest, [column], [1], domain)
        if rest.has_objective() and len(rest.objective.domain):
            _constrain(rest, rest.objective.vars, rest.objective.coeffs, rest.objective.domain)
        rows, empty = [], blank.proto.constraints.add()
        for place, constraint in enumerate(rest.constraints):
            if row := _as_row(constraint, constraint.name or f"c{place}"):
                rows.append(row)
                constraint.copy_from(empty)  # Intervals are known by their place.
        more = len(rest.constraints) - len(rows) + len(rest.assumptions) + len(rest.search_strategy)
        self.model = Model(
            arrays.distinct(variable.name for variable in rest.variables),
            np.array([domain[0] for domain in domains], float),
            np.array([domain[-1] for domain in domains], float),
            np.ones(len(domains), bool),
            tuple(row.name for row in rows),
            np.array([row.lower for row in rows], float),
            np.array([row.upper for row in rows], float),
            arrays.by_rows(
                len(domains),
                np.cumsum([0, *(len(row.columns) for row in rows)]),
                np.concatenate([[], *(row.columns for row in rows)]),
                np.concatenate([[], *(row.values for row in rows)]),
            ),
            _objectives(rest),
            Special(opaque=more > 0),
        )
        if more:
            rest.clear_objective()
            rest.clear_floating_point_objective()
            self.rest = str(rest)
            rest.clear_solution_hint()
            rest.clear_name()
            self.identity = opaque.digest(str(rest))

    def expression(self, expression: Any) -> Expression:
        if isinstance(expression, Real):
            expression = LinearExpr.constant(float(expression))
        if not isinstance(expression, LinearExpr):
            raise InputError(f"this {type(expression).__name__} is no linear expression of CP-SAT")
        flat: Any = FlatFloatExpr(expression)
        for variable in flat.vars:
            if variable.model_proto is not self._source.proto or variable.index >= len(
                self.model.lower
            ):
                raise opaque.foreign(variable.name)
        columns = np.array([variable.index for variable in flat.vars], np.intp)
        return Expression(columns, np.array(flat.coeffs, float), flat.offset)


def _constrain(proto: Any, columns: Any, values: Any, domain: Any) -> None:
    linear = proto.constraints.add().linear
    linear.vars.extend(list(columns))
    linear.coeffs.extend(list(values))
    linear.domain.extend(list(domain))


def _signed(references: Any) -> tuple[Any, Any]:
    """The columns and their signs: -j - 1 stands for the negation of the variable j."""
    listed = np.array(list(references), np.intp)
    return np.where(listed < 0, -listed - 1, listed), np.where(listed < 0, -1.0, 1.0)


def _as_row(constraint: Any, name: str) -> Row | None:
    if len(constraint.enforcement_literal):
        return None
    if constraint.has_linear():
        values, domain = list(constraint.linear.coeffs), list(constraint.linear.domain)
        if len(domain) != 2:
            return None
        lower = -math.inf if domain[0] == cp_model.INT_MIN else domain[0]
        upper = math.inf if domain[1] == cp_model.INT_MAX else domain[1]
        if any(_EXACT < abs(number) < math.inf for number in (lower, upper, *values)):
            return None
        columns, signs = _signed(constraint.linear.vars)
        return Row(name, columns, signs * values, lower, upper)
    for kind, (least, most) in _COUNTS.items():
        if getattr(constraint, f"has_{kind}")():
            columns, signs = _signed(getattr(constraint, kind).literals)
            negated = int((signs < 0).sum())
            return Row(name, columns, signs, least - negated, most - negated)
    return None


def _objectives(proto: Any) -> tuple[ModelObjective, ...]:
    if proto.has_floating_point_objective():
        own, factor = proto.floating_point_objective, 1.0
        sense = Sense.MAX if own.maximize else Sense.MIN
    elif proto.has_objective():
        own, factor = proto.objective, proto.objective.scaling_factor or 1.0
        sense = Sense.MAX if factor < 0 else Sense.MIN
    else:
        return ()
    columns, signs = _signed(own.vars)
    terms = Expression(columns, factor * signs * list(own.coeffs), factor * own.offset)
    return (terms.objective(opaque.OBJECTIVE, sense, len(proto.variables)),)
