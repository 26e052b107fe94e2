"""What a ledger knows of a convex front: it lies between the blends and the half-spaces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from approximator.core.geometry import table
from approximator.core.tolerance import Floats
from approximator.proof import hull
from approximator.search.task import Task
from gap_oracle import Vector

# Known solutions, and the share of each.
Blend = dict[Vector, float]

# No query can bring a facet nearer to its half-space than this many times the oracle's rounding.
_ROUNDING_FLOOR = 4
_LARGE_DETAIL = 1000


@dataclass(frozen=True)
class Enclosure:
    """A *gap* is the level at which blends cover a vertex of the outer polyhedron."""

    task: Task
    points: Floats
    inner: hull.Facets
    outer: Floats

    @classmethod
    def of(cls, task: Task) -> "Enclosure":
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
        """The work that measuring the gaps takes."""
        return len(self.outer) * len(self.inner.offsets)

    @property
    def large_model(self) -> bool:
        """Whether solutions have so many numbers that a solver's pivots cost the time."""
        details = [each.detail for each in self.task.ledger.solutions.notes.values()][:4]
        parts = [part for detail in details for part in detail.values() if isinstance(part, dict)]
        return any(len(each) > _LARGE_DETAIL for each in (*details, *parts))

    @cached_property
    def error(self) -> float:
        return float(self._gaps.levels.max()) if len(self.outer) else np.inf

    @cached_property
    def facet_errors(self) -> Floats:
        widest = np.zeros(len(self.inner.offsets))
        np.maximum.at(widest, self._gaps.facets, self._gaps.levels)
        return widest

    @cached_property
    def apexes(self) -> Floats:
        """For each facet with a gap, the outer vertex that is farthest from it."""
        apexes = np.zeros_like(self.inner.weights)
        order = np.argsort(self._gaps.levels, kind="stable")
        apexes[self._gaps.facets[order]] = self.outer[order]
        return apexes

    @cached_property
    def facet_floors(self) -> Floats:
        """The gaps that the oracle's rounding alone can explain."""
        sizes = np.abs(np.minimum(self.apexes, self.points.max(axis=0)))
        noise = np.column_stack(
            [list(map(axis.allowance, column)) for axis, column in zip(self.task.axes, sizes.T)]
        )
        weights = self.inner.weights
        units = (weights * self.widths(sizes)).sum(axis=1).clip(1e-300)
        floors: Floats = _ROUNDING_FLOOR * (weights * noise).sum(axis=1) / units
        return floors

    def widths(self, values: Floats) -> Floats:
        """The tolerances at `values`, in the objectives' units."""
        tolerances = self.task.tolerances
        sizes = np.where([each.relative for each in tolerances], np.abs(values), 1.0)
        widths: Floats = sizes * [each.amount for each in tolerances]
        return widths

    @cached_property
    def _gaps(self) -> hull.Gaps:
        return hull.gaps(self.points, self.inner, self.outer, self.task.tolerances, self.task.stop)
