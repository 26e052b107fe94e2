"""An objective as it is shown: its name, its unit, and its values in one number format."""

import math
import re
from functools import lru_cache

from approximator.core.result_data import Claim, Point, ResultData
from approximator.views.numerals import column_format
from approximator.views.text import shortened
from gap_oracle import Sense
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import printable

# Cached, because choosing a format is slow and each part of a view builds its own columns.
_cached_format = lru_cache(maxsize=16)(column_format)


@light_dataclass()
class Column:
    """An objective with its value at each point. The name and the unit are printable."""

    name: str
    unit: str
    sense: Sense
    asked: Claim | None
    proved: Claim | None
    values: tuple[float, ...]  # One for each point.
    format: str
    best: float  # The best value found in the region. NaN where there is no point.
    limit: float | None  # The region's limit on this objective.
    requested: tuple[float, ...] = ()  # One for each requested solution that was found.

    @property
    def label(self) -> str:
        """The name with the unit."""
        return _labelled(self.name, self.unit)

    @property
    def direction(self) -> str:
        """Which way is better, in words."""
        return "lower is better" if self.sense is Sense.MIN else "higher is better"

    def text(self, value: float) -> str:
        """`value` in the column's number format."""
        return format(value, "z" + self.format)  # With "z" there is no "-0".

    def with_unit(self, amount: str) -> str:
        """A difference between two values, followed by its unit."""
        # A bare "5%" would read as a share of the value.
        return f"{amount} {'percentage points' if self.unit == '%' else self.unit}".rstrip()


@light_dataclass()
class QuantityColumn:
    """A quantity as it is shown. The label, which includes the unit, is printable."""

    key: str  # Its key in a point's `quantities`.
    label: str
    format: str

    def text(self, point: Point) -> str:
        """The quantity's value at `point`. Empty if it is not known."""
        value = point.quantities.get(self.key)
        return "" if value is None else format(value, "z" + self.format)


def _labelled(name: str, unit: str) -> str:
    """The name with the unit, unless the name already contains it, as `Price (€)` does."""
    named = re.search(rf"(?<![^\s(\[_]){re.escape(unit)}(?![^\s)\]])", name)
    return f"{name} ({unit})" if unit and not named else name


def quantity_columns_of(result: ResultData) -> list[QuantityColumn]:
    """A column for each quantity, in order."""
    known = [each.quantities or {} for each in result.requested] + [
        p.quantities for p in result.points
    ]
    return [
        QuantityColumn(
            each.name,
            printable(_labelled(shortened(each.name, 200), shortened(each.unit, 40))),
            _cached_format(tuple(v for own in known if (v := own.get(each.name)) is not None)),
        )
        for each in result.certificate.quantities
    ]


def columns_of(result: ResultData) -> list[Column]:
    """A column for each objective, in order."""
    units = [objective.unit for objective in result.certificate.declared]
    columns, known = [], known_in_region(result)
    for j, objective in enumerate(result.objectives):
        values = tuple(float(point.values[j]) for point in result.points)
        requested = tuple(float(each.values[j]) for each in result.requested if each.values)
        # An older file states no best value.
        found = [point.values[j] for point in known] if objective.best is None else [objective.best]
        best = min if objective.sense is Sense.MIN else max
        columns.append(
            Column(
                name=printable(shortened(objective.name, 200)),
                unit=printable(shortened(units[j], 40)) if units else "",
                sense=objective.sense,
                asked=objective.asked,
                proved=objective.proved,
                values=values,
                format=_cached_format(values + requested),
                best=float(best([*found, *values, *requested], default=math.nan)),
                limit=(result.region or {}).get(objective.name),
                requested=requested,
            )
        )
    return columns


def known_in_region(result: ResultData) -> list[Point]:
    """The certificate's solutions that lie in the result's region."""
    limits = [
        (j, objective.sense.sign, result.region[objective.name])
        for j, objective in enumerate(result.objectives)
        if result.region and objective.name in result.region
    ]
    return [
        solution
        for solution in result.certificate.solutions
        if all(sign * solution.values[j] <= sign * limit for j, sign, limit in limits)
    ]
