"""A CP-SAT model, of OR-Tools."""

import math
import re
import tempfile
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import message, text_format
from ortools.sat.cp_model_pb2 import CpModelProto
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model_helper import FlatFloatExpr, LinearExpr

from gap_oracle import InputError, Sense
from oracle_server.adapters import arrays, opaque
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Adapter, Expression, live_oracle
from oracle_server.model.base import Model, ModelObjective, Row, Special
from oracle_server.solvers.cpsat import CpSat

# For each kind of Boolean constraint, the least and the most literals that may be true.
_COUNTS = {"exactly_one": (1, 1), "at_most_one": (-math.inf, 1), "bool_or": (1, math.inf)}
# A float cannot hold every whole number beyond this.
_EXACT = 2**53


def load(model: Any, request: Request) -> LiveOracle:
    """Return the oracle of a CpModel."""
    if not isinstance(model, cp_model.CpModel):
        raise InputError(
            f"of OR-Tools, load takes a CpModel, not a {type(model).__name__}; "
            "export any other model as an LP or MPS file"
        )
    if fault := model.validate():
        raise InputError(f"CP-SAT finds this model invalid: {fault}")
    return live_oracle(_CpModel(model), request)


class _Holder(opaque.Holder, CpSat):
    def _blank(self, width: int) -> cp_model.CpModel:
        model = cp_model.CpModel()
        proto: Any = model.proto
        if isinstance(proto, message.Message):  # Before OR-Tools 9.15.
            text_format.Parse(self._rest, proto)
        else:
            proto.parse_text_format(self._rest)
        return model


class _CpModel(opaque.SolverAdapter):
    title = "CP-SAT"
    solver = "cpsat"
    holder = _Holder

    def __init__(self, model: Any) -> None:
        self.name, self.parameters = model.name or "model", {}
        self._source, rest = model, _as_message(model)
        domains = [list(variable.domain) for variable in rest.variables]
        for column, domain in enumerate(domains):
            if len(domain) > 2:  # Bounds cannot express a domain with holes.
                _constrain(rest, [column], [1], domain)
        if rest.objective.domain:
            _constrain(rest, rest.objective.vars, rest.objective.coeffs, rest.objective.domain)
        rows = []
        for place, constraint in enumerate(rest.constraints):
            if row := _as_row(constraint, constraint.name or f"c{place}"):
                rows.append(row)
                constraint.Clear()  # Keep the empty slot: intervals are referred to by position.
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
            # A stated symmetry may hold for the model's own objective only.
            for field in "objective", "floating_point_objective", "symmetry":
                rest.ClearField(field)
            self.rest = str(rest)
            for field in "solution_hint", "name":
                rest.ClearField(field)
            self.identity = opaque.digest(_ascii_text(rest))

    def reread(self) -> Adapter:
        return _CpModel(self._source)

    def expression(self, expression: Any) -> Expression:
        if isinstance(expression, Real):
            expression = LinearExpr.constant(float(expression))
        if not isinstance(expression, LinearExpr):
            raise InputError(f"this {type(expression).__name__} is no linear expression of CP-SAT")
        flat: Any = FlatFloatExpr(expression)
        for variable in flat.vars:
            is_new = variable.index >= len(self.model.variables)
            if is_new or variable.model_proto is not self._source.proto:
                raise opaque.foreign(variable.name)
        columns = np.array([variable.index for variable in flat.vars], np.intp)
        return Expression(columns, np.array(flat.coeffs, float), flat.offset)


def _as_message(model: Any) -> Any:
    """A copy of the model as a protobuf message. `model.proto` is not one in every release."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.pb")
        model.export_to_file(str(path))
        return CpModelProto.FromString(path.read_bytes())


def _ascii_text(proto: Any) -> str:
    """The text that the fingerprint covers: as protobuf's C++ library prints it, in ASCII."""
    text = str(proto).rstrip().encode()
    return re.sub(rb"[\x80-\xff]", lambda byte: b"\\%o" % ord(byte[0]), text).decode()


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
    if constraint.HasField("linear"):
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
        if constraint.HasField(kind):
            columns, signs = _signed(getattr(constraint, kind).literals)
            negated = int((signs < 0).sum())
            return Row(name, columns, signs, least - negated, most - negated)
    return None


def _objectives(proto: Any) -> tuple[ModelObjective, ...]:
    if proto.HasField("floating_point_objective"):
        own, factor = proto.floating_point_objective, 1.0
        sense = Sense.MAX if own.maximize else Sense.MIN
    elif proto.HasField("objective"):
        own, factor = proto.objective, proto.objective.scaling_factor or 1.0
        sense = Sense.MAX if factor < 0 else Sense.MIN
    else:
        return ()
    columns, signs = _signed(own.vars)
    terms = Expression(columns, factor * signs * list(own.coeffs), factor * own.offset)
    return (terms.objective(opaque.OBJECTIVE, sense, len(proto.variables)),)
