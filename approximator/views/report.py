"""The HTML report of one result or of several, and a result's display in a notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from approximator.core.best_blend import blend_ends, blend_rounding
from approximator.core.result_data import Point, ResultData
from approximator.views import introduction, plotting, scenarios, tradeoffs, wording
from approximator.views.columns import Column, QuantityColumn, columns_of, quantity_columns_of
from approximator.views.composition import compositions, quantity_charts
from approximator.views.details import summaries, without_objectives
from approximator.views.excerpt import excerpt
from approximator.views.figures import charts_of
from approximator.views.pages import View, page_html, render
from approximator.views.sections import sections_of
from approximator.views.solutions import Solution, solutions_of
from approximator.views.text import shortened
from approximator.views.variables import Variables
from gap_oracle.text import printable

_SUMMARY_LENGTH = 100
# The number of characters that the solutions may take in one report. Together with Plotly's 5 MB,
# the file is still small enough to email.
ROOM = 4_000_000


@dataclass(frozen=True)
class Row:
    """A row of the table."""

    number: int  # The solution's position on the page, from 1. For an option, its number.
    solution: Solution
    is_knee: bool
    summary: str
    # The change from the previous option in each objective. Empty if there is none.
    steps: list[tradeoffs.Change]
    distances: list[tradeoffs.Change]  # From each objective's best value.

    @property
    def rate(self) -> float | None:
        """What the step costs in the first objective, for each unit gained in the second."""
        gained = self.steps[1].amount if self.steps else 0
        return abs(self.steps[0].amount / gained) if gained else None


def report_html(result: ResultData) -> str:
    """The report of one result."""
    name = wording.subject(result)
    title = f"{name}: {'partial ' * (result.status == 'partial')}trade-off report"
    return page_html(title, {"1": result_view(result, name)})


def tabbed_html(results: Sequence[ResultData], labels: Sequence[str]) -> str:
    """A tab with the results laid over each other, then a tab with the report of each."""
    room = ROOM // len(results)
    views = {str(n + 1): result_view(r, labels[n], room) for n, r in enumerate(results)}
    overlay = scenarios.overlay_view(results, labels, tabs=list(views))
    return page_html(f"{', '.join(labels)}: trade-offs compared", {"all": overlay, **views})


def notebook_html(result: ResultData) -> str:
    """Return a notebook's display: text and a table, with no script, so any viewer shows it."""
    return render("notebook.html", _context(result, solutions_of(result)))


def result_view(
    result: ResultData,
    label: str,
    room: int = ROOM,
    picked: Mapping[str, Point] | None = None,
    running: bool = False,
) -> View:
    """The view of one result, with about `room` characters for its solutions.

    The explorer also gives the solutions that a reader has `picked`, and says whether the search
    is still `running`.
    """
    solutions = solutions_of(result, picked)
    context = _context(result, solutions)
    data: dict[str, Any] = {"charts": {}}
    if result.points:
        data = _details_data(result, solutions, room) | {
            "solutions": [
                {"id": each.id, "kind": each.kind, "token": each.token, "note": each.note}
                for each in solutions
            ],
            "objectives": [
                _objective_data(column, [each.point.values[j] for each in solutions])
                for j, column in enumerate(context["columns"])
            ],
            "quantities": [
                _quantity_data(result, each, solutions) for each in context["quantities"]
            ],
            "knee": next((row.number for row in context["rows"] if row.is_knee), None),
            "blends": _blend_data(result, solutions),
            "charts": charts_of(result),
            "layout": plotting.layout(0),
            "palette": plotting.PALETTE,
        }
    context |= {
        "data": data,
        "running": running,
        "status": introduction.status(result, running),
        "notices": introduction.other_notices(result),
        "is_range": tradeoffs.is_range(context["columns"]),
        "introduction": introduction.introduction(result),
    }
    return View(label, render("result.html", context), data)


def _with_points(result: ResultData, solutions: list[Solution]) -> ResultData:
    return replace(result, points=tuple(each.point for each in solutions))


def _context(result: ResultData, solutions: list[Solution]) -> dict[str, Any]:
    """What the templates share."""
    columns, knee = columns_of(result), tradeoffs.knee(result)
    listed = [each for each in solutions if each.kind != "end"]
    texts = summaries(_with_points(result, listed), _SUMMARY_LENGTH)
    rows = []
    for i, (solution, summary) in enumerate(zip(listed, texts)):
        values = solution.point.values
        previous = result.points[i - 1].values if 0 < i < len(result.points) else ()
        steps = list(map(tradeoffs.change, previous, values))
        distances = [tradeoffs.change(c.best, value) for c, value in zip(columns, values)]
        summary = shortened(summary, _SUMMARY_LENGTH)
        rows.append(Row(i + 1, solution, i == knee, summary, steps, distances))
    return {
        "result": result,
        "columns": columns,
        "quantities": quantity_columns_of(result),
        "rows": rows,
        "knee": knee,
        "wording": wording,
    }


def _details_data(result: ResultData, solutions: list[Solution], room: int) -> dict[str, Any]:
    details = without_objectives(_with_points(result, solutions))
    variables = Variables(details)
    rest = [{k: v for k, v in detail.items() if k not in variables.keys} for detail in details]
    sections = sections_of(rest, room // 2 if variables.names else room)
    room -= sum(len(str(each.names)) + len(str(each.values)) for part in sections for each in part)
    return {
        "details": sections,
        "sparse": variables.sparse,
        "families": excerpt(variables, room * 7 // 8),
        "compositions": [
            *quantity_charts(result),
            *compositions(variables.of_first(len(result.points)), room // 8),
        ],
    }


def _objective_data(column: Column, values: list[float]) -> dict[str, Any]:
    return {
        "name": column.name,
        "unit": column.unit,
        "label": column.label,
        "axisTitle": plotting.axis_title(column),
        "sign": column.sense.sign,
        "values": values,
        "texts": [column.text(value) for value in values],
        "best": column.best,
        "bestText": column.text(column.best),
    }


def _quantity_data(
    result: ResultData, column: QuantityColumn, solutions: list[Solution]
) -> dict[str, Any]:
    declared = next(each for each in result.certificate.quantities if each.name == column.key)
    return {
        "name": printable(column.key),
        "label": column.label,
        "affine": declared.affine,
        "values": [each.point.quantities.get(column.key) for each in solutions],
        "texts": [column.text(each.point) for each in solutions],
    }


def _blend_data(result: ResultData, solutions: list[Solution]) -> dict[str, Any] | None:
    """The solutions and the rounding that `best_blend` uses, so that the page agrees with it."""
    if not result.certificate.convex or len(result.objectives) < 2:
        return None
    values = list(dict.fromkeys(p.values for p in (*result.points, *blend_ends(result).values())))
    numbers = {each.point.values: i + 1 for i, each in reversed(list(enumerate(solutions)))}
    rounding = blend_rounding(result, np.array(values, float)).tolist()
    return {"numbers": [numbers[each] for each in values], "rounding": rounding}
