"""A PySCIPOpt model."""

import tempfile
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import Expr

from gap_oracle import InputError, Sense
from oracle_server.adapters import arrays, opaque
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Adapter, Expression, live_oracle
from oracle_server.model.base import Model, ModelObjective, Special
from oracle_server.model.program import Program
from oracle_server.solvers.base import Options
from oracle_server.solvers.scip import Scip

# These parameters concern the model's own objective, solutions and log, so no query uses them.
_NOT_INHERITED = (
    *("limits/gap", "limits/absgap", "limits/primal", "limits/dual", "limits/solutions"),
    *("limits/bestsol", "display/", "misc/catchctrlc", "reoptimization/", "visual/"),
)
# The user's own plugins of these kinds decide what is feasible, and cannot be copied.
_DECISIVE = ("constraints", "pricers", "benders")


def load(model: Any, request: Request) -> LiveOracle:
    """Return the oracle of a PySCIPOpt Model."""
    if not isinstance(model, pyscipopt.Model):
        raise InputError(f"give the PySCIPOpt Model, not a {type(model).__name__}")
    return live_oracle(_PyScipOpt(model), request)


@dataclass(frozen=True)
class _Rest:
    """The whole model in SCIP's CIP format, and the places in it of our columns and rows."""

    text: str
    columns: list[int]
    rows: list[int]


class _Holder(opaque.Holder, Scip):
    def _blank(self, program: Program) -> tuple[pyscipopt.Model, list[Any]]:
        scip: Any = pyscipopt.Model()
        scip.hideOutput()
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "rest.cip")).write_text(self._rest.text, "utf-8")
            scip.readProblem(str(path))
        variables = {variable.name: variable for variable in scip.getVars()}
        constraints = {constraint.name: constraint for constraint in scip.getConss(False)}
        for place in self._rest.rows:
            scip.delCons(constraints[f"c{place}"])
        return scip, [variables[f"x{place}"] for place in self._rest.columns]


class _PyScipOpt(opaque.SolverAdapter):
    title = "PySCIPOpt"
    solver = "scip"
    holder = _Holder

    def __init__(self, model: Any) -> None:
        self._source = model
        self.name = model.getProbName() or "model"
        self.parameters = _parameters(model)
        everything, constraints = model.getVars(), model.getConss(False)
        _refuse_unchecked(constraints)
        helpers = _helpers(model, constraints)
        columns = [place for place, each in enumerate(everything) if each.ptr() not in helpers]
        columns.sort(key=lambda place: everything[place].getIndex())  # SCIP sorts them by type.
        x = [everything[place] for place in columns]
        self._columns = {variable.ptr(): column for column, variable in enumerate(x)}
        entries = self._linear_rows(model, constraints)
        rows = [constraints[place] for place in entries]
        self.model = Model(
            arrays.distinct(variable.name for variable in x),
            arrays.bounds([variable.getLbOriginal() for variable in x]),
            arrays.bounds([variable.getUbOriginal() for variable in x]),
            np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in x], bool),
            tuple(row.name for row in rows),
            arrays.bounds(list(map(model.getLhs, rows))),
            arrays.bounds(list(map(model.getRhs, rows))),
            arrays.by_rows(
                len(x),
                np.cumsum([0, *map(len, entries.values())]),
                [column for row in entries.values() for column, _ in row],
                [value for row in entries.values() for _, value in row],
            ),
            _objectives(model, x),
            Special(opaque=len(rows) < len(constraints)),
        )
        if self.model.special.opaque:
            text = _as_cip(model)
            self.rest = _Rest(text, columns, list(entries))
            self.identity = opaque.digest(text[text.index("\nCONSTRAINTS\n") :])

    def reread(self) -> Adapter:
        is_freed = self._source.getStageName() == "INIT"
        return self if is_freed else _PyScipOpt(self._source)

    def _linear_rows(self, model: Any, constraints: list[Any]) -> dict[int, list[Any]]:
        """Return the columns and coefficients of each plain linear constraint, by its position."""
        rows = {}
        for place, each in enumerate(constraints):
            if each.getConshdlrName() == "linear":
                columns = [self._columns.get(v.ptr()) for v in model.getConsVars(each)]
                values = _coefficients(model, each)
                if None not in columns and len(values) == len(columns):
                    rows[place] = list(zip(columns, values))
        return rows

    def expression(self, expression: Any) -> Expression:
        if isinstance(expression, np.ndarray):
            if expression.size != 1:
                raise InputError(f"it has the shape {expression.shape}; give its .sum()")
            expression = expression.item()
        if isinstance(expression, Real):
            expression = Expr() + expression
        if not isinstance(expression, Expr) or expression.degree() > 2:
            hint = "define a variable by it with addCons, and give that variable"
            raise opaque.not_quadratic(expression, hint)
        terms = list(expression.terms.items())

        def of_degree(degree: int) -> tuple[Any, ...]:
            chosen = [(term.vartuple, value) for term, value in terms if len(term) == degree]
            columns = [self._column(variable) for factors, _ in chosen for variable in factors]
            values = np.array([value for _, value in chosen], float)
            return *np.array(columns, np.intp).reshape(len(chosen), degree).T, values

        (constants,), (columns, values) = of_degree(0), of_degree(1)
        return Expression(columns, values, constants.sum(), arrays.quadratic_of(*of_degree(2)))

    def _column(self, variable: Any) -> int:
        if variable.ptr() not in self._columns:
            raise opaque.foreign(variable.name)
        return self._columns[variable.ptr()]


def _coefficients(model: Any, constraint: Any) -> list[float]:
    """Return a linear constraint's coefficients.

    Older releases key them by variable name, and so lose some if two variables share a name.
    """
    if hasattr(model, "getConsVals"):
        return list(model.getConsVals(constraint))
    return list(model.getValsLinear(constraint).values())


def _refuse_unchecked(constraints: list[Any]) -> None:
    """Refuse constraints with check=False, because SCIP's solutions may or may not meet them."""
    for each in constraints:
        if not each.isChecked():
            raise InputError(
                f"the constraint {each.name!r} has check=False, so it is unclear whether "
                "solutions must meet it; call setCheck(constraint, True), or delete it"
            )


def _helpers(model: Any, constraints: list[Any]) -> set[int]:
    """The variables that SCIP has made for its indicator and cardinality constraints."""
    switches = {each.name: each for each in model.getVars() if each.name.startswith("ind_")}
    helpers = []
    for each in constraints:
        if each.getConshdlrName() == "indicator":
            helpers.append(model.getSlackVarIndicator(each))
        elif each.getConshdlrName() == "cardinality":
            names = [f"ind_{v.name}" for v in model.getConsVars(each) if v.vtype() != "BINARY"]
            if not switches.keys() >= set(names):
                raise InputError(
                    f"SCIP cannot save the indvars of the cardinality constraint {each.name!r}; "
                    "leave them out, and tie them to the variables with addConsIndicator"
                )
            helpers += [switches[name] for name in names]
    return {variable.ptr() for variable in helpers}


def _parameters(model: Any) -> Options:
    given, defaults = model.getParams(), pyscipopt.Model().getParams()
    for name in sorted(given.keys() - defaults.keys()):
        kind, plugin, *_ = name.split("/")
        if kind in _DECISIVE:
            raise InputError(
                f"this model has the plugin {plugin!r}, which SCIP cannot copy. State its "
                "constraints in the model, or put your own solve behind oracle_server.from_function"
            )
    return {
        name: given[name]
        for name, default in defaults.items()
        if given.get(name, default) != default and not name.startswith(_NOT_INHERITED)
    }


def _objectives(model: Any, x: list[Any]) -> tuple[ModelObjective, ...]:
    costs = np.array([variable.getObj() for variable in x], float)
    sense = Sense.MAX if model.getObjectiveSense() == "maximize" else Sense.MIN
    own = ModelObjective(opaque.OBJECTIVE, sense, costs, model.getObjoffset())
    return (own,) if costs.any() else ()


def _as_cip(model: Any) -> str:
    """Return the model in CIP format, with the names x0, x1, ... and c0, c1, ... by position.

    SCIP may be unable to read the user's own names back.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rest.cip")
        model.writeProblem(str(path), genericnames=True, verbose=False)
        return path.read_text("utf-8")
