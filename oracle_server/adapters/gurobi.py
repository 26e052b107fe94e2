"""A gurobipy model."""

import math
import tempfile
from numbers import Real
from pathlib import Path
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gap_oracle import InputError, Sense
from oracle_server.adapters import arrays, opaque
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Adapter, Expression, live_oracle
from oracle_server.model.base import (
    Floats,
    Indicator,
    Model,
    ModelObjective,
    Quadratic,
    Row,
    Semicontinuous,
    Special,
)
from oracle_server.solvers.base import Options
from oracle_server.solvers.gurobi import PARAMETERS, Gurobi

# These parameters concern the model's own objective, solutions and log, so no query uses them.
_NOT_INHERITED = {
    *("MIPGap", "MIPGapAbs", "Cutoff", "BestObjStop", "BestBdStop", "SolutionLimit"),
    *("ObjNumber", "PoolSearchMode", "OutputFlag", "LogFile", "ResultFile", "SolFiles"),
}
# Unsupported features, keyed by the model attribute that counts them.
_REFUSED = {
    "NumPWLObjVars": "a piecewise-linear objective; state it with addGenConstrPWL on a variable",
    "NumScenarios": "several scenarios; load one, from singleScenarioModel()",
}


def load(model: Any, request: Request) -> LiveOracle:
    """Return the oracle of a gurobipy Model."""
    if not isinstance(model, gp.Model):
        raise InputError(f"give the gurobipy Model, not a {type(model).__name__}")
    try:
        adapter = _Gurobipy(model)
    except gp.GurobiError as error:
        raise InputError(f"Gurobi cannot read this model: {error}") from None
    if adapter.parameters.get("LazyConstraints") and "LazyConstraints" not in request.options:
        raise InputError(
            "this model sets LazyConstraints, but its callback would not run. Add those "
            'constraints to the model, and give solver_options={"LazyConstraints": 0}'
        )
    return live_oracle(adapter, request)


class _Holder(opaque.Holder, Gurobi):
    def _blank(self, environment: gp.Env, width: int) -> gp.Model:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "rest.mps")).write_text(self._rest, "utf-8")
            return gp.read(str(path), environment)


class _Gurobipy(opaque.SolverAdapter):
    title = "gurobipy"
    solver = "gurobi"
    holder = _Holder

    def __init__(self, model: Any) -> None:
        self._source = model
        model.update()
        _refuse_what_cannot_be_taken(model)
        self.name = model.ModelName or "model"
        self.parameters = _parameters(model)
        self._x, rows = model.getVars(), model.getConstrs()
        kinds = np.array(model.getAttr("VType"), str)
        lower, upper = arrays.bounds(model.getAttr("LB")), arrays.bounds(model.getAttr("UB"))
        special = self._special(model, np.isin(kinds, ["S", "N"]), lower, upper)
        kinds[[rule.column for rule in special.indicators]] = "B"
        binary, semi = kinds == "B", np.isin(kinds, ["S", "N"])
        self.model = Model(
            arrays.distinct(model.getAttr("VarName")),
            np.select([binary, semi], [lower.clip(min=0), lower.clip(max=0)], lower),
            np.select([binary, semi], [upper.clip(max=1), upper.clip(min=0)], upper),
            np.isin(kinds, ["B", "I", "N"]),
            tuple(model.getAttr("ConstrName", rows)),
            *_limits(model.getAttr("Sense", rows), model.getAttr("RHS", rows)),
            arrays.from_sparse(model.getA()),
            _objectives(model),
            special,
        )
        if special.opaque:
            self.rest = _rest(model)
            self.identity = opaque.digest(self.rest[self.rest.index("ROWS") :])

    def reread(self) -> Adapter:
        try:
            return _Gurobipy(self._source)
        except gp.GurobiError:  # It has been disposed of.
            return self

    def _special(self, model: Any, semi: Any, lower: Floats, upper: Floats) -> Special:
        sets, rules = [], []
        for place, each in enumerate(model.getSOSs()):
            kind, members, weights = model.getSOS(each)
            columns = np.array([member.index for member in members], np.intp)
            sets.append(arrays.sos_of(f"sos{place}", kind, columns, weights))
        for each in filter(_is_indicator, model.getGenConstrs()):
            binary, active, *inequality = model.getGenConstrIndicator(each)
            row = self._row(each.GenConstrName, *inequality)
            rules.append(Indicator(binary.index, bool(active), row))
        return Special(
            tuple(sets),
            tuple(rules),
            tuple(Semicontinuous(j, lower[j], upper[j]) for j in np.flatnonzero(semi).tolist()),
            tuple(
                self._row(each.QCName, model.getQCRow(each), each.QCSense, each.QCRHS)
                for each in model.getQConstrs()
            ),
            opaque=model.NumGenConstrs + getattr(model, "NumNLConstrs", 0) > len(rules),
        )

    def _row(self, name: str, expression: Any, sense: str, limit: float) -> Row:
        terms = self.expression(expression)
        (lower,), (upper,) = _limits([sense], [limit - terms.constant])
        columns, places = np.unique(terms.columns, return_inverse=True)
        values = np.bincount(places, terms.values, len(columns)).astype(float)
        return Row(name, columns, values, float(lower), float(upper), terms.quadratic)

    def expression(self, expression: Any) -> Expression:
        if isinstance(expression, gp.MVar | gp.MLinExpr | gp.MQuadExpr):
            if expression.size != 1:
                raise InputError(f"it has the shape {expression.shape}; give its .sum()")
            expression = expression.item()
        quadratic = None
        if isinstance(expression, gp.QuadExpr):
            places = range(expression.size())
            quadratic = arrays.quadratic_of(
                self._columns(map(expression.getVar1, places)),
                self._columns(map(expression.getVar2, places)),
                np.fromiter(map(expression.getCoeff, places), np.float64),
            )
            expression = expression.getLinExpr()
        if not isinstance(expression, gp.Var | gp.LinExpr | Real):
            hint = "define a variable by it with addConstr, and give that variable"
            raise opaque.not_quadratic(expression, hint)
        linear: Any = gp.LinExpr() + expression
        places = range(linear.size())
        values = np.fromiter(map(linear.getCoeff, places), np.float64)
        columns = self._columns(map(linear.getVar, places))
        return Expression(columns, values, linear.getConstant(), quadratic)

    def _columns(self, variables: Any) -> Any:
        columns = []
        for variable in variables:
            column = variable.index
            if not (0 <= column < len(self._x) and self._x[column] is variable):
                raise opaque.foreign(variable.VarName if column >= 0 else str(variable))
            columns.append(column)
        return np.array(columns, np.intp)


def _refuse_what_cannot_be_taken(model: Any) -> None:
    for attribute, what in _REFUSED.items():
        if model.getAttr(attribute):
            raise InputError(f"this model has {what}")
    if getattr(model, "IsNLP", False) and model.getNLObj() is not None:
        raise InputError("this model has a nonlinear objective; state it with a variable")


def _parameters(model: Any) -> Options:
    known = filter(None, map(model.getParamInfo, PARAMETERS.values()))
    return {
        name: value
        for name, _, value, *_, default in known
        if value != default and name not in _NOT_INHERITED
    }


def _limits(senses: list[str], sides: list[float]) -> tuple[Floats, Floats]:
    sense, side = np.array(senses, str), arrays.bounds(sides)
    return np.where(sense == "<", -math.inf, side), np.where(sense == ">", math.inf, side)


def _is_indicator(constraint: Any) -> bool:
    return bool(constraint.GenConstrType == GRB.GENCONSTR_INDICATOR)


def _objectives(model: Any) -> tuple[ModelObjective, ...]:
    def sense(weight: float) -> Sense:
        return Sense.MAX if model.ModelSense * (weight or 1) < 0 else Sense.MIN

    if not model.IsMultiObj:
        costs, squares = np.array(model.getAttr("Obj"), float), _squares(model)
        own = ModelObjective(opaque.OBJECTIVE, sense(1), costs, model.ObjCon, quadratic=squares)
        return (own,) if costs.any() or squares else ()
    objectives = []
    # Reading an objective requires setting ObjNumber, so work on a copy of the user's model.
    with model.copy() as copy:
        copy.Params.OutputFlag = 0
        for place in range(copy.NumObj):
            copy.Params.ObjNumber = place
            name, costs = copy.ObjNName or f"OBJ{place}", np.array(copy.getAttr("ObjN"), float)
            objectives.append(ModelObjective(name, sense(copy.ObjNWeight), costs, copy.ObjNCon))
    return tuple(objectives)


def _squares(model: Any) -> Quadratic | None:
    if not model.NumQNZs:
        return None
    terms = model.getQ().tocoo()
    return arrays.quadratic_of(terms.row.astype(np.intp), terms.col.astype(np.intp), terms.data)


def _rest(model: Any) -> str:
    """The variables and the general constraints, as MPS."""
    with model.copy() as copy, tempfile.TemporaryDirectory() as folder:
        copy.Params.OutputFlag = 0
        copy.remove(copy.getConstrs() + copy.getQConstrs() + copy.getSOSs())
        copy.remove(list(filter(_is_indicator, copy.getGenConstrs())))
        copy.NumObj = 0
        copy.update()
        copy.setObjective(gp.LinExpr(), GRB.MINIMIZE)
        # The user's names may repeat or hold spaces.
        copy.Params.IgnoreNames = 1
        copy.write(str(path := Path(folder, "rest.mps")))
        return path.read_text("utf-8")
