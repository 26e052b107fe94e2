"""Confirming a proof by the kind of solve that made it.

A Gap query about a point or an empty corner is only just feasible or infeasible, which can take a
solver far longer than the whole run. The Restrict query that gave a corner its bound takes as long
as it did then, and its solution is often one of the points.
"""

from contextlib import suppress
from math import inf

import numpy as np

from approximator.core.geometry import Mask, table
from approximator.core.ledger import Ledger
from approximator.core.space import replaced
from approximator.core.tolerance import Tolerances
from approximator.dispatch.driver import Driver
from approximator.proof.hull import HullError, facets
from gap_oracle import Description, RestrictQuery, Vector

# The MIP gap is derived from the best stored solution. A solve that finds a better one may stop
# with too weak a bound, so a second pass repeats it.
_PASSES = 2
# The share of the room between a solution and a corner to allow as the MIP gap.
_GAP_SHARE = 0.999


class Replay:
    """Fills `fresh` with the oracle's answers. The `stored` facts only choose the queries."""

    def __init__(
        self,
        stored: Ledger,
        fresh: Ledger,
        driver: Driver,
        oracle: Description,
        tolerances: Tolerances,
    ) -> None:
        self._stored, self._fresh, self._driver = stored, fresh, driver
        self._oracle, self._tolerances = oracle, tolerances

    def bound(self, empty: list[Vector]) -> None:
        """Ask for bounds that leave no solution within each of the limits in `empty`."""
        workers, asked = max(1, self._oracle.concurrency), set[RestrictQuery]()
        for _ in range(_PASSES):
            batch: dict[tuple[Vector, Vector], RestrictQuery] = {}
            for limits in sorted(empty):
                query = None if self._fresh.is_empty(limits) else self._query(limits)
                if query and query not in asked:
                    batch.setdefault((query.limits, query.weights), query)
                if len(batch) == workers:
                    asked.update(batch.values())
                    self._driver.send(list(batch.values()))
                    batch = {}
            self._driver.send(list(batch.values()))

    def _query(self, limits: Vector) -> RestrictQuery | None:
        """Return a Restrict query whose bound should prove `limits` empty.

        Return None if no known solution shows how narrow the MIP gap must be.
        """
        stored, space = self._stored, self._stored.space
        half_spaces = stored.half_spaces
        if (row := half_spaces.emptying(space.above(limits))) is not None:
            weights = tuple(half_spaces.weights[row].tolist())
            within = space.below(tuple(half_spaces.within[row].tolist()))
        else:
            axis = min(range(len(limits)), key=lambda j: self._distance(limits, j))
            weights, within = (
                replaced((0.0,) * len(limits), axis, 1.0),
                replaced(limits, axis, inf),
            )
        known = np.vstack([stored.solutions.table(), self._fresh.solutions.table()])
        best = (known[(known <= within).all(axis=1)] @ weights).min(initial=inf)
        tops = [min(limit, axis.upper) for limit, axis in zip(limits, space.axes)]
        room = float(best) - sum(weight * top for weight, top in zip(weights, tops) if weight)
        return RestrictQuery(within, weights, 0.0, _GAP_SHARE * room) if 0 < room < inf else None

    def _distance(self, limits: Vector, axis: int) -> float:
        """Return by how many tolerances the limit on `axis` must rise to admit a stored solution.

        The other limits stay as they are. The distance is infinite if no solution meets them, or if
        `axis` has no limit.
        """
        best = self._stored.solutions.best(replaced(limits, axis, inf), axis)
        if best is None or limits[axis] == inf:
            return inf
        return (best[axis] - limits[axis]) / (self._tolerances[axis].width(best[axis]) or 1e-300)


def blends_within(ledger: Ledger, limits: list[Vector]) -> Mask:
    """For each of `limits`, whether a blend of the ledger's solutions is known to lie within it."""
    known = ledger.solutions.table()
    count, dimensions = known.shape
    if count:
        with suppress(HullError):
            inner = facets(known)
            rows = np.minimum(table(limits, dimensions), known.max(axis=0))
            return np.array([(inner.weights @ row >= inner.offsets).all() for row in rows], bool)
    return np.zeros(len(limits), bool)
