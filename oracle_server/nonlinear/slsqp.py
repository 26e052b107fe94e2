"""One local solve with SciPy's sequential quadratic programming, scaled at its start."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from gap_oracle import Cancellation
from oracle_server.model.base import Floats
from oracle_server.nonlinear.domain import cut_between
from oracle_server.nonlinear.functions import Evaluation, Functions, Goal

_MOST_ITERATIONS = 100
# A solve that steps outside the functions' domain is repeated with a cut, at most this often.
_MOST_CUTS = 2
# An iterate makes progress if each earlier one has a worse score, or a violation that is _PROGRESS
# times larger. A solve ends after _MOST_IDLE iterates without progress, as happens at a local
# minimum of the violation.
_PROGRESS, _MOST_IDLE = 1.25, 4
# Replaces _MOST_IDLE once an iterate has been feasible. The solve is then not stuck in an
# infeasible region, and may be following a curved constraint.
_MOST_IDLE_IF_FEASIBLE = 12
# These are relative to a function's change over a step of one `Box.units`. They are the feasibility
# tolerance, the least margin between an objective and its cap, and the finest and coarsest
# precision of the score.
_FEASIBILITY, _LEAST_MARGIN = 1e-11, 1e-8
_FINEST, _COARSEST = 1e-11, 1e-3
# The length of the first step from a neighbouring solution, in `Box.units`. A longer step would
# often pass the nearest local optimum.
_SHORT_STEP = 0.04
# The score may be off by _GAP_SHARE of the query's gap. SLSQP stops only when a step gains less
# than _STEP_SHARE of that error, because its steps can be short for a while.
_GAP_SHARE, _STEP_SHARE = 0.2, 0.05
# Stands for the score where a function has no value, so that the line search steps back.
_PENALTY = 1e10
# A variable this many units from a bound is put on it.
_NEAR_BOUND = 1e-12
# A solve that comes within this many units of a known local optimum would end there too.
_SAME_POINT = 1e-2


def descend(
    functions: Functions,
    goal: Goal,
    start: Floats,
    ends: Sequence[Floats],
    cancellation: Cancellation,
    is_neighbour: bool,
) -> Iterator[Floats]:
    """Yield the iterates from `start`, with the integers fixed. `ends` are known local optima."""
    for _ in range(_MOST_CUTS + 1):
        box, at_start = functions.box, functions.evaluate(start)
        if at_start is None or (box.integer | (box.lower == box.upper)).all():
            return
        problem = _Scaled(functions, goal, start, at_start, _SHORT_STEP if is_neighbour else 1.0)
        iterates = _solve(problem, ends, cancellation)
        yield from iterates
        start = next((x for x in reversed(iterates) if functions.evaluate(x)), start)
        if problem.obstacle is None or cancellation.is_set():
            return
        if (with_cut := cut_between(functions, start, problem.obstacle)) is None:
            return
        functions = with_cut


def _solve(problem: "_Scaled", ends: Sequence[Floats], cancellation: Cancellation) -> list[Floats]:
    from scipy.optimize import minimize  # The import is slow, and linear models never need it.

    iterates: list[Floats] = []
    progress = _Filter(_STEP_SHARE * problem.error)

    def slope(step: Floats) -> Floats:
        """SLSQP asks for a gradient at each iterate, and at no point of a line search."""
        iterates.append(x := problem.point(step))
        near = _SAME_POINT * problem.box.units(x)
        is_known = any((np.abs(x - end) <= near).all() for end in ends)
        if is_known or cancellation.is_set() or progress.has_stalled(*problem.merits(step)):
            raise _StopError
        return problem.gradient(step, 0).ravel()

    constraints = [
        {"type": kind, "fun": problem.value, "jac": problem.gradient, "args": (part,)}
        for part, kind in ((1, "ineq"), (2, "eq"))
        if len(problem.undefined[part])
    ]
    # SciPy warns of steps past a bound.
    with suppress(_StopError), warnings.catch_warnings(action="ignore"):
        result = minimize(
            lambda step: problem.value(step, 0)[0],
            np.zeros(len(problem.units)),
            jac=slope,
            method="SLSQP",
            bounds=problem.bounds,
            constraints=constraints,
            options={"maxiter": _MOST_ITERATIONS, "ftol": problem.precision},
        )
        iterates.append(problem.point(result.x))
    return iterates


class _StopError(Exception):
    """Ends a solve early."""


class _Filter:
    """The scores and violations of the iterates, as in Fletcher and Leyffer's filter method."""

    def __init__(self, precision: float) -> None:
        self._precision, self._idle = precision, 0
        self._entries: list[tuple[float, float]] = []

    def has_stalled(self, score: float, violation: float) -> bool:
        """Add an iterate, and tell whether too many since the last progress have made none."""
        # An infeasible iterate has to gain more, or a solve could creep along without end.
        needed = max(self._precision, violation / 10)
        if all(score + needed < s or _PROGRESS * violation < v for s, v in self._entries):
            self._entries.append((score, violation))
            self._idle = 0
        else:
            self._idle += 1
        was_feasible = any(v <= _FEASIBILITY for _, v in self._entries)
        return self._idle >= (_MOST_IDLE_IF_FEASIBLE if was_feasible else _MOST_IDLE)


class _Scaled:
    """The score, the inequalities and the equations, as functions of the step from the start."""

    def __init__(
        self, functions: Functions, goal: Goal, start: Floats, first: Evaluation, first_step: float
    ) -> None:
        self._functions, self._start = functions, start
        self.box = box = functions.box
        # The last point without values that a line search has met.
        self.obstacle: Floats | None = None
        self._free = free = ~box.integer & (box.lower < box.upper)
        self.units = box.units(start)[free]
        self.bounds = (np.array([box.lower - start, box.upper - start])[:, free] / self.units).T
        self._capped, self._weights = np.isfinite(goal.caps), goal.weights
        slopes = self._combined(functions.gradients(start))
        norms = [np.linalg.norm(each[:, free] * self.units, axis=1) for each in slopes]
        values = self._combined(first)
        # Where a gradient vanishes, the function's value gives its scale.
        sizes = [np.maximum(norm, 1e-3 * np.abs(value)) for norm, value in zip(norms, values)]
        score, slacks, residuals = (np.where(each > 0, each, 1.0) for each in sizes)
        # SLSQP's first step is the gradient of the score, so that scale sets its length.
        slope = slopes.costs[0, free] * self.units
        is_blocked = np.where(slope > 0, self.bounds[:, 0], self.bounds[:, 1]) == 0
        size = np.maximum(np.linalg.norm(slope[~is_blocked]), _SHORT_STEP * score)
        wanted = _GAP_SHARE * goal.gap(values.costs[0]) / size[0]
        self.error = error = float(np.clip(wanted, _FINEST, _COARSEST))
        self.precision = _STEP_SHARE * error * first_step
        # Aim inside each cap by the score's precision, so that caps need no finer tolerance.
        caps, costs = goal.caps[self._capped], first.costs[self._capped]
        room = np.where(costs <= caps, (caps - costs) / slacks[: len(caps)], np.inf)
        margins = np.minimum(room, max(error, _LEAST_MARGIN))
        inner = caps - margins * slacks[: len(caps)]
        self._offsets = 0.0, np.append(inner, np.zeros(len(first.slacks))), 0.0
        # SLSQP has a single tolerance, so each constraint is scaled to get the accuracy it needs.
        allowed = np.maximum(np.append(margins / 2, np.zeros(len(first.slacks))), _FEASIBILITY)
        self._factors = (
            first_step / size,
            self.precision / allowed / slacks,
            self.precision / _FEASIBILITY / residuals,
        )
        self._sizes = size, slacks, residuals
        self.undefined = np.full(1, _PENALTY), -np.ones(len(slacks)), np.ones(len(residuals))
        self._slopes = np.zeros(len(self.units)), slopes

    def point(self, step: Floats) -> Floats:
        """The variables after this step."""
        x, (least, most) = self._start.copy(), self.bounds.T
        below, above = step < least + _NEAR_BOUND, step > most - _NEAR_BOUND
        moved = np.where(below, -np.inf, np.where(above, np.inf, step * self.units))
        x[self._free] += np.where(step == 0, 0.0, moved)
        return self.box.inside(x)

    def value(self, step: Floats, part: int) -> Floats:
        """The scaled score (`part` 0), inequalities (1) or equations (2) after this step."""
        if (found := self._evaluate(step)) is None:
            return self.undefined[part]
        scaled: Floats = (self._combined(found)[part] + self._offsets[part]) * self._factors[part]
        return scaled

    def merits(self, step: Floats) -> tuple[float, float]:
        """The score and the largest violation, relative to their change over a unit step."""
        parts = (self.value(step, k) / self._factors[k] / self._sizes[k] for k in range(3))
        merits = Evaluation(*parts)
        return float(merits.costs[0]), float(merits.violations.max(initial=0))

    def gradient(self, step: Floats, part: int) -> Floats:
        """The gradients of what `value` returns, with respect to the step."""
        if not np.array_equal(step, self._slopes[0]):
            if self._evaluate(step) is None:
                raise _StopError
            self._slopes = step.copy(), self._combined(self._functions.gradients(self.point(step)))
        slopes = self._slopes[1][part][:, self._free]
        return np.ascontiguousarray(slopes * self.units * self._factors[part][:, None])

    def _evaluate(self, step: Floats) -> Evaluation | None:
        if not np.isfinite(step).all():
            raise _StopError
        if (found := self._functions.evaluate(x := self.point(step))) is None:
            self.obstacle = x
        return found

    def _combined(self, each: Evaluation) -> Evaluation:
        """Replace the costs by the score, and add the capped costs to the inequalities."""
        slacks = np.concatenate([-each.costs[self._capped], each.slacks])
        return Evaluation(self._weights[None] @ each.costs, slacks, each.residuals)
