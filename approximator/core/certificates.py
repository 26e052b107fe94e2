"""Conversion between the facts of a run and the certificate of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from approximator.core import consistency
from approximator.core.facts import Facts
from approximator.core.faults import ContractError
from approximator.core.geometry import table, vectors
from approximator.core.result_data import Corner, HalfSpace, ResultData, StoredFacts
from approximator.core.space import Space
from approximator.core.tolerance import Floats
from gap_oracle import Solution
from gap_oracle.details import known_quantities
from gap_oracle.rules import values_fault


def written_corners(facts: Facts, corners: Floats) -> tuple[Corner, ...]:
    """`corners` as a certificate lists them, followed by those that reach outside the region."""
    own = [facts.space.written(facts.space.below(row)) for row in vectors(corners)]
    return tuple(dict.fromkeys([*own, *facts.corners_outside]))


def written_half_spaces(facts: Facts) -> tuple[HalfSpace, ...]:
    """The half-spaces as a certificate lists them."""
    known = facts.half_spaces
    return tuple(
        HalfSpace(facts.space.padded(weights, 0.0), bound, limits)
        for weights, bound, (limits, _) in zip(
            vectors(known.weights), known.bounds.tolist(), known.notes
        )
    )


def stored(facts: Facts) -> StoredFacts:
    """Every fact, in the problem's own units."""
    inside = [each.point for each in facts.solutions.notes.values()]
    return StoredFacts(
        solutions=(*inside, *facts.outside.values()),
        empty=written_corners(facts, facts.corners()),
        half_spaces=written_half_spaces(facts),
    )


def move_to(facts: Facts, region: Mapping[str, float]) -> None:
    """From now on, consider only the solutions in `region`. The other facts are kept aside."""
    if region != facts.space.region:
        known = stored(facts)
        facts.clear(facts.space.within(region))
        clear = tuple(s for s in known.solutions if not _barely_outside(facts.space, s.values))
        add_stored(facts, replace(known, solutions=clear), "an earlier answer")


def _barely_outside(space: Space, values: Sequence[float]) -> bool:
    """Whether a solution misses the region only by rounding, so that it would count as inside."""
    outside = (
        each.name in space.region and each.sense.sign * (value - space.region[each.name]) > 0
        for each, value in zip(space.objectives, values)
    )
    return any(outside) and space.contains(values, rounded=True)


def restore(facts: Facts, result: ResultData, source: str) -> None:
    """Add the facts on which `result` rests. `source` names the result in error messages."""
    facts.rounding.allow_earlier(result.certificate.declared)
    add_stored(facts, result.facts, source, same_region=result.region == facts.space.region)


def add_stored(facts: Facts, known: StoredFacts, source: str, same_region: bool = False) -> None:
    """Add stored facts. Solutions that were found in the `same_region` may miss it by rounding."""
    for point in known.solutions:
        quantities = known_quantities(point.quantities)
        solution = Solution(tuple(map(float, point.values)), point.detail, quantities)
        check = partial(values_fault, values=solution.values)
        if fault := consistency.unexcused_fault(facts, solution, check):
            raise ContractError(f"in one of its solutions {fault}")
        consistency.add_solution(facts, solution, source, same_region)
    _add_half_spaces(facts, known.half_spaces, source)
    _add_corners(facts, known.empty, source)


def _add_half_spaces(facts: Facts, half_spaces: tuple[HalfSpace, ...], source: str) -> None:
    present = set(written_half_spaces(facts))
    for each in half_spaces:
        weights, bound = facts.space.weighted_sum(each.weights, each.bound)
        within = facts.space.corner(each.limits)
        if within is not None and any(weights) and each not in present:
            consistency.add_half_space(facts, weights, bound, within, (each.limits, source))


def _add_corners(facts: Facts, written: tuple[Corner, ...], source: str) -> None:
    space = facts.space
    facts.corners_outside.update(dict.fromkeys(filter(space.reaches_outside, written)))
    corners = [corner for corner in map(space.corner, written) if corner is not None]
    if facts.rounding.lenient:
        implied = facts.half_spaces.empty(table(corners, len(space.axes)))
        facts.implied.update(corner for corner, follows in zip(corners, implied) if follows)
    for corner in corners:
        consistency.add_corner(facts, corner, source)
