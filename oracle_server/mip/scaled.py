"""A model as the solver sees it: reduced and scaled, with the way back to the user's model."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oracle_server.certify import tolerances
from oracle_server.mip.objectives import ScaledObjective, scale_objective
from oracle_server.model.base import Floats, Mask, Matrix, Model, Row, quoted
from oracle_server.model.bounds import with_implied_bounds
from oracle_server.model.defined import DefinedVariables
from oracle_server.model.program import Program
from oracle_server.model.transformations import Chain, transform
from oracle_server.solvers.base import Feature, Solver

log = logging.getLogger(__name__)

# A matrix is kept for at most this many sets of capped objectives.
_MOST_MATRICES = 8


@dataclass(frozen=True, eq=False)
class ScaledModel:
    """The transformed model, from which the program of each query is made."""

    chain: Chain
    # The constraints, with no costs.
    program: Program
    objectives: tuple[ScaledObjective, ...]
    # The bounds that the rows imply. Only bounds from duals use them, not the solver.
    implied: tuple[Floats, Floats]
    _matrices: dict[tuple[int, ...], Matrix] = field(default_factory=dict)

    @property
    def is_linear(self) -> bool:
        """Whether it is an LP or a MILP with no special constraint."""
        return self.chain.model.is_linear

    @cached_property
    def defined(self) -> DefinedVariables:
        """The variables that stand for a quadratic part of an objective."""
        roundings = [each.declared.rounding for each in self.objectives]
        return DefinedVariables(self.chain.model, roundings)

    @cached_property
    def has_big_m(self) -> bool:
        """Whether a nearly whole variable can move a row as far as a continuous one does."""
        matrix = self.program.matrix
        sizes, integer = np.abs(matrix.values), self.program.integer[matrix.columns]
        smallest = matrix.row_minima(
            np.where(integer | self._pinned[matrix.columns], np.inf, sizes)
        )
        return bool((integer & (sizes > tolerances.WIDE_RANGE * smallest[matrix.rows])).any())

    @cached_property
    def ill_scaled(self) -> bool:
        """Whether its numbers range so widely that a solver's tolerances can change the answer."""
        program = self.program
        matrix = program.matrix.above(np.array([each.costs for each in self.objectives]))
        sizes = np.abs(matrix.values)
        sides = np.abs(np.r_[program.row_lower, program.row_upper, program.lower, program.upper])
        small = sizes * tolerances.WIDE_RANGE < matrix.row_maxima(sizes)[matrix.rows]
        return bool(
            (small & ~self._pinned[matrix.columns]).any()
            or (np.abs(program.matrix.values) > tolerances.WIDE_RANGE).any()
            or (sides[np.isfinite(sides)] > tolerances.FAR).any()
        )

    @cached_property
    def _pinned(self) -> Mask:
        """The variables that the rows fix. Their terms may be tiny without causing harm."""
        boxed = self.program
        if boxed.integer.any():
            with np.errstate(invalid="ignore"):  # An infinite side times the margin.
                boxed = with_implied_bounds(boxed, margin=0.0)
        pinned: Mask = boxed.lower == boxed.upper
        return pinned

    def activities(self, x: Floats) -> Floats:
        """The activity of each objective."""
        return np.array([objective.activity(x) for objective in self.objectives])

    def dropped_entries(self, matrix: Matrix, smallest: float) -> Mask:
        """The entries that a solver reads as 0, though their variable can make them matter."""
        dropped = np.abs(matrix.values) <= smallest
        reach = np.abs(self.implied).max(axis=0)[matrix.columns[dropped]]
        dropped[dropped] = np.abs(matrix.values[dropped]) * reach > tolerances.ROW_MISS
        return dropped

    def capped(self, caps: dict[int, float]) -> Program:
        """Return the program with a row for each cap. `caps` is keyed by the objective's index."""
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
        """Return the matrix with these cap rows. It is cached, as it keys the loaded solvers."""
        if not capped:
            return self.program.matrix
        if (matrix := self._matrices.get(capped)) is None:
            if len(self._matrices) >= _MOST_MATRICES:
                self._matrices.clear()
            rows = np.array([self.objectives[j].costs for j in capped])
            matrix = self._matrices[capped] = self.program.matrix.above(rows)
        return matrix


def scale(model: Model, solver: type[Solver]) -> ScaledModel:
    """Prepare the model for this solver."""
    chain = transform(model, keep_rows=Feature.CONTINUOUS not in solver.features)
    program, implied = Program.of(chain.model), chain.implied_bounds()
    boxed, curved = program.within(*implied), model.is_curved
    objectives = tuple(scale_objective(o, boxed, curved=curved) for o in chain.model.objectives)
    scaled = ScaledModel(chain, program, objectives, implied)
    if program.integer.any():
        _warn_of_dropped_entry(scaled, solver)
    return scaled


def _quadratic_cap(objective: ScaledObjective, cap: float) -> Row:
    used = np.flatnonzero(objective.costs)
    name = objective.declared.name
    return Row(name, used, objective.costs[used], -np.inf, cap, objective.quadratic)


def _warn_of_dropped_entry(scaled: ScaledModel, solver: type[Solver]) -> None:
    model, matrix = scaled.chain.model, scaled.program.matrix
    for entry in np.flatnonzero(scaled.dropped_entries(matrix, solver.smallest))[:1]:
        log.warning(
            "the coefficient of %s in the row %s is so small beside the others that %s reads it "
            "as 0, so its bounds prove nothing; choose other units",
            quoted(model.variables[matrix.columns[entry]]),
            quoted(model.rows[matrix.rows[entry]]),
            solver.title,
        )
