"""The first lines of a report, for a reader who has never heard of a Pareto front."""

from approximator.core.result_data import ResultData
from approximator.views import wording
from approximator.views.columns import Column, columns_of
from approximator.views.text import counted, shortened
from gap_oracle import Omission, Sense
from gap_oracle.text import printable

_MOST_RANGES = 3  # With more objectives, the ranges are left to the chart.


def introduction(result: ResultData) -> dict[str, str]:
    """Short paragraphs by heading: what the options are, how sure that is, and what is left out."""
    paragraphs = {
        "The choice": _choice(result),
        "How sure": _certainty(result),
        "Requested": _requested(result),
        "Left out": _left_out(result),
    }
    if count := len(other_notices(result)):
        paragraphs["How sure"] += f" See {counted(count, 'note')} at the end of the page."
    return {heading: text for heading, text in paragraphs.items() if text}


def status(result: ResultData, running: bool) -> str:
    """A word or two beside the problem's name."""
    if running:
        return "Running"
    if result.status == "complete" and result.covers == "found":
        return "Not proved"
    return "Partial result" if result.status == "partial" else result.status.capitalize()


def other_notices(result: ResultData) -> list[str]:
    """The result's notices, without those on skipped rows, which the introduction covers."""
    reasons = [f"skipped because {each.reason}" for each in result.problem.scope.omissions]
    return [notice for notice in result.notices if not any(each in notice for each in reasons)]


def _choice(result: ResultData) -> str:
    if result.status == "infeasible":
        if result.region and not wording.conditions(result):
            return "A limit of the region has to be loosened."
        return "The requirements cannot all be met at once. One of them has to be relaxed."
    columns = columns_of(result)
    if len(result.points) < 2 or len(columns) < 2:
        return ""
    if len(columns) > _MOST_RANGES:
        aims = f"{len(columns)} objectives"
    else:
        aims = wording.listed([_aim(column) for column in columns])
    return f"Each option is a different compromise between {aims}."


def _aim(column: Column) -> str:
    """Describe an objective's aim and range, as in "low cost (10,000 to 15,000 EUR)"."""
    ends = dict.fromkeys(_without_zeros(column.text(end(column.values))) for end in (min, max))
    span = f"{' to '.join(ends)} {column.unit}".rstrip()
    return f"{'low' if column.sense is Sense.MIN else 'high'} {column.name} ({span})"


def _without_zeros(number: str) -> str:
    return number.rstrip("0").rstrip(".") if "." in number and "e" not in number else number


def _requested(result: ResultData) -> str:
    """What the requested solutions are, and which requests have no solution."""
    sentences = []
    if result.points and any(each.values for each in result.requested):
        sentences.append(
            "Each solution marked R is the best found in one objective, alone or under a cap."
        )
    for status, start in (("infeasible", "No solution has"), ("unknown", "None was found for")):
        if labels := [each.label for each in result.requested if each.status == status]:
            sentences.append(printable(shortened(f"{start} {'; '.join(labels)}.", 600)))
    return " ".join(sentences)


def _certainty(result: ResultData) -> str:
    if not result.points:
        return ""
    if result.covers == "found":
        return f"{wording.UNPROVED} Some may be much better than these."
    if not (promise := wording.promise(result)):
        return "Nothing is proved yet: there may be much better options than these."
    one = len(result.points) == 1
    blends = result.covers == "blends"
    subject = "this option" if one else "a blend of these options" if blends else "one of these"
    nearness = f"matches it or comes {'that close' if ' on ' in promise else promise}"
    everywhere = " on every objective at once" if len(result.objectives) > 1 else ""
    return (
        f"Proved, not estimated. Whatever else is possible, {subject} "
        f"{'is at least as good' if promise == 'exactly' else nearness}{everywhere}."
    )


def _left_out(result: ResultData) -> str:
    """What no claim covers: all outside the conditions and the region, and skipped rows."""
    sentences = []
    if scope := wording.scope(result):
        limits = "those conditions" if wording.conditions(result) else "that region"
        sentences.append(f"Only options{scope} count. Nothing is claimed outside {limits}.")
    return " ".join([*sentences, *map(_omission, result.problem.scope.omissions)])


def _omission(omission: Omission) -> str:
    more = ", …" if len(omission.places) < omission.count else ""
    places = f" ({', '.join(omission.places)}{more})" if omission.places else ""
    verb = "was" if omission.count == 1 else "were"
    text = f"{counted(omission.count, 'row')} {verb} skipped because {omission.reason}{places}."
    return printable(shortened(text, 400))
