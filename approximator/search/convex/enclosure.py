"""The inner and the outer approximation of a convex front, as a ledger knows them."""

from functools import cached_property

import numpy as np

from approximator.core.geometry import table
from approximator.core.tolerance import Floats
from approximator.proof import hull
from approximator.search.task import Task
from gap_oracle import Vector
from gap_oracle.light_dataclass import light_dataclass

# Known solutions, and the share of each.
Blend = dict[Vector, float]

# No query can bring a facet nearer to its half-space than this many times the oracle's rounding.
_ROUNDING_FLOOR = 4
_LARGE_DETAIL = 1000


@light_dataclass()
class Enclosure:
    """The inner and outer approximations of a convex front.

    `inner` holds the facets of the hull of `points`. `outer` holds the vertices of the polyhedron
    that the half-spaces define. The *error* at an outer vertex is the level at which blends of the
    points cover it.
    """

    task: Task
    points: Floats
    inner: hull.Facets
    outer: Floats

    @classmethod
    def of(cls, task: Task) -> "Enclosure":
        """The enclosure of the task's ledger. May raise HullError."""
        notes = task.ledger.solutions.notes
        # Blends lie on the facets, where they could only split them by rounding.
        points = table(sorted(each for each in notes if not notes[each].parts), task.dimensions)
        if task.dimensions == 2:
            points = hull.hull_vertices(points)
        inner, outer = (
            hull.facets(points, task.stop),
            hull.vertices(*task.ledger.outer(), task.stop),
        )
        return cls(task, points, inner, outer)

    @property
    def cells(self) -> int:
        """Facets times outer vertices, which measures the work of computing the errors."""
        return len(self.outer) * len(self.inner.offsets)

    @property
    def large_model(self) -> bool:
        """Whether solutions have so many variables that the solver's pivots dominate the time."""
        details = [each.detail for each in self.task.ledger.solutions.notes.values()][:4]
        parts = [part for detail in details for part in detail.values() if isinstance(part, dict)]
        return any(len(each) > _LARGE_DETAIL for each in (*details, *parts))

    @cached_property
    def error(self) -> float:
        """The largest error, or infinity while an objective has no bound."""
        return float(self._errors.levels.max()) if len(self.outer) else np.inf

    @cached_property
    def facet_errors(self) -> Floats:
        """For each facet, the largest error of the outer vertices whose error that facet sets."""
        largest = np.zeros(len(self.inner.offsets))
        np.maximum.at(largest, self._errors.facets, self._errors.levels)
        return largest

    @cached_property
    def farthest_vertices(self) -> Floats:
        """For each facet with an error, the outer vertex that is farthest from it."""
        farthest_vertices = np.zeros_like(self.inner.weights)
        order = np.argsort(self._errors.levels, kind="stable")
        farthest_vertices[self._errors.facets[order]] = self.outer[order]
        return farthest_vertices

    @cached_property
    def rounding_errors(self) -> Floats:
        """For each facet, the error that the oracle's rounding alone can explain."""
        sizes = np.abs(np.minimum(self.farthest_vertices, self.points.max(axis=0)))
        noise = np.column_stack(
            [list(map(axis.allowance, column)) for axis, column in zip(self.task.axes, sizes.T)]
        )
        weights = self.inner.weights
        units = (weights * self.widths(sizes)).sum(axis=1).clip(1e-300)
        with np.errstate(over="ignore"):  # A relative tolerance has no width at zero.
            floors: Floats = _ROUNDING_FLOOR * (weights * noise).sum(axis=1) / units
        return floors

    def widths(self, values: Floats) -> Floats:
        """The tolerances at `values`, in the objectives' units."""
        tolerances = self.task.tolerances
        sizes = np.where([each.relative for each in tolerances], np.abs(values), 1.0)
        widths: Floats = sizes * [each.amount for each in tolerances]
        return widths

    @cached_property
    def _errors(self) -> hull.Errors:
        return hull.errors(
            self.points, self.inner, self.outer, self.task.tolerances, self.task.stop
        )
