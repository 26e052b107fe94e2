"""What a result claims, in sentences that every view shares. All of them are printable."""

from collections.abc import Sequence
from typing import Literal

from approximator.core.result_data import ResultData
from approximator.views.columns import Column, columns_of
from approximator.views.numerals import duration, numeral, rounded_down, rounded_up
from approximator.views.text import counted, shortened
from gap_oracle import Sense
from gap_oracle.text import printable

_FAR = 1e200  # A coordinate beyond this stands for "no limit".
# From this value up, `smallest_at` is reported instead of the count of witnesses.
_NEARLY_SMALLEST = 0.8

UNPROVED = "The solver is a heuristic, so nothing is proved about solutions that were not found."


def headline(result: ResultData) -> str:
    """The result's claim in one sentence, or two if it is unproved."""
    count = len(result.points)
    where = scope(result)
    if result.status == "infeasible":
        return f"No option is possible{where or ': the problem has no feasible solution'}."
    if not count:
        return f"No option{where} has been found yet."
    if result.covers == "found":
        return f"{_of_those_found(result)} {UNPROVED}"
    if not promise(result):
        return f"{counted(count, 'option')}{where} found so far, with no tolerance proved yet."
    these = "Blends of these" if result.covers == "blends" else "These"
    subject = "This option covers" if count == 1 else f"{these} {count:,} options cover"
    return f"{subject} every possible one{where}{',' * bool(where)} {promise(result)}."


def _of_those_found(result: ResultData) -> str:
    count, where, within = len(result.points), scope(result), tolerance(result, "asked")
    these = "This option" if count == 1 else f"These {count:,} options"
    if not within:
        return f"{these} {'was' if count == 1 else 'were'} chosen from those found{where}."
    return f"{these} cover{'s' * (count == 1)} every one that was found{where}, {within}."


def scope(result: ResultData) -> str:
    """The limits of the claim, such as " with cost at most 8,000 and MOQ <= 50", or ""."""
    limits = " and ".join(filter(None, [region(result), conditions(result)]))
    return f" with {limits}" if limits else ""


def conditions(result: ResultData) -> str:
    """The conditions that the problem was loaded with, joined by "and"."""
    return printable(shortened(" and ".join(result.problem.scope.conditions), 1000))


def subject(result: ResultData) -> str:
    """The problem's name."""
    return printable(shortened(result.problem.name, 200))


def region(result: ResultData) -> str:
    """The region, such as "cost at most 8,000 EUR". Empty if there is none."""
    return listed(
        [
            f"{c.name} at {'most' if c.sense is Sense.MIN else 'least'} {_amount(c, c.limit, 10)}"
            for c in columns_of(result)
            if c.limit is not None
        ]
    )


def _amount(column: Column, value: float, digits: int = 6) -> str:
    return f"{numeral(value, digits)} {column.unit}".rstrip()


def promise(result: ResultData) -> str:
    """The tolerance to state: the one asked for if it was met, otherwise the one proved."""
    asked = tolerance(result, "asked") if result.status == "complete" else ""
    return asked or tolerance(result, "proved")


def tolerance(result: ResultData, which: Literal["asked", "proved"]) -> str:
    """Describe the asked or proved tolerance, or return "" if there is none.

    Examples are "within 1%" and "within 1% on cost and 500 t on CO2".
    """
    columns = columns_of(result)
    claims = [claim for column in columns if (claim := getattr(column, which))]
    if not claims or len(claims) < len(columns):
        return ""
    if not any(size for claim in claims for size in claim.values()):
        return "exactly"
    sizes = [claim_size(column, which) for column in columns]
    usual = max(sizes, key=sizes.count)
    if sizes.count(usual) == len(sizes) and ("relative" in claims[0] or len(sizes) == 1):
        return f"within {usual}"
    parts = [f"{size} on {column.name}" for size, column in zip(sizes, columns)]
    if len(sizes) > sizes.count(usual) > 2:
        parts = [*(p for p, size in zip(parts, sizes) if size != usual), f"{usual} on the rest"]
    return f"within {listed(parts)}"


def claim_size(column: Column, which: Literal["asked", "proved"]) -> str:
    """Format one objective's tolerance, as in "1%" or "500 t". Return "" if it has none."""
    claim, digits = (column.asked, 6) if which == "asked" else (column.proved, 3)
    if claim is None:
        return ""
    if "relative" in claim:
        return rounded_up(100 * claim["relative"], digits) + "%"
    # An absolute tolerance is often a share of a spread, with no round value.
    return column.with_unit(rounded_up(claim["absolute"], 4))


def reason(result: ResultData) -> str:
    """Why the run stopped or found nothing, on one line."""
    return printable(shortened(" ".join(result.reason.split("\n")), 1000))


def size_bound(result: ResultData) -> str:
    """How near the number of points is to the least possible. Empty where nothing is known."""
    bound, count = result.size_lower_bound, len(result.points)
    complete = result.status == "complete"
    if complete and (0 < count <= bound or (result.smallest_at or 0) >= 1):
        return "no smaller set can meet the tolerance"
    share = result.smallest_at or 0
    if (
        complete
        and count > 1
        and share >= _NEARLY_SMALLEST
        and (near := fraction_asked(result, share))
    ):
        miss = near.removeprefix("within ")
        return f"any smaller set would miss a possible option by more than {miss}"
    if bound < 2:
        return ""
    if complete and tolerance(result, "asked"):
        return f"the smallest set that meets the tolerance has {bound:,} to {count:,} options"
    return f"any set that meets the tolerance needs at least {counted(bound, 'option')}"


def fraction_asked(result: ResultData, share: float) -> str:
    """`share` of the tolerance, rounded down: "within 0.95%, which is 95% of the tolerance"."""
    claims = [objective.asked for objective in result.objectives]
    if not claims or not claims[0]:
        return ""
    if share >= 1:
        return "within the tolerance"
    fraction = f"{rounded_down(100 * share, 3)}% of the tolerance"
    if "relative" in claims[0] and claims.count(claims[0]) == len(claims):
        return (
            f"within {rounded_down(100 * share * claims[0]['relative'], 3)}%, which is {fraction}"
        )
    return f"within {fraction}"


def weakest_values(result: ResultData) -> list[float | None]:
    """Where a partial result's proof is weakest. None stands for any value."""
    if result.status != "partial" or result.weakest is None:
        return []
    return [
        None if value is None or abs(value) > _FAR else 0 if abs(value) < 1 / _FAR else value
        for value in result.weakest
    ]


def weakest(result: ResultData) -> str:
    """The weakest spot of a partial result, in words. Empty if there is none."""
    # With no tolerance proved, the spot bounds a region that is open towards better values.
    bounded = bool(tolerance(result, "proved"))
    words = ("as low as", "as high as") if bounded else ("anywhere below", "anywhere above")
    limits, free = [], []
    for column, value in zip(columns_of(result), weakest_values(result)):
        if value is None:
            free.append(column.name)
        else:
            amount = _amount(column, value)
            limits.append(f"{column.name} {words[column.sense is Sense.MAX]} {amount}")
    if not limits:
        return ""
    whatever = f", whatever its {listed(free)}" if free else ""
    return f"an option not yet found could have {listed(limits)}{whatever}"


def calls(result: ResultData) -> str:
    """Describe the number of queries, as in "17 solver calls"."""
    return counted(result.calls.gap + result.calls.restrict, "solver call")


def effort(result: ResultData) -> str:
    """Describe the run's effort, as in "17 solver calls in 9 rounds, 3.1 s"."""
    rounds = counted(result.calls.rounds, "round")
    count = result.calls.evaluations
    evaluations = f", {counted(count, 'evaluation')}" if count else ""
    return f"{calls(result)} in {rounds}{evaluations}, {duration(result.seconds)}"


def method(result: ResultData) -> str:
    """The algorithm and the number of queries of each type."""
    spent = result.calls
    kinds = {"Restrict": spent.restrict, "Gap": spent.gap}
    sent = [counted(count, f"{kind} call") for kind, count in kinds.items() if count]
    inferred = [f"{counted(spent.inferred, 'answer')} inferred"] if spent.inferred else []
    return ", ".join([printable(result.algorithm), *sent, *inferred])


def facts(result: ResultData) -> dict[str, str]:
    """The statements that follow the headline, by label."""
    partial = result.status == "partial"
    known = {
        "Stopped" if partial else "Reason": reason(result),
        "Asked": tolerance(result, "asked") if partial else "",
        "Proved": tolerance(result, "proved") if result.points else "",
        "Weakest": weakest(result),
        "Size": size_bound(result),
        "Effort": effort(result),
        "Method": method(result),
    }
    return {label: text for label, text in known.items() if text}


def listed(parts: Sequence[str]) -> str:
    """Join `parts` as in "a, b and c"."""
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 2 else parts)
