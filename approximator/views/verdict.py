"""What `approximator verify` says of a result that passes."""

import sys
from typing import TYPE_CHECKING

from approximator.core.result_data import ResultData
from approximator.views import wording
from approximator.views.screen import Screen
from approximator.views.text import counted
from gap_oracle.text import printable

if TYPE_CHECKING:
    from approximator.proof.verification import Verdict


def show_verdict(result: ResultData, verdict: "Verdict") -> None:
    """Print what was verified, and whether the oracle was asked again."""
    lines = [f"Verified: {_claim(result, verdict)}."]
    if result.covers == "found":
        lines.append(wording.UNPROVED)
    if result.status == "partial":
        lines.append("The result is partial: its run stopped early.")
    if verdict.size_lower_bound:
        least = counted(verdict.size_lower_bound, "point")
        lines.append(f"A cover within the tolerance asked for needs at least {least}.")
    if verdict.smallest_at and len(result.points) > 1:
        lines.append(
            f"No smaller set covers {wording.fraction_asked(result, verdict.smallest_at)}."
        )
    if verdict.confirmed is None:
        hint = "Add the problem's FILE or --oracle to ask it again."
        lines.append(f"This takes the oracle's answers on trust. {hint}")
    elif result.covers == "found":
        points = counted(len(result.points), "point")
        lines.append(f"The oracle found {verdict.confirmed[0]:,} of the {points} again.")
    else:
        parts = list(map(counted, verdict.confirmed, ("point", "empty corner")))
        if verdict.confirmed_half_spaces:
            parts.append(counted(verdict.confirmed_half_spaces, "half-space"))
        share = verdict.confirmed_within
        within = f", to within its guarantee of {100 * share:.6g}%" if share else ""
        lines.append(f"The oracle confirmed {wording.listed(parts)}{within}.")
    Screen(sys.stdout).write("".join(f"{printable(line)}\n" for line in lines))


def _claim(result: ResultData, verdict: "Verdict") -> str:
    where = wording.scope(result)
    if result.status == "infeasible":
        return f"no solution{where} is feasible"
    if result.covers == "found" and result.points and (asked := wording.tolerance(result, "asked")):
        points = counted(len(result.points), "point")
        return f"every solution{where} that was found is covered {asked}, by {points}"
    if verdict.proved is None:
        return "the result claims no tolerance"
    within = ", ".join(f"{t} in {o.name}" for o, t in zip(result.objectives, verdict.proved))
    points = "blends of " * (result.covers == "blends") + counted(len(result.points), "point")
    return f"every solution{where} is covered within {within}, by {points}"
