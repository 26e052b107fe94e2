"""Building a result that claims exactly what the points and the ledger prove."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from approximator.core.certificates import written_corners, written_half_spaces
from approximator.core.geometry import Mask, table, vectors
from approximator.core.interrupt import Interrupt
from approximator.core.ledger import Ledger
from approximator.core.result_data import (
    FORMAT,
    WITNESS_DETAIL,
    Calls,
    Certificate,
    Claim,
    Number,
    ObjectiveResult,
    Point,
    ProblemInfo,
    Status,
    plain_number,
)
from approximator.core.space import Space
from approximator.core.stop import StoppedError
from approximator.core.targets import Target, requested
from approximator.core.tolerance import Floats, Tolerance, Tolerances, scaled
from approximator.proof import boxes, cover
from approximator.proof.size import SizeProof
from approximator.result import Result
from approximator.runs.selection import with_all_found
from gap_oracle import Vector
from gap_oracle.light_dataclass import light_dataclass

_EXACT = Tolerance(0.0, relative=False)


@light_dataclass()
class RunMetadata:
    """What a result says about the run, apart from what the run found."""

    problem: ProblemInfo
    algorithm: str
    # The tolerance of each objective. With --points they only set the proportions.
    tolerances: Tolerances
    promised: bool
    request: dict[str, Any]
    notices: tuple[str, ...]
    calls: Calls
    seconds: float
    convex: bool = False
    blends: bool = False
    slack: float = 0.0
    # With --exact, no tolerance was asked for, and `tolerances` only measure the progress of a
    # partial result.
    exact: bool = False
    targets: Sequence[Target] = ()

    @property
    def asked(self) -> Tolerances:
        """The tolerances that a complete result has to prove."""
        return (_EXACT,) * len(self.tolerances) if self.exact else self.tolerances


@light_dataclass()
class _Size:
    witnesses: Floats
    # Empty corners that keep the witnesses apart, for a reader that knows no half-spaces.
    corners: Floats
    smallest_at: float | None = None
    smallest_witnesses: tuple[tuple[Number, ...], ...] = ()


def conclude(
    metadata: RunMetadata,
    ledger: Ledger,
    points: Sequence[Vector],
    unfinished: str,
    stop: Interrupt,
    size_stop: Interrupt,
) -> Result:
    """The result for `points`. `unfinished` is the reason why work is left to do, if any.

    `stop` interrupts the proof of the cover, and then there is no result. `size_stop` only cuts
    the lower bound on its size short.
    """
    space, notes = ledger.space, ledger.solutions.notes
    chosen = sorted({ledger.solutions.best(point) or point for point in points})
    stop.heed()
    shown, tolerances = set(chosen), space.of_axes(metadata.tolerances)
    # `requested` stores the empty corners behind its bounds, so call it before building the
    # certificate.
    answers = tuple(requested(ledger, target) for target in metadata.targets)
    wanted = {each.values for each in answers}
    # Leave out blends that are neither points nor requested. They can be recomputed, and their
    # details may be large.
    listed = [
        each
        for each in ledger.solutions
        if each in shown or not notes[each].parts or notes[each].values in wanted
    ]
    rows, known = table(chosen, len(space.axes)), table(listed, len(space.axes))
    proved = cover.prove(ledger, rows, tolerances, stop, metadata.blends)
    if chosen and not metadata.blends:
        proved = cover.with_known(proved, rows, known, tolerances, stop)
    if metadata.promised and proved.level > (0 if metadata.exact else 1):
        unfinished = unfinished or "the answers do not prove the tolerance that was asked for"
    status: Status = "infeasible" if ledger.infeasible else "partial" if unfinished else "complete"
    reason = unfinished
    if ledger.infeasible:
        reason = ledger.why_empty or "the oracle found that no solution is feasible"
    shown_points = []
    for each in chosen:
        stop.heed()  # Blending a large detail takes a while.
        shown_points.append(notes[each].point)
    corners, needed = _corners(ledger, rows, tolerances, proved.level, metadata.blends, stop)
    size = _size(
        metadata, SizeProof(space, corners, ledger.half_spaces, size_stop), known, len(chosen)
    )
    empty = tuple(space.written(space.below(row)) for row in vectors(corners[needed]))
    others = written_corners(ledger, np.vstack([corners[~needed], size.corners]))
    solutions = [Point(notes[v].values, {}) if v in shown else notes[v].point for v in listed]
    places = {point: place for place, point in enumerate(listed)}
    for witness in vectors(size.witnesses):
        if places.setdefault(witness, len(solutions)) == len(solutions):
            solutions.append(Point(space.values(witness), dict(WITNESS_DETAIL)))
    certificate = Certificate(
        declared=space.objectives,
        solutions=(*solutions, *ledger.outside.values()),
        empty=empty,
        also_empty=others,
        witnesses=tuple(sorted(places[witness] for witness in vectors(size.witnesses))),
        request=metadata.request,
        half_spaces=written_half_spaces(ledger),
        convex=metadata.convex,
        smallest_witnesses=size.smallest_witnesses,
        quantities=ledger.quantities,
    )
    level = proved.level if chosen else inf
    return replace(
        empty_result(metadata, reason),
        status=status,
        objectives=_objectives(metadata, space, level, solutions),
        points=tuple(shown_points),
        requested=answers,
        covers="blends" if metadata.blends else None,
        region=space.region or None,
        size_lower_bound=len(size.witnesses),
        smallest_at=size.smallest_at,
        weakest=space.written(proved.weakest)
        if status == "partial" and chosen and proved.weakest
        else None,
        certificate=certificate,
    )


def conclude_unproved(
    metadata: RunMetadata,
    ledger: Ledger,
    points: Sequence[Vector],
    unfinished: str,
    stop: Interrupt,
    size_stop: Interrupt,
) -> Result:
    """As `conclude`, for a heuristic. Its only claim is that the points cover what was found."""
    ledger = ledger.copy()
    ledger.forget_bounds()
    if metadata.promised:
        known, tolerances = ledger.solutions.table(), ledger.space.of_axes(metadata.tolerances)
        points = vectors(with_all_found(table(points, len(tolerances)), known, tolerances, stop))
    result = conclude(replace(metadata, convex=False), ledger, points, unfinished, stop, size_stop)
    return replace(
        result,
        status="partial" if unfinished else "complete",
        reason=unfinished,
        objectives=tuple(replace(each, proved=None) for each in result.objectives),
        covers="found",
        size_lower_bound=0,
        smallest_at=None,
        weakest=None,
        certificate=replace(
            result.certificate, empty=(), also_empty=(), witnesses=(), smallest_witnesses=()
        ),
    )


def empty_result(metadata: RunMetadata, reason: str) -> Result:
    """A partial result with no objectives and no points."""
    return Result(
        format=FORMAT,
        status="partial",
        reason=reason,
        notices=metadata.notices,
        problem=metadata.problem,
        algorithm=metadata.algorithm,
        objectives=(),
        points=(),
        size_lower_bound=0,
        calls=metadata.calls,
        seconds=round(metadata.seconds, 3),
        certificate=Certificate(),
    )


def _objectives(
    metadata: RunMetadata, space: Space, level: float, solutions: list[Point]
) -> tuple[ObjectiveResult, ...]:
    best_values = space.best_values([each.values for each in solutions])
    return tuple(
        ObjectiveResult(
            objective.name,
            objective.sense,
            asked=_claim(asked) if metadata.promised else None,
            proved=_claim(tolerance.times(level) if level else asked.times(0))
            if level < inf
            else None,
            best=best,
            unit=objective.unit,
        )
        for objective, tolerance, asked, best in zip(
            space.objectives, metadata.tolerances, metadata.asked, best_values
        )
    )


def _claim(tolerance: Tolerance) -> Claim:
    return {tolerance.kind: plain_number(tolerance.amount)}


def _corners(
    ledger: Ledger,
    points: Floats,
    tolerances: Tolerances,
    level: float,
    blends: bool,
    stop: Interrupt,
) -> tuple[Floats, Mask]:
    """Empty corners, and which of them the proof needs. Declared bounds are left out."""
    corners, declared = ledger.corners(), ledger.space.declared_corners()
    given, proved = table(declared, len(tolerances)), scaled(tolerances, level)
    if ledger.half_spaces and level < inf and not blends:
        corners = np.vstack([corners, boxes.implied_corners(points, corners, proved, stop)])
    corners = corners[np.array([row not in declared for row in vectors(corners)], bool)]
    needed = np.zeros(len(corners), bool)
    if blends:  # Beside half-spaces, the proof uses each objective's own bound.
        needed = np.isfinite(corners).sum(axis=1) <= 1
    elif level < inf:
        needed[boxes.needed_corners(points, corners, given, proved, stop)] = True
    return corners, needed


def _size(metadata: RunMetadata, proof: SizeProof, known: Floats, count: int) -> _Size:
    """The lower bounds on the size, as far as `proof.stop` leaves time."""
    space, tolerances = proof.space, proof.space.of_axes(metadata.asked)
    size = _Size(known[: int(metadata.promised)], corners=known[:0])
    if not len(size.witnesses):
        return size
    given = table(space.declared_corners(), len(tolerances))
    proof = replace(proof, corners=np.vstack([proof.corners, given]))
    most = cover.MOST_WITNESSES_OF_BLENDS if metadata.blends else inf
    convex = metadata.convex and len(tolerances) == 2 and not any(a.discrete for a in space.axes)
    with suppress(StoppedError):
        proof.stop.heed()
        witnesses = known[proof.witnesses(known, tolerances)]
        if convex:
            witnesses = max(witnesses, proof.blended_witnesses(known, tolerances, count), key=len)
        witnesses = witnesses[: int(min(most, len(witnesses)))]
        size = _Size(witnesses, proof.implied_corners(witnesses, tolerances))
        found: tuple[float, Floats] | None = 1.0, witnesses[:count]
        if len(witnesses) < count and metadata.exact:
            found = None
        elif len(witnesses) < count <= most:
            found = proof.smallest_at(known, count, tolerances, metadata.slack, convex)
        if found is not None and 0 < count <= most:
            values = tuple(map(space.values, vectors(found[1])))
            size = replace(size, smallest_at=found[0], smallest_witnesses=values)
    return size
