"""The duals of a model under caps on its objectives, with its integers fixed.

Duals cannot be mapped back through the reductions, so the model is only scaled.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Generic, TypeVar

import numpy as np

from gap_oracle import Cancellation, InputError
from oracle_server import solvers
from oracle_server.base import usable_cores
from oracle_server.certify.duals import convex_bound, dual_bound
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.model import scaling
from oracle_server.model.base import Floats, Model, ModelObjective, Row
from oracle_server.model.program import Program
from oracle_server.model.transformations.scale import Scale
from oracle_server.solvers.base import Controls, Feature, SolverChoice

D = TypeVar("D")

# The duals must prove the solution optimal to this share of the cost's terms.
_DUALITY_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Duals:
    """The rates at which the optimised objective changes, in its own sense."""

    # The rates per unit of the right-hand side of each linear row, and of each quadratic row. The
    # model's own rows come first in both.
    rows: Floats
    quadratic_rows: Floats
    # The rates per unit of each variable's active bound.
    reduced_costs: Floats


@dataclass(frozen=True, eq=False)
class Optimum(Generic[D]):
    """A solution, the optimised objective's value there, the price of each cap, and the duals."""

    x: Floats
    value: float
    prices: dict[str, float]
    duals: D


class FixedModel:
    """A model with its integers fixed at `x`, to optimise `objective` under the `capped` ones."""

    def __init__(
        self, model: Model, choice: SolverChoice, x: Floats, objective: str, capped: list[str]
    ) -> None:
        by_name = {each.name: each for each in model.objectives}
        self._objective, self._capped = by_name[objective], [by_name[name] for name in capped]
        relaxed = replace(
            model, integer=np.zeros_like(model.integer), objectives=(self._objective, *self._capped)
        )
        _check_convex(relaxed)
        self.is_curved = relaxed.is_curved
        self.value = float(self._objective.terms(x).sum() + self._objective.constant)
        fixed = Program.of(relaxed).fixing(model.integer, x.round())
        self._program = _with_caps(fixed, self._objective, self._capped)
        self._columns, self._rows, self._cost = _scales(relaxed, self._program, x)
        self._scaled = self._program.scaled(self._columns, self._rows, self._cost)
        self._solver = _with_duals(choice, relaxed).load(self._scaled, usable_cores())
        self._check = SolutionCheck(model, self._columns)
        # The position of each cap among the duals.
        linear = count(len(model.row_lower))
        curved = count(len(self._program.row_lower) + len(model.special.quadratic_rows))
        self._places = [next(curved if each.quadratic else linear) for each in self._capped]

    def solve(self, caps: Mapping[str, float], *, strict: bool = False) -> Optimum[Duals] | None:
        """Return the optimum under the caps, or None unless its solution and duals are checked."""
        program = self._capped_at(caps)
        result = self._solver.solve(program, Controls(Cancellation(), strict=strict))
        if result.x is None or result.duals is None:
            return None
        scaled = result.x.clip(program.lower, program.upper)
        x = scaled * self._columns
        if self._check.first_violation(x) or not _is_optimal(program, scaled, result.duals):
            return None
        duals = result.duals * self._cost / self._rows
        prices = (max(0.0, -float(duals[place])) for place in self._places)
        sign, (linear, quadratic, _) = self._objective.sense.sign, self._program.by_kind(duals)
        reduced = _reduced_costs(self._program, x, duals)
        return Optimum(
            x,
            float(self._objective.terms(x).sum() + self._objective.constant),
            {each.name: price for each, price in zip(self._capped, prices)},
            Duals(*(sign * each + 0.0 for each in (linear, quadratic, reduced))),
        )

    def _capped_at(self, caps: Mapping[str, float]) -> Program:
        program, rows = self._scaled, self._scaled.special.quadratic_rows
        upper = np.append(program.row_upper, [row.upper for row in rows])
        for each, place in zip(self._capped, self._places):
            upper[place] = each.sense.sign * (caps[each.name] - each.constant) / self._rows[place]
        linear, quadratic, _ = program.by_kind(upper)
        rows = tuple(replace(row, upper=limit) for row, limit in zip(rows, quadratic.tolist()))
        special = replace(program.special, quadratic_rows=rows)
        return replace(program, row_upper=linear, special=special)


def no_duals(reason: str) -> InputError:
    """Return the error for a point that has no duals."""
    return InputError(f"there are no duals, as {reason}\nCall apply without duals=True.")


def _check_convex(model: Model) -> None:
    special = model.special
    for present, what in (
        (special.sos, "SOS constraints"),
        (special.indicators, "indicator constraints"),
        (special.semicontinuous, "semi-continuous variables"),
    ):
        if present:
            raise no_duals(f"the model has {what}; state them with binary variables")
    if not solvers.is_convex(model):
        raise no_duals("the model is not known to be convex, even with its integers fixed")


def _with_duals(choice: SolverChoice, model: Model) -> SolverChoice:
    """The user's solver if it gives duals for this model, and otherwise HiGHS or Clarabel."""
    needed = Feature.QUADRATIC_DUALS if model.is_curved else Feature.DUALS
    if needed in choice.kind.features:
        return choice
    return SolverChoice(solvers.solver_class("clarabel" if model.is_curved else "highs"))


def _with_caps(
    program: Program, objective: ModelObjective, capped: list[ModelObjective]
) -> Program:
    """Return the program with the objective as its cost and a row for each cap.

    The caps' limits are set later.
    """
    rows = program.special.quadratic_rows
    for each in capped:
        costs, used = each.sense.sign * each.costs, np.flatnonzero(each.costs)
        if each.quadratic is None:
            program = program.with_row(costs, math.inf)
        else:
            squares = each.quadratic.times(each.sense.sign)
            rows += (Row(each.name, used, costs[used], -math.inf, 0.0, squares),)
    sign = objective.sense.sign
    return replace(
        program,
        costs=sign * objective.costs,
        quadratic=objective.quadratic and objective.quadratic.times(sign),
        special=replace(program.special, quadratic_rows=rows),
    )


def _scales(model: Model, program: Program, x: Floats) -> tuple[Floats, Floats, float]:
    """The scales of the columns, the rows and the cost. A curved program takes them from `x`."""
    if program.is_linear:
        columns = Scale.apply(model)[1].columns
        rows = scaling.linear_row_scales(program, columns)
        return columns, rows, scaling.cost_scale(program.costs * columns)
    columns = scaling.powers_of_two(np.maximum(np.abs(x), np.abs(x).mean()))
    squares = program.quadratic.terms(columns) if program.quadratic else np.zeros(0)
    largest = np.abs(np.append(program.costs * columns, squares)).max(keepdims=True)
    rows = scaling.largest_coefficients(program, columns)
    return columns, rows, float(scaling.powers_of_two(largest)[0])


def _is_optimal(program: Program, x: Floats, duals: Floats) -> bool:
    """Whether the bound from the duals meets the cost of `x`, in a wide box around it.

    In a convex program, an optimum within the box is also a global optimum. Without the box, noise
    in the reduced cost of an unbounded variable would make the bound infinite.
    """
    terms = program.costs * x
    if program.quadratic:
        terms = np.append(terms, program.quadratic.terms(x))
    reach = np.abs(x) + 1
    boxed = program.within(
        np.maximum(program.lower, x - reach), np.minimum(program.upper, x + reach)
    )
    bound = dual_bound(boxed, duals).value if program.is_linear else convex_bound(boxed, x, duals)
    return bool(abs(terms.sum() - bound) <= _DUALITY_GAP * (np.abs(terms).sum() + 1))


def _reduced_costs(program: Program, x: Floats, duals: Floats) -> Floats:
    """The gradient of the Lagrangian at `x`."""
    linear, quadratic, _ = program.by_kind(duals)
    reduced = program.costs - program.matrix.transposed_times(linear)
    if program.quadratic:
        reduced += program.quadratic.gradient(x)
    for row, dual in zip(program.special.quadratic_rows, quadratic):
        reduced -= dual * np.bincount(row.columns, row.values, len(x))
        if row.quadratic:
            reduced -= dual * row.quadratic.gradient(x)
    return reduced
