"""The rules for SOS and indicator constraints, which are the same in both formats."""

from dataclasses import dataclass, field

import numpy as np

from oracle_server.formats.models.remarks import LineError
from oracle_server.model.base import Sos, quoted
from oracle_server.model.builder import ModelBuilder

SOS_KINDS = {"S1": 1, "S2": 2}


@dataclass(frozen=True)
class WrittenSet:
    line: int
    name: str
    kind: int
    weights: dict[int, float] = field(default_factory=dict)  # By column.


class SpecialConstraints:
    """Collects them, to be checked once every variable's type is known."""

    def __init__(self, model: ModelBuilder) -> None:
        self._model = model
        self._sets: list[WrittenSet] = []
        self._indicator_lines: dict[int, int] = {}

    def start_set(self, line: int, name: str | None, kind: str) -> None:
        name = name or f"SOS{len(self._sets) + 1}"
        self._sets.append(WrittenSet(line, name, SOS_KINDS[kind.upper()]))

    def add_member(self, line: int, column: int, weight: float | None) -> None:
        if not self._sets:
            raise LineError(line, "a set starts with its type, S1 or S2")
        weights = self._sets[-1].weights
        if column in weights:
            raise LineError(line, f"{quoted(self._model.variables[column])} is in this set twice")
        weights[column] = len(weights) + 1 if weight is None else weight

    def add_indicator(self, line: int, row: int, column: int, value: float) -> None:
        if value not in (0, 1):
            raise LineError(line, f"an indicator's variable is compared with 0 or 1, not {value:g}")
        if row in self._model.indicators:
            raise LineError(line, f"the row {quoted(self._model.rows[row])} has two indicators")
        self._model.indicators[row] = column, bool(value)
        self._indicator_lines[row] = line

    def finish(self) -> None:
        model = self._model
        for row, (column, _) in model.indicators.items():
            line = self._indicator_lines[row]
            if not model.is_binary(column):
                name = quoted(model.variables[column])
                raise LineError(line, f"the indicator's variable {name} must be declared binary")
            if row in model.products:
                raise LineError(line, "an indicator's row must be linear")
        for written in self._sets:
            weights = written.weights
            if written.kind == 2 and len(set(weights.values())) < len(weights):
                raise LineError(written.line, "weights order an SOS2, so no two may be equal")
            if weights:
                columns = np.array(sorted(weights, key=weights.__getitem__), dtype=np.intp)
                model.sos.append(Sos(written.name, written.kind, columns))
