"""Two objectives: the box algorithm of Hamacher, Pedersen and Ruzika (2007).

It always splits the box that is covered worst, so the proved tolerance improves everywhere.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from approximator.search import staircase
from approximator.search.line import restrict_query, rough_ideal_point
from approximator.search.shrinking import LEAST_GAIN, NARROWEST_MIP_GAP, known_mip_gap
from approximator.search.staircase import Box, X, Y
from approximator.search.steps import MOST_GIVEN_UP, Step, ask, count_given_up
from approximator.search.task import Task
from gap_oracle import Outcome, Query, RestrictQuery, Vector

# The MIP gap, in units, of a solve that only has to show roughly where the front lies.
_COARSE_MIP_GAP = 0.25
# The first easy solve in a box may use this share of the known MIP gap as its own MIP gap.
_EASY_SHARE = 0.6
# Easy solves cut a box into parts that are this share of the tolerance long. The rest of the
# tolerance allows for the MIP gap of the half-spaces.
_EASY_PART = 0.75
# A round takes the boxes that are within this factor of the worst.
_NEARLY_WORST = 1.5
# A solution within one unit of its cap counts as meeting the cap. The credit then falls linearly,
# to 0 at this many units.
_FAR_SHORT = 2.0
_COARSE_LEVEL = 9.99
# The default run promises 2.25k + 8 Restrict calls for k points. The sweep takes about 2k + 3, and
# solving both ends twice takes 2. That leaves this many calls, plus k/4, for box splitting.
_FREE_CALLS = 3


@dataclass
class BoxSplitting:
    """Splits boxes until the known solutions cover all within `units`."""

    task: Task
    units: float
    # Whether to prefer many solves with a wide MIP gap to a few with a narrow one.
    easy: bool = False
    asked: set[Query] = field(default_factory=set)
    given_up: int = 0
    _caps: int = 0
    _caps_met: float = 0.0
    # The rough corners of the boxes in which a cap has been tried. Rounding the corner means that a
    # box which has barely moved still counts as tried.
    _probed: set[Vector] = field(default_factory=set)
    _covered: set[Box] = field(default_factory=set)

    def step(self, most: float) -> Step[bool]:
        """Run one round of at most `most` calls. Return whether there was anything to ask."""
        planned = self._plan(most)
        queries = list(planned)[: int(max(0, min(most, len(planned))))]
        self.asked.update(queries)
        replies = yield from ask(self.task, queries)
        self.given_up += count_given_up(replies)
        for query, reply in zip(queries, replies):
            if isinstance(query, RestrictQuery) and 0.0 in query.weights:
                axis, position = query.weights.index(0.0), self.task.position
                self._caps += 1
                self._probed.add(planned[query].rough_corner(self.task))
                if reply.outcome is Outcome.FOUND and reply.point is not None:
                    short = position(axis, query.limits[axis]) - position(axis, reply.point[axis])
                    self._caps_met += min(1.0, max(0.0, (_FAR_SHORT - short) / (_FAR_SHORT - 1)))
        return bool(queries)

    def expected_points(self) -> float:
        """Return a low estimate of the cover's size.

        The front's density is estimated from how often solutions lie near their caps.
        """
        sizes = [box.points_if_dense(self.task) for box in staircase.boxes(self.task)]
        # No single point can cover both ends of such a box.
        apart = sum(size >= 2 for size in sizes)
        share = max(0, self._caps_met - 0.5) / max(1, self._caps)  # Discount the first cap.
        # Wide clusters meet many caps and need few points, so the share is squared.
        density = share**2
        return max(apart, density * sum(sizes))

    def _plan(self, most: float) -> dict[Query, Box]:
        task, proved = self.task, {}
        for box in staircase.boxes(task):
            task.stop.heed()
            if box in self._covered or box.is_covered(task, self.units):
                self._covered.add(box)
            else:
                proved[box] = box.proved(task, above=self.units)
        queries: dict[Query, Box] = {}
        worst, each = 0.0, max(1, task.workers // max(1, len(proved)))
        for box in sorted(proved, key=proved.__getitem__, reverse=True):
            enough = task.workers if proved[box] * _NEARLY_WORST < worst else math.inf
            if len(queries) >= min(most, enough):
                break
            queries |= {q: box for q in self._splits(box, proved[box], each) if q not in self.asked}
            worst = worst or (proved[box] if queries else 0.0)
        return queries

    def _splits(self, box: Box, proved: float, most: int) -> Iterator[Query]:
        task = self.task
        if not task.oracle.supports_restrict:
            yield staircase.corner_query(task, box, max(self.units, 0.4 * proved))
        elif self.easy:
            yield from self._easy_caps_in(box, most)
        elif not self.asked:
            # Most fronts are nearly convex, and then this finds the knee.
            yield staircase.weighted_sum(task, box, _COARSE_MIP_GAP)
            yield from self._caps_in(box, most - 1) if most > 1 else ()
        else:
            yield from self._caps_in(box, most)

    def _caps_in(self, box: Box, most: int) -> Iterator[Query]:
        """Yield queries that cap the shorter side of the box, since that needs the fewest cuts."""
        task, ranges = self.task, box.open_ranges(self.task, self.units)
        axis = min((X, Y), key=lambda j: ranges[j][1] - ranges[j][0])
        low, high = ranges[axis]
        # An answer may fall short of its cap, so the parts are planned a little smaller.
        parts = 1 + math.ceil((high - low) / (0.95 * self.units))
        for cap in self._cap_values(box, axis, (low, high + self.units), parts, most):
            yield restrict_query(task, 1 - axis, staircase.capped(task, axis, cap), _COARSE_MIP_GAP)

    def _easy_caps_in(self, box: Box, most: int) -> Iterator[Query]:
        """Yield queries that cap the longer side of the box.

        They minimise the other objective, which the half-spaces bound most tightly.
        """
        task = self.task
        axis = max((X, Y), key=box.sides(task).__getitem__)
        low, high = sorted(task.position(axis, end[axis]) for end in (box.left, box.right))
        parts = math.ceil(box.points_if_dense(task) / (_EASY_PART * self.units))
        for cap in self._cap_values(box, axis, (low, high), parts, most):
            limits = staircase.capped(task, axis, cap)
            known = min(known_mip_gap(task, 1 - axis, limits), sum(box.sides(task)))
            # Stay below the known MIP gap, or an end of the box would be a valid answer.
            mip_gap = max((1 - LEAST_GAIN) * min(known, self.units), NARROWEST_MIP_GAP)
            if box.rough_corner(task) not in self._probed:
                mip_gap = max(mip_gap, _EASY_SHARE * known)
            yield restrict_query(task, 1 - axis, limits, mip_gap)

    def _cap_values(
        self, box: Box, axis: int, span: tuple[float, float], parts: int, most: int
    ) -> list[float]:
        """Return at most `most` caps that divide `span`, a range of positions, into equal parts."""
        # An earlier cap found nothing in this box, so try to prove it empty.
        if box.rough_corner(self.task) in self._probed:
            return [box.uncovered(self.task, 1)[axis]]
        (low, high), parts = span, max(2, parts)
        cuts = min(most, parts - 1)
        shares = [round(cut * parts / (cuts + 1)) / parts for cut in range(1, cuts + 1)]
        return [self.task.value_at(axis, low + share * (high - low)) for share in shares]


def prove_coarse_cover(task: Task) -> Step[None]:
    """Prove ten times the tolerance everywhere, as far as the promise on calls allows."""
    ends = yield from rough_ideal_point(task)
    exact = sum(end.best is not None and end.best[j] <= end.bound for j, end in enumerate(ends))
    splitting = BoxSplitting(task, units_of_level(task, _COARSE_LEVEL))
    free = _FREE_CALLS + exact + min(task.workers, 2 * task.extra_points)
    while True:
        most = math.inf
        if task.oracle.supports_restrict:
            most = free + splitting.expected_points() / 4 - len(splitting.asked)
            # Rounds start small and double, so the phase can be paused after the first slow solve.
            # A heuristic gets whole rounds, which spread its first solutions more evenly.
            if not task.oracle.heuristic:
                most = min(most, max(task.workers, len(splitting.asked)))
        if not (yield from splitting.step(most)):
            return


def cover_with_easy_solves(task: Task) -> Step[None]:
    """Prove the task's tolerance everywhere, with up to the whole tolerance as the MIP gap."""
    splitting = BoxSplitting(task, units=1.0, easy=True)
    while splitting.given_up < MOST_GIVEN_UP and (yield from splitting.step(task.workers)):
        pass


def units_of_level(task: Task, level: float) -> float:
    """Return the largest number of units that is within `level` times every tolerance."""
    return min(1 - each.units_of_slack(1 - level) for each in task.tolerances)
