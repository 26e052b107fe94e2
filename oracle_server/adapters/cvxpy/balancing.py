"""Compiles a curved problem in units in which its variables and terms have values near 1.

CVXPY turns `x**2 <= t` into the cone `|(2x, t - 1)| <= t + 1`. With t near 1e9 the ones are lost in
rounding, and solvers call a feasible problem infeasible. `s**2 * (x / s)**2` has the same value.
No scaling of rows and columns can repair such a cone, so this is part of the translation.
"""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from gap_oracle import Cancellation
from oracle_server.adapters.cvxpy.compiling import Compiled, compiled
from oracle_server.adapters.cvxpy.statement import Statement, dense
from oracle_server.model.base import Floats, Model, Special
from oracle_server.model.bounds import with_implied_bounds
from oracle_server.model.program import Program
from oracle_server.solvers import solver_class
from oracle_server.solvers.base import Controls, Status

# A size is not rescaled if its log2 is within this distance of 0.
_TOLERATED = 3
# The first estimate may be far off, so it is refined up to this many times.
_ROUNDS = 4
# A smaller size may be solver noise in place of 0, so it is not rescaled.
_NOISE = 1e-7
# The typical solution is perturbed by this share, so that no term is 0 by cancellation alone.
_PERTURBATION = 1e-4
# An entry below the first share of its usual size counts as zero, and is given the second.
_ZERO_SHARE, _ASSUMED_SHARE = 1e-4, 0.1
# Atoms whose value doubles when all their arguments do. CVXPY is inconsistent in exporting their
# classes, so they are known by the names of their modules.
_HOMOGENEOUS = {
    *("abs", "pnorm", "norm1", "norm_inf", "max", "min", "sum_largest", "geo_mean", "rel_entr"),
    *("kl_div", "lambda_max", "lambda_sum_largest", "sigma_max", "norm_nuc"),
}


def balanced(statement: Statement) -> Compiled:
    """The compiled statement, in units taken from the optima of the single objectives."""
    current = compiled(statement)
    if current.model.special.cones is None:
        return current
    rough, ranges = cache(partial(_rough_entries, current)), _ranges(current)
    for _ in range(_ROUNDS):
        optima = _optima("clarabel", current.model)  # CVXPY comes with Clarabel.
        samples = [current.to_user.times(x) for x in optima]
        # In poor units some solves fail, and the optima of the others may all be near zero.
        if len(optima) < len(current.model.objectives):
            samples += rough()
        if not samples:
            break
        entries = _without_zeros(statement, np.mean(samples, axis=0), ranges)
        noise = np.random.default_rng(0).normal(1, _PERTURBATION, len(entries))
        statement.assign(entries * noise)
        previous, current = current, _in_typical_units(statement)
        if np.abs(np.log2(_units(current) / _units(previous))).max() <= _TOLERATED:
            break
    return current


def _rough_entries(current: Compiled) -> list[Floats]:
    """Entries of about the right size, from vertices of the linear constraints alone."""
    linear = replace(current.model, special=Special())
    vertices = _optima("highs", linear)
    if (
        not vertices
        and (x := _minimiser("highs", linear, 0 * linear.objectives[0].costs)) is not None
    ):
        vertices = [x]
    return [current.to_user.times(x) for x in vertices]


def _ranges(current: Compiled) -> Floats:
    """How large the linear constraints let each entry be, or 0 if they set no limit."""
    boxed, to_user = with_implied_bounds(Program.of(current.model)), current.to_user
    reach = np.nan_to_num(np.maximum(-boxed.lower, boxed.upper), posinf=0.0)
    return to_user.row_sums(np.abs(to_user.values) * reach[to_user.columns])


def _without_zeros(statement: Statement, entries: Floats, ranges: Floats) -> Floats:
    """An entry that is zero at every end of the front may be large in between.

    It is compared with its variable's largest entry, and within its range with the largest of all.
    """
    counts, sizes = [variable.size for variable in statement.variables], np.abs(entries)
    own = [part.max(initial=0) for part in np.split(sizes, np.cumsum(counts)[:-1])]
    usual = np.maximum(np.repeat(own, counts), ranges.clip(max=sizes.max()))
    return np.where(sizes < _ZERO_SHARE * usual, _ASSUMED_SHARE * usual, entries)


def _optima(solver: str, model: Model) -> list[Floats]:
    """The optima of those objectives that have one."""
    optima = [_minimiser(solver, model, o.sense.sign * o.costs) for o in model.objectives]
    return [x for x in optima if x is not None]


def _minimiser(solver: str, model: Model, costs: Floats) -> Floats | None:
    """An unchecked optimum of the continuous relaxation."""
    program = replace(Program.of(model).relaxed(), costs=costs / (np.abs(costs).max() or 1.0))
    result = solver_class(solver)(program, {}, 1).solve(program, Controls(Cancellation()))
    return result.x if result.status is Status.OPTIMAL else None


def _units(current: Compiled) -> Floats:
    """The unit of each objective, and of each entry of the user's variables."""
    objectives = [np.abs(each.costs).max() for each in current.model.objectives]
    units = np.append(objectives, current.to_user.row_sums(np.abs(current.to_user.values)))
    return np.where(units > 0, units, 1.0)


def restated(statement: Statement) -> tuple[Statement, Floats]:
    """The statement in units that suit the values in its variables, and the unit of each entry."""
    units = tuple(map(_variable_unit, statement.variables))
    variables = tuple(map(_in_units, statement.variables, units))
    pairs = zip(statement.variables, variables, units)
    done = {id(old): unit * new for old, new, unit in pairs if new is not old}
    with np.errstate(all="ignore"):
        costs = tuple(_restated(cost, done) for cost in statement.costs)
        constraints = tuple(_restated(constraint, done) for constraint in statement.constraints)
    statement = replace(statement, costs=costs, constraints=constraints, variables=variables)
    return statement, np.repeat(units, [variable.size for variable in variables])


@np.errstate(all="ignore")
def constraint_unit(constraint: Any) -> float:
    """What `restated` divides both sides of a constraint by."""
    if not isinstance(constraint, Equality | Inequality):
        return 1.0
    return _unit(max(1.0, min(map(_size, constraint.args))))


def _in_typical_units(statement: Statement) -> Compiled:
    statement, units = restated(statement)
    model, to_user = compiled(statement)
    return Compiled(model, replace(to_user, values=to_user.values * units[to_user.rows]))


def _unit(size: float) -> float:
    """Return the power of two nearest to `size`, or 1 if `size` is near 1 or extreme."""
    if not _NOISE < size < 1e30 or abs(math.log2(size)) <= _TOLERATED:
        return 1.0
    return float(2.0 ** round(math.log2(size)))


def _size(node: Any) -> float:
    return float(np.abs(dense(node.value)).max(initial=0))


def _variable_unit(variable: Any) -> float:
    is_whole = variable.attributes["integer"] or variable.attributes["boolean"]
    return 1.0 if is_whole or variable.attributes["sparsity"] else _unit(_size(variable))


def _in_units(variable: Any, unit: float) -> Any:
    if unit == 1:
        return variable
    bounds = variable.bounds and [bound / unit for bound in variable.bounds]
    return cp.Variable(variable.shape, **variable.attributes | {"bounds": bounds})


def _restated(node: Any, done: dict[int, Any]) -> Any:
    """An expression or a constraint with the same meaning. `done` maps ids to earlier results."""
    if id(node) not in done:
        if isinstance(node, list) or not node.args:
            return node
        args = [_restated(arg, done) for arg in node.args]
        if (rescaled := _rescaled(node, args)) is None:
            is_same = all(new is old for new, old in zip(args, node.args))
            rescaled = node if is_same else node.copy(args)
        done[id(node)] = rescaled
    return done[id(node)]


def _rescaled(node: Any, args: list[Any]) -> Any:
    """Return an equivalent node whose `args` are divided by their typical size.

    Returns None if we know no scaling identity for this kind of node.
    """
    atom = type(node).__module__.rpartition(".")[2]
    if isinstance(node, Equality | Inequality):
        unit = constraint_unit(node)
        return node.copy([arg / unit for arg in args])
    if atom in _HOMOGENEOUS:
        unit = _unit(max(map(_size, node.args)))
        return unit * node.copy([arg / unit for arg in args])
    if atom == "quad_form" and node.args[1].is_constant():
        # CVXPY divides the matrix by about its largest entry before it forms the cone.
        unit = _unit(math.sqrt(_size(node) / (_size(node.args[1]) or 1.0)))
        return unit**2 * node.copy([args[0] / unit, args[1]])
    if atom in ("quad_over_lin", "matrix_frac"):
        below = 1.0 if node.args[1].is_constant() else _unit(_size(node.args[1]))
        unit = _unit(math.sqrt(_size(node) * below))
        second = args[1] if below == 1 else args[1] / below
        return unit**2 / below * node.copy([args[0] / unit, second])
    if atom not in ("power", "huber", "log", "entr") or len(args) > 1:
        return None
    unit = _unit(_size(node.args[0]))
    if atom == "huber":
        return unit**2 * cp.huber(args[0] / unit, node.M.value / unit)
    inner = node.copy([args[0] / unit])
    if atom == "power":
        return unit ** float(node.p.value) * inner
    return inner + math.log(unit) if atom == "log" else unit * inner - math.log(unit) * args[0]
