"""Checking a result's claims from its certificate."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from approximator.core.certificates import restore
from approximator.core.faults import ContractError, ContradictionError
from approximator.core.geometry import holders, table
from approximator.core.ledger import Ledger
from approximator.core.result_data import Claim, ResultData
from approximator.core.result_file import read_result
from approximator.core.space import Space
from approximator.core.tolerance import Tolerance, Tolerances, reaches, scaled
from approximator.dispatch.sessions import session, uncached
from approximator.proof import boxes, cover, size
from approximator.proof.confirmation import Claims, confirm, require
from approximator.proof.requested import check_requested
from gap_oracle import Description, Oracle, Vector
from gap_oracle.rules import description_fault

# Another release of Qhull or of BLAS may move the level of a cover by blends this much.
_HULL_ERROR = 1e-7


@dataclass(frozen=True)
class Verdict:
    """The claims that `verify` has derived from the certificate."""

    proved: Tolerances | None
    size_lower_bound: int
    # How many points and empty corners the oracle confirmed, if one was asked.
    confirmed: tuple[int, int] | None = None
    confirmed_half_spaces: int = 0
    smallest_at: float | None = None
    # The relative error of that confirmation, if the solver has only an approximation guarantee.
    confirmed_within: float = 0.0


def verify(
    result: ResultData | str | os.PathLike[str],
    oracle: Oracle | None = None,
    progress: Callable[[int], None] = lambda answers: None,
) -> Verdict:
    """Check that a result's certificate proves every claim in it.

    Args:
        result: A result, or its file.
        oracle: If given, it is asked again about each point and each fact that the proof needs.
        progress: Is called from time to time with the number of answers that the oracle has given.

    Returns:
        The tolerance and the size bound that the certificate proves.

    Raises:
        OracleError: A claim is not proved, or the oracle does not confirm a fact.

    Example:
        >>> verdict = verify("result.json", oracle_server.load("examples/depots.lp"))
    """
    result = result if isinstance(result, ResultData) else read_result(result, ResultData)
    if not result.objectives:
        claims = result.status != "partial" or result.size_lower_bound or result.smallest_at
        require(not claims, "it has no objectives")
        return Verdict(None, 0)
    ledger = _ledger(result)
    space = ledger.space
    points = [space.point(point.values) for point in result.points]
    corners = [corner for limits in result.certificate.empty if (corner := space.corner(limits))]
    _check_points(result, space, points)
    if result.covers == "found":
        _check_unproved(result, ledger, points)
    proved = None if result.covers == "found" else _check_cover(result, ledger, points, corners)
    least = _check_size(result, ledger)
    _check_smallest_at(result, ledger)
    _check_best(result, ledger)
    requested, more_corners = check_requested(result, ledger)
    verdict = Verdict(proved, least, smallest_at=result.smallest_at)
    if oracle is None:
        return verdict
    half_spaces = ledger.half_spaces.unlimited() if result.covers == "blends" else None
    with session(oracle, [result.problem.fingerprint]) as own:
        facts = Claims(points, requested, corners + more_corners, half_spaces)
        confirmed = confirm(result, ledger, uncached(own), facts, progress)
    return replace(
        verdict,
        confirmed=(confirmed.points, len(corners)),
        confirmed_half_spaces=len(half_spaces or ()),
        confirmed_within=confirmed.within,
    )


def _ledger(result: ResultData) -> Ledger:
    declared = result.certificate.declared
    sides = [[(o.name, o.sense) for o in side] for side in (declared, result.objectives)]
    require(sides[0] == sides[1], "the objectives are not those of the certificate")
    fault = description_fault(Description("", declared))
    require(fault is None, f"in the certificate, {fault}")
    ledger = Ledger(Space(declared, region=result.region))
    try:
        restore(ledger, result, "the certificate")
    except ContradictionError:
        require(False, "a solution lies in an empty corner, or outside a half-space")
    except ContractError as error:
        require(False, str(error))
    return ledger


def _check_points(result: ResultData, space: Space, points: list[Vector]) -> None:
    recorded = {solution.values for solution in result.certificate.solutions}
    for number, point in enumerate(result.points, 1):
        named = f"point {number}, {list(point.values)},"
        require(point.values in recorded, f"{named} is not a solution in the certificate")
        require(space.contains(point.values, rounded=True), f"{named} lies outside the region")
    require(len(set(points)) == len(points), "a point is listed twice")


def _claims(result: ResultData, what: str) -> Tolerances | None:
    claims: list[Claim | None] = [getattr(each, what) for each in result.objectives]
    require(all(claims) or not any(claims), f"'{what}' is given for some objectives only")
    return tuple(Tolerance.from_claim(claim) for claim in claims if claim) or None


def _check_unproved(result: ResultData, ledger: Ledger, points: list[Vector]) -> None:
    """Check that a heuristic's result claims only to cover the solutions that it lists."""
    facts = result.facts
    claims = _claims(result, "proved"), facts.empty, facts.half_spaces, result.size_lower_bound
    is_modest = not any(claims) and result.status != "infeasible" and not result.smallest_at
    require(is_modest, "it comes from a heuristic, yet claims more than its solutions")
    require(points or result.status == "partial", "it is called complete, yet has no point")
    if asked := _claims(result, "asked"):
        reached = reaches(ledger.solutions.table(), ledger.space.of_axes(asked))
        covered = holders(-reached, -table(points, len(ledger.space.axes))) >= 0
        require(covered.all(), "the points do not cover every solution that was found")


def _check_cover(
    result: ResultData, ledger: Ledger, points: list[Vector], corners: list[Vector]
) -> Tolerances | None:
    space, blends = ledger.space, result.covers is not None
    corners = corners + space.declared_corners()
    rows, empty = table(points, len(space.axes)), table(corners, len(space.axes))

    # As with a cover by points, the corners in `also_empty` play no part.
    without_others = replace(result, certificate=replace(result.certificate, also_empty=()))
    needed = _ledger(without_others) if blends else ledger

    def level(tolerances: Tolerances) -> float:
        own = space.of_axes(tolerances)
        if blends:
            return cover.prove(needed, rows, own, blends=True).level
        return boxes.prove(rows, empty, own).level

    def holds(tolerances: Tolerances) -> bool:
        if blends:
            return level(tolerances) <= 1 + _HULL_ERROR
        return boxes.holds(rows, empty, space.of_axes(tolerances))

    proved, asked = _claims(result, "proved"), _claims(result, "asked")
    require(result.certificate.convex or not blends, "its oracle did not declare blends feasible")
    if result.status == "infeasible":
        require(space.everything in corners, "the certificate does not show it to be infeasible")
    if result.status == "complete":
        require(proved and points, "it is called complete, yet proves no tolerance")
    evidence = "blends and half-spaces" if blends else "points and empty corners"
    for what, claim in ("proved", proved), ("asked", result.status == "complete" and asked):
        if claim:
            words = ", ".join(dict.fromkeys(map(str, claim)))
            require(holds(claim), f"the {evidence} do not prove the '{what}' tolerance of {words}")
    if proved is None or not all(each.amount for each in proved):
        return proved
    return scaled(proved, min(1.0, level(proved)))


def _check_size(result: ResultData, ledger: Ledger) -> int:
    space, known, least = ledger.space, result.certificate, 0
    require(all(i < len(known.solutions) for i in known.witnesses), "a witness is missing")
    values = [known.solutions[i].values for i in known.witnesses]
    require(all(space.contains(v, rounded=True) for v in values), "a witness is outside the region")
    if (asked := _claims(result, "asked")) is not None:
        rows = table(map(space.point, values), len(space.axes))
        real = size.attained(rows, ledger.solutions.table(), known.convex)
        require(real, "a witness is no solution")
        proof = size.SizeProof(space, ledger.corners(), ledger.half_spaces)
        least = len(proof.witnesses(rows, space.of_axes(asked)))
        least = min(least, cover.MOST_WITNESSES_OF_BLENDS) if result.covers else least
    fault = f"size_lower_bound is {result.size_lower_bound}, and the certificate proves {least}"
    require(result.size_lower_bound <= least, fault)
    return least


def _check_smallest_at(result: ResultData, ledger: Ledger) -> None:
    if result.smallest_at is None:
        return
    space, known, asked = ledger.space, result.certificate, _claims(result, "asked")
    fault = f"the certificate does not prove smallest_at, {result.smallest_at:g}"
    require(asked, f"{fault}: no tolerance was asked for")
    assert asked is not None
    count, values = len(result.points), known.smallest_witnesses
    require(count <= cover.MOST_WITNESSES_OF_BLENDS or not result.covers, f"{fault}, for blends")
    require(0 < count <= len(values), f"{fault}: it has {len(values)} witnesses for {count} points")
    rows = table(map(space.point, values), len(space.axes))
    inside = all(space.contains(each, rounded=True) for each in values)
    real = inside and size.attained(rows, ledger.solutions.table(), known.convex)
    require(real, f"{fault}: a witness is no solution")
    proof = size.SizeProof(space, ledger.corners(), ledger.half_spaces)
    tolerances = scaled(space.of_axes(asked), result.smallest_at)
    require(proof.all_apart(rows, tolerances), f"{fault}: two witnesses could share a point")


def _check_best(result: ResultData, ledger: Ledger) -> None:
    listed = [each.values for each in result.certificate.solutions]
    for objective, best in zip(result.objectives, ledger.space.best_values(listed)):
        fault = f"the best {objective.name} in the certificate is {best}, not {objective.best}"
        require(objective.best in (None, best), fault)
