"""The rows of a result's table: its points, and then the solutions of --ends and --at."""

from dataclasses import replace

from approximator.core.result_data import Point, Requested, ResultData
from gap_oracle.light_dataclass import light_dataclass


@light_dataclass()
class Row:
    """One option of the table."""

    # "1", "2", ... for the points, and "R1", "R2", ... for the requested solutions.
    option: str
    # None where a request has no solution.
    point: Point | None
    requested: Requested | None = None
    # In a comparison, the name of the result that it comes from.
    scenario: str | None = None


def rows_of(result: ResultData) -> list[Row]:
    """A row for each point and for each request."""
    points = [Row(str(n), point) for n, point in enumerate(result.points, 1)]
    return points + [Row(f"R{n}", each.point, each) for n, each in enumerate(result.requested, 1)]


def with_rows(result: ResultData, rows: list[Row]) -> ResultData:
    """`result` with the rows' solutions as its points, for a view of their details."""
    return replace(result, points=tuple(row.point or Point((), {}) for row in rows))
