"""Translates a CVXPY problem into our model type. CVXPY does the conic reformulation."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from gap_oracle import InputError
from oracle_server.adapters.arrays import LazyNames, bounds, from_sparse
from oracle_server.adapters.cvxpy.statement import Statement
from oracle_server.model.base import (
    Cone,
    ConeKind,
    Cones,
    Floats,
    Mask,
    Matrix,
    Model,
    ModelObjective,
    Special,
)


class _Target(CLARABEL):  # type: ignore[misc]
    """A dummy CVXPY solver that makes CVXPY compile to the cones that our model type supports."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        kind for kind in CLARABEL.SUPPORTED_CONSTRAINTS if kind is not cp.PowConeND
    ]

    def name(self) -> str:
        return "SUCCINCT_PARETO"

    def supports_quad_obj(self) -> bool:
        return False


class Compiled(NamedTuple):
    """A model in CVXPY's own variables, with the way back to the user's."""

    model: Model
    # Maps a solution of the model to the entries of the user's variables.
    to_user: Matrix


def compiled(statement: Statement) -> Compiled:
    """The statement as a model. A curved objective becomes a linear one on auxiliary variables."""
    # CVXPY replaces variables and objectives as it compiles. To find them again, each is tied to a
    # marker variable by a row, and the markers and their rows are then taken out.
    count = len(statement.costs)
    markers = cp.Variable(count + len(statement.names))
    ties = [cost <= markers[place] for place, cost in enumerate(statement.costs)]
    entries = [cp.reshape(variable, variable.size, order="C") for variable in statement.variables]
    ties.append(cp.hstack(entries) == markers[count:])
    data = _problem_data([*ties, *statement.constraints])
    matrix, sides, dims = scipy.sparse.csc_array(data["A"]), data["b"], data["dims"]
    matrix.eliminate_zeros()
    marked = data["param_prob"].var_id_to_col[markers.id] + np.arange(markers.size)
    kept = np.delete(np.arange(matrix.shape[1]), marked)
    tying, matrix = matrix[:, marked], matrix[:, kept].tocsr()
    forms = scipy.sparse.diags_array(-1 / tying.data) @ matrix[tying.indices]
    constants = sides[tying.indices] / tying.data

    objectives = tuple(
        ModelObjective(
            label, sense, sense.sign * forms[[k]].toarray()[0], float(sense.sign * constants[k])
        )
        for k, (label, sense) in enumerate(zip(statement.labels, statement.senses))
    )
    to_user = from_sparse(forms[count:])
    names = np.full(len(kept), "an auxiliary variable of CVXPY", dtype=object)
    names[to_user.columns] = np.array(statement.names, dtype=object)[to_user.rows]

    height = dims.zero + dims.nonneg
    rows = np.delete(np.arange(height), tying.indices)
    is_bound = (rows >= dims.zero) & _are_exact_bounds(matrix[rows])
    lower, upper = _bounds(matrix[rows[is_bound]], bounds(sides[rows[is_bound]]))
    binary, integer = (each[kept] for each in _integers(data))
    rows = rows[~is_bound]
    parts = _cones(dims)
    cones = Cones(from_sparse(-matrix[height:]), sides[height:], parts) if parts else None
    model = Model(
        variables=tuple(names.tolist()),
        lower=np.where(binary, lower.clip(min=0), lower),
        upper=np.where(binary, upper.clip(max=1), upper),
        integer=binary | integer,
        rows=LazyNames(len(rows), lambda: (f"compiled row {row}" for row in range(len(rows)))),
        row_lower=np.where(rows < dims.zero, bounds(sides[rows]), -np.inf),
        row_upper=bounds(sides[rows]),
        matrix=from_sparse(matrix[rows]),
        objectives=objectives,
        special=Special(cones=cones),
    )
    return Compiled(model, to_user)


def _problem_data(constraints: list[Any]) -> dict[str, Any]:
    """CVXPY's standard form: `b - A x` lies in a product of cones."""
    problem = cp.Problem(cp.Minimize(0), constraints)
    for variable in problem.variables():
        variable.save_value(None)  # `cvar` fails to compile if its argument has a value.
    try:
        data: dict[str, Any] = problem.get_problem_data(_Target())[0]
    except (ValueError, cp.SolverError) as error:
        raise InputError(f"CVXPY cannot compile this problem: {error}") from None
    if np.isnan(data["b"]).any() or not np.isfinite(data["A"].data).all():
        raise InputError("a number of this problem is not finite; look for a missing value")
    return data


def _are_exact_bounds(rows: Any) -> Mask:
    """The rows with one coefficient, which is a power of two and so divides without rounding."""
    single: Mask = np.diff(rows.indptr) == 1
    single[single] = np.abs(np.frexp(rows.data[rows.indptr[:-1][single]])[0]) == 0.5
    return single


def _bounds(rows: Any, sides: Floats) -> tuple[Floats, Floats]:
    """The bounds of the variables, from inequalities with one coefficient each."""
    lower, upper = np.full(rows.shape[1], -np.inf), np.full(rows.shape[1], np.inf)
    limits, positive = sides / rows.data + 0.0, rows.data > 0
    np.maximum.at(lower, rows.indices[~positive], limits[~positive])
    np.minimum.at(upper, rows.indices[positive], limits[positive])
    return lower, upper


def _integers(data: dict[str, Any]) -> tuple[Mask, Mask]:
    """Which columns are binary, and which are general integers."""
    x, columns = data["param_prob"].x, np.arange(len(data["c"]))
    return np.isin(columns, np.ravel(x.boolean_idx)), np.isin(columns, np.ravel(x.integer_idx))


def _cones(dims: Any) -> tuple[Cone, ...]:
    """Return the cones, in the order of CVXPY's rows."""
    return (
        *(Cone("on a norm or a square", ConeKind.SECOND_ORDER, size) for size in dims.soc),
        *(Cone("on a matrix", ConeKind.SEMIDEFINITE, n * (n + 1) // 2) for n in dims.psd),
        *[Cone("on an exponential or a logarithm", ConeKind.EXPONENTIAL, 3)] * dims.exp,
        *(Cone("on a power", ConeKind.POWER, 3, float(exponent)) for exponent in dims.p3d),
    )
