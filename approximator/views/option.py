"""One option of a result, whole: as text, or as a .csv, .json or .sol file."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, TypeGuard

from rich.cells import cell_len

from approximator.core.result_data import Point, Requested, ResultData
from approximator.views.details import SPARSE, value_text
from approximator.views.rows import rows_of
from approximator.views.tabular import csv_content
from approximator.views.text import counted
from gap_oracle import InputError
from gap_oracle.text import abridged, natural_key, printable

FORMATS = ".csv", ".json", ".sol"
_DIGITS = 10
_HEADINGS = {
    "objective": "objectives",
    "quantity": "quantities",
    SPARSE: "variables that are not 0",
}
# The name column is at most this wide, so that one long name does not push all values right.
_NAME_WIDTH = 48
# A solver splits each line of a .sol file at white space, and may take # for a comment.
_SOL_NAME = re.compile(r"[^\s#]\S*")


class Entry(NamedTuple):
    """A value of an option. The group is "objective", "quantity" or a key of the detail."""

    group: str
    name: str
    value: Any
    unit: str = ""


@dataclass(frozen=True)
class Option:
    """A point or a requested solution, with the name that the table gives it."""

    result: ResultData
    name: str
    point: Point
    request: Requested | None = None

    @classmethod
    def of(cls, result: ResultData, name: str) -> "Option":
        """The option of this name, such as "3" or "R1". Raises InputError if there is none."""
        name = name.strip().upper()
        for row in rows_of(result):
            if row.option == name and row.point:
                return cls(result, name, row.point, row.requested)
            if row.option == name and (asked := row.requested):
                raise InputError(f"{name}, {asked.label}, has no solution: it is {asked.status}")
        has = counted(len(result.points), "option") + (", from 1" if result.points else "")
        has += f", and requested solutions up to R{len(result.requested)}" * bool(result.requested)
        raise InputError(f"there is no option {abridged(name)!r}; this result has {has}")

    @property
    def units(self) -> dict[str, str]:
        """The units by name. A result of an older format has them only in its certificate."""
        declared = self.result.certificate.declared
        return {each.name: each.unit for each in declared if each.unit} | self.result.units

    def entries(self) -> Iterator[Entry]:
        """The objectives, the quantities and all of the detail."""
        units = self.units
        for objective, value in zip(self.result.objectives, self.point.values):
            yield Entry("objective", objective.name, value, units.get(objective.name, ""))
        for name, amount in self.point.quantities.items():
            yield Entry("quantity", name, amount, units.get(name, ""))
        parts = sorted(self.point.detail.items(), key=lambda part: isinstance(part[1], dict))
        for key, part in parts:
            if isinstance(part, dict):
                names = sorted(part, key=natural_key) if key == SPARSE else part
                yield from (Entry(key, name, part[name]) for name in names)
            else:
                yield Entry("detail", key, part)

    def text(self) -> str:
        """The option for a terminal."""
        title = f"Option {self.name} of {self.result.problem.name or 'the result'}"
        if self.request:
            title += f": {self.request.label} ({self.request.status})"
        lines = [title]
        for group, grouped in groupby(self.entries(), lambda entry: entry.group):
            rows = [(printable(each.name), each) for each in grouped]
            width = min(max(cell_len(name) for name, _ in rows), _NAME_WIDTH)
            lines += ["", _HEADINGS.get(group, group)]
            for name, entry in rows:
                padding, value = " " * (width - cell_len(name)), value_text(entry.value, _DIGITS)
                # In other groups, whole numbers may be years or ids.
                if group in _HEADINGS and type(entry.value) is int:
                    value = f"{entry.value:,}"
                lines.append(f"  {name}{padding}  {value} {entry.unit}".rstrip())
        return "".join(f"{printable(line)}\n" for line in lines)

    def render(self, suffix: str) -> bytes:
        """The content of a file whose ending is one of `FORMATS`."""
        if suffix == ".csv":
            return csv_content([Entry._fields, *self.entries()])
        if suffix == ".json":
            return (json.dumps(self._document(), indent=1) + "\n").encode()
        return self._start().encode()

    def _document(self) -> dict[str, Any]:
        result, point, request = self.result, self.point, self.request
        problem = result.problem
        return {
            "option": self.name if request else int(self.name),
            **({"label": request.label, "status": request.status} if request else {}),
            "problem": {
                key: getattr(problem, key) for key in ("name", "fingerprint", "parameters")
            },
            "objectives": [each.name for each in result.objectives],
            "values": point.values,
            "quantities": point.quantities,
            "units": self.units,
            "detail": point.detail,
        }

    def _start(self) -> str:
        """Return the option as a MIP start in MIPLIB's format, for HiGHS, SCIP or Gurobi."""
        variables = self.point.detail.get(SPARSE)
        if not _is_numeric(variables):
            raise InputError("a .sol file needs the variables of a model; write .csv or .json")
        # A detail lists no zeros, but Gurobi treats a missing variable as undecided. So write a
        # zero for each variable that appears only in other solutions.
        details = [each.detail or {} for each in self.result.requested]
        details += [each.detail for each in self.result.facts.solutions]
        others = (detail.get(SPARSE) for detail in details)
        zeros = {name: 0 for each in others if isinstance(each, dict) for name in each}
        lines = [f"=obj= {self.point.values[0]!r}\n"]
        for name, value in (zeros | variables).items():
            if not (_SOL_NAME.fullmatch(name) and name.isprintable()):
                raise InputError(
                    f"a .sol file cannot hold the name {abridged(name)!r}; write .csv or .json, "
                    "or use oracle.apply for a live model"
                )
            lines.append(f"{name} {value!r}\n")
        return "".join(lines)


def _is_numeric(variables: object) -> TypeGuard[dict[str, float]]:
    return isinstance(variables, dict) and set(map(type, variables.values())) <= {int, float}
