"""A model reduced and in the solver's units, with the way back to the user's."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oracle_server.mip import tolerances
from oracle_server.mip.feasibility import FeasibilityCheck
from oracle_server.mip.objectives import ScaledObjective, scale_objective
from oracle_server.model.base import Floats, Matrix, Model, Row, quoted
from oracle_server.model.bounds import propagate
from oracle_server.model.program import Program
from oracle_server.model.reductions import Reduction, reduce, unreduced
from oracle_server.model.scaling import row_units, variable_units
from oracle_server.solvers.base import Feature, Solver

log = logging.getLogger(__name__)

_MOST_MATRICES = 8


@dataclass(frozen=True, eq=False)
class ScaledModel:
    # The constraints, with no costs.
    program: Program
    objectives: tuple[ScaledObjective, ...]
    # What the rows imply for each variable. Only bounds from duals use it, not the solver.
    implied: tuple[Floats, Floats]
    # What one of each scaled variable is in the model's own units.
    units: Floats
    reduction: Reduction
    check: FeasibilityCheck
    # Whether its numbers range so widely that a solver's tolerances can change the answer.
    ill_scaled: bool
    _matrices: dict[tuple[int, ...], Matrix] = field(default_factory=dict)

    @property
    def is_linear(self) -> bool:
        return not self.program.special and not any(o.quadratic for o in self.objectives)

    @cached_property
    def has_big_m(self) -> bool:
        """Whether a nearly whole variable can move a row as far as a continuous one does."""
        matrix = self.program.matrix
        sizes, integer = np.abs(matrix.values), self.program.integer[matrix.columns]
        smallest = matrix.row_minima(np.where(integer, np.inf, sizes))
        return bool((integer & (sizes > tolerances.WIDE_RANGE * smallest[matrix.rows])).any())

    def restore(self, x: Floats) -> Floats:
        return self.reduction.restore(x * self.units)

    def project(self, whole: Floats) -> Floats:
        return whole[self.reduction.kept] / self.units

    def activities(self, x: Floats) -> Floats:
        return np.array([objective.activity(x) for objective in self.objectives])

    def capped(self, caps: dict[int, float]) -> Program:
        """With one more row for each of these objectives. The others' dense rows are left out."""
        program = self.program
        linear = tuple(j for j in caps if self.objectives[j].quadratic is None)
        curved = [_quadratic_cap(self.objectives[j], caps[j]) for j in caps if j not in linear]
        rows = (*program.special.quadratic_rows, *curved)
        return replace(
            program,
            matrix=self._matrix(linear),
            row_lower=np.append(program.row_lower, np.full(len(linear), -np.inf)),
            row_upper=np.append(program.row_upper, [caps[j] for j in linear]),
            special=replace(program.special, quadratic_rows=rows),
        )

    def _matrix(self, capped: tuple[int, ...]) -> Matrix:
        """The same object each time, by which a loaded solver is found again."""
        if not capped:
            return self.program.matrix
        if (matrix := self._matrices.get(capped)) is None:
            if len(self._matrices) >= _MOST_MATRICES:
                self._matrices.clear()
            rows = np.array([self.objectives[j].costs for j in capped])
            matrix = self._matrices[capped] = self.program.matrix.above(rows)
        return matrix


def scale(model: Model, solver: type[Solver]) -> ScaledModel:
    """Only a linear model is reduced and scaled, and only for a solver that works in doubles."""
    linear = not model.special and not any(each.quadratic for each in model.objectives)
    adjustable = linear and Feature.CONTINUOUS in solver.features
    reduction = reduce(model) if adjustable else unreduced(model)
    program, boxed = reduction.program, propagate(reduction.program, tolerances.IMPLIED_SPARE)
    if (boxed.lower > boxed.upper).any():  # The solver will find that there is no solution.
        boxed = program
    units = np.ones(len(program.costs))
    if adjustable:
        lower = np.maximum(boxed.lower - tolerances.SIZING_SPARE, model.lower[reduction.kept])
        upper = np.minimum(boxed.upper + tolerances.SIZING_SPARE, model.upper[reduction.kept])
        units = variable_units(program, (lower, upper))
        program = _with_implied_integer_bounds(program, boxed)
        program = program.scaled(units, np.ones(len(program.row_lower)))
        program = program.scaled(np.ones(len(units)), row_units(program.matrix))
    objectives = tuple(scale_objective(each, boxed, units) for each in reduction.objectives)
    implied = boxed.lower / units, boxed.upper / units
    whole_units = np.ones(len(model.variables))
    whole_units[reduction.kept] = units
    if program.integer.any():
        _warn_of_dropped(
            model, reduction, program.matrix, np.abs(implied).max(axis=0), solver.smallest
        )
    check = FeasibilityCheck(model, whole_units)
    ill_scaled = _is_ill_scaled(program, objectives)
    return ScaledModel(program, objectives, implied, units, reduction, check, ill_scaled)


def _with_implied_integer_bounds(program: Program, boxed: Program) -> Program:
    lower = np.where(program.integer, boxed.lower, program.lower)
    return program.within(lower, np.where(program.integer, boxed.upper, program.upper))


def _quadratic_cap(objective: ScaledObjective, cap: float) -> Row:
    used = np.flatnonzero(objective.costs)
    name = objective.declared.name
    return Row(name, used, objective.costs[used], -np.inf, cap, objective.quadratic)


def _is_ill_scaled(program: Program, objectives: tuple[ScaledObjective, ...]) -> bool:
    matrix = program.matrix.above(np.array([objective.costs for objective in objectives]))
    sizes = np.abs(matrix.values)
    sides = np.abs(np.r_[program.row_lower, program.row_upper, program.lower, program.upper])
    return bool(
        (sizes * tolerances.WIDE_RANGE < matrix.row_maxima(sizes)[matrix.rows]).any()
        or (np.abs(program.matrix.values) > tolerances.WIDE_RANGE).any()
        or (sides[np.isfinite(sides)] > tolerances.FAR).any()
    )


def _warn_of_dropped(
    model: Model, reduction: Reduction, scaled: Matrix, reach: Floats, smallest: float
) -> None:
    """Name a coefficient that no scaling lets a solver see, if its variable can grow to matter."""
    sizes = np.abs(scaled.values)
    matters = sizes * reach[scaled.columns] > tolerances.ROW_MISS
    for entry in np.flatnonzero((sizes <= smallest) & matters)[:1]:
        log.warning(
            "the coefficient %g of %s in the row %s is so small beside the rest that branch and "
            "cut counts it as 0, and so proves nothing; choose other units",
            reduction.program.matrix.values[entry],
            quoted(model.variables[np.flatnonzero(reduction.kept)[scaled.columns[entry]]]),
            quoted(model.rows[reduction.rows[scaled.rows[entry]]]),
        )
