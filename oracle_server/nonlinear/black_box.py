"""Functions that can only be evaluated: a cache, finite differences, and a test of feasibility."""

from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from gap_oracle import Cancellation
from oracle_server.certify import tolerances
from oracle_server.model.base import Floats
from oracle_server.nonlinear.functions import Box, Evaluation, Functions

# The step of a finite difference, as a share of the variable's scale, `Box.units`.
_STEP = 1e-7
# The cache's size limit in bytes, and the overhead of each entry besides its arrays.
_CACHE_BYTES, _ENTRY_BYTES = 1 << 28, 600
# The size of each constraint is taken from this many random points.
_SAMPLES = 8


class BlackBox(Functions):
    """Calls `function` once for each point. A point at which it raises an error is infeasible."""

    def __init__(self, function: Callable[[Floats], Evaluation], box: Box, seed: int) -> None:
        self._function, self.box = function, box
        self._random = np.random.default_rng(seed)
        self._cache: OrderedDict[bytes, Evaluation | None] = OrderedDict()
        self._bytes = _ENTRY_BYTES + box.lower.nbytes
        self._first_error: Exception | None = None
        # By how much each constraint may be missed.
        self._allowed: Floats | None = None
        self.evaluations = self._reported = 0

    def unreported_evaluations(self) -> int:
        """The number of evaluations since the last call."""
        before, self._reported = self._reported, self.evaluations
        return self._reported - before

    def failure_everywhere(self, most: int, cancellation: Cancellation) -> Exception | None:
        """Sample points to set each constraint's tolerance, and return None.

        If the function fails at `most` points and succeeds at none, return its first error instead.
        """
        if self._allowed is not None:
            return None
        start = self.box.start
        found = [] if start is None else [self.evaluate(self.box.inside(start))]
        while len(found) < (_SAMPLES if any(found) else most):
            if cancellation.is_set():
                return None
            found.append(self.evaluate(self.box.sample(self._random)))
        if not any(found):
            return self._first_error
        values = np.abs([np.append(each.slacks, each.residuals) for each in found if each])
        # A low quantile, as a constraint can be huge far from where it binds.
        sizes = np.quantile(values, 0.25, axis=0)
        capped = np.minimum(tolerances.BLACK_BOX_SHARE * sizes, tolerances.ROW_MISS)
        self._allowed = capped + tolerances.BLACK_BOX_NOISE * sizes
        return None

    def evaluate(self, x: Floats) -> Evaluation | None:
        """The functions at `x`, from the cache if they are there."""
        if (key := x.tobytes()) not in self._cache:
            if len(self._cache) * self._bytes > _CACHE_BYTES:
                self._cache.popitem(last=False)
            self._cache[key] = self._call(x)
        return self._cache[key]

    def gradients(self, x: Floats) -> Evaluation:
        """Forward differences, or backward ones where a step forward has no value."""
        here, box = self.evaluate(x), self.box
        assert here is not None
        slopes = Evaluation(*(np.zeros((len(part), len(x))) for part in here))
        for j, size in enumerate(_STEP * box.units(x)):
            for moved in x[j] + size, x[j] - size:
                nearby = np.where(np.arange(len(x)) == j, moved, x)
                is_inside = moved != x[j] and box.lower[j] <= moved <= box.upper[j]
                if is_inside and (there := self.evaluate(nearby)):
                    for slope, before, after in zip(slopes, here, there):
                        slope[:, j] = (after - before) / (moved - x[j])
                    break
        return slopes

    def feasible_costs(self, x: Floats) -> Floats | None:
        """The costs at `x`, if it meets the constraints within their tolerances."""
        found, allowed = self.evaluate(x), 0.0 if self._allowed is None else self._allowed
        return found.costs if found and (found.violations <= allowed).all() else None

    def _call(self, x: Floats) -> Evaluation | None:
        self.evaluations += 1
        try:
            with np.errstate(all="ignore"):
                found = self._function(x)
        except MemoryError:
            raise
        except Exception as error:  # A user's function may raise anything.
            self._first_error = self._first_error or error
            return None
        self._bytes = _ENTRY_BYTES + x.nbytes + sum(part.nbytes for part in found)
        return found
