"""The state of a model while its file is read, and the rules that LP and MPS files share."""

from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from gap_oracle import MAX_OBJECTIVES, Sense
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.formats.models.errors import LineError, raise_first
from oracle_server.formats.models.words import INNER_SPACE
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, Sos, quoted
from oracle_server.model.builder import ModelBuilder, extend, view

# Each objective is stored as a dense row, so their number is limited. The limit exceeds
# MAX_OBJECTIVES, because flags may select a few of a file's many objectives.
MOST_OBJECTIVES = 10 * MAX_OBJECTIVES
SOS_KINDS = {"S1": 1, "S2": 2}


@light_dataclass()
class Choice:
    """Tells whether the user's flags use a name in the file, and with which sense.

    The defaults describe a run without flags.
    """

    uses: Callable[[str], bool] = lambda name: True
    sense_of: Callable[[str], Sense | None] = lambda name: None


@light_dataclass()
class _Set:
    line: int
    name: str
    kind: int
    weights: dict[int, float] = field(default_factory=dict)  # By column.


def check_coefficients(values: Floats, lines: NDArray[np.integer]) -> None:
    """Refuse a coefficient that solvers cannot take."""
    message = "the coefficient {:g} is too large; keep it below 1e15"
    too_large = np.abs(values) >= LARGEST_COEFFICIENT
    raise_first(too_large, lambda i: LineError(lines[i], message.format(values[i])))


def too_many_objectives(line: int, hint: str) -> LineError:
    """Return the error for a file with more objectives than are kept."""
    count = f"over {MOST_OBJECTIVES} objectives; the limit is {MAX_OBJECTIVES} at a time"
    return LineError(line, f"{count}, so {hint}")


class Contents:
    """Collects a model. Checks that need the variables' final types wait for `finish`."""

    def __init__(self, writer: Writer | None) -> None:
        self.writer = writer
        self.model = ModelBuilder()
        # Looking up a new name assigns it the next column, which avoids a loop in Python.
        self.columns: defaultdict[str, int] = defaultdict()
        self.columns.default_factory = self.columns.__len__
        # For each column, the line that last set its bound, or 0.
        self.lower_lines, self.upper_lines = array("i"), array("i")
        self.binaries = array("i")
        self.semicontinuous: dict[int, int] = {}  # By column: the line that declares it.
        self.sets: list[_Set] = []
        self._indicator_lines: dict[int, int] = {}

    def close(self) -> None:
        """Break the reference cycle of `columns`, so that its memory is freed promptly."""
        self.columns.default_factory = None

    def new_names(self) -> list[str]:
        """Return the names that have been looked up and are not yet in the model."""
        count = len(self.columns) - len(self.model.variables)
        return list(islice(reversed(self.columns), count))[::-1]

    def add_variables(self, names: list[str]) -> None:
        """Add the variables of `new_names` to the model."""
        self.model.add_variables(names)
        for lines in self.lower_lines, self.upper_lines:
            extend(lines, np.zeros(len(names)))

    def name(self, column: int) -> str:
        """Return a variable's name, quoted for a message."""
        return quoted(self.model.variables[column])

    def set_bounds(
        self, columns: NDArray[np.integer], lower: Floats, upper: Floats, lines: NDArray[np.integer]
    ) -> None:
        """Set the bounds that are not NaN. A later bound replaces an earlier one."""
        for bounds, stated, values in (
            (self.model.lower, self.lower_lines, lower),
            (self.model.upper, self.upper_lines, upper),
        ):
            given = ~np.isnan(values)
            view(bounds)[columns[given]] = values[given]
            view(stated)[columns[given]] = lines[given]

    def add_product(self, line: int, row: int, first: int, second: int, value: float) -> None:
        """Add a quadratic term to a row."""
        if abs(value) >= LARGEST_COEFFICIENT:
            check_coefficients(np.array([value]), np.array([line]))
        self.model.add_product(row, first, second, value)

    def start_set(self, line: int, name: str | None, kind: int) -> None:
        """Start a special ordered set."""
        self.sets.append(_Set(line, name or f"SOS{len(self.sets) + 1}", kind))

    def add_member(self, line: int, column: int, weight: float | None) -> None:
        """Add a variable to the last set. Without a weight, the order of the members counts."""
        if not self.sets:
            raise LineError(line, "a set starts with its type, S1 or S2")
        weights = self.sets[-1].weights
        if column in weights:
            raise LineError(line, f"{self.name(column)} is in this set twice")
        weights[column] = len(weights) + 1 if weight is None else weight

    def add_indicator(self, line: int, row: int, column: int, value: float) -> None:
        """Make a row hold only where a binary variable has this value."""
        if value not in (0, 1):
            raise LineError(line, f"an indicator's variable is compared with 0 or 1, not {value:g}")
        if row in self.model.indicators:
            raise LineError(line, f"the row {quoted(self.model.rows[row])} has two indicators")
        self.model.indicators[row] = column, bool(value)
        self._indicator_lines[row] = line

    def without_threshold(self) -> list[int]:
        """Return the semi-continuous variables whose least value above zero is not stated."""
        stated, integer = self.lower_lines, self.model.integer
        return [each for each in self.semicontinuous if not (stated[each] or integer[each])]

    def finish(self) -> ModelBuilder:
        """Apply the declarations, check the special constraints, and return the model."""
        self._finish_binaries()
        self.model.semicontinuous.update(self.semicontinuous)
        self._finish_indicators()
        self._finish_sets()
        for names in self.model.variables, self.model.rows:
            if INNER_SPACE in "".join(names):
                names[:] = [name.replace(INNER_SPACE, " ") for name in names]
        return self.model

    def _finish_binaries(self) -> None:
        """Make the binaries integers in [0, 1]. Tighter bounds stay, so fixed ones stay fixed."""
        columns, model = view(self.binaries), self.model
        view(model.integer)[columns] = True
        view(model.lower)[columns] = np.maximum(view(model.lower)[columns], 0.0)
        view(model.upper)[columns] = np.minimum(view(model.upper)[columns], 1.0)

    def _finish_indicators(self) -> None:
        for row, (column, _) in self.model.indicators.items():
            line, name = self._indicator_lines[row], self.name(column)
            if not self.model.is_binary(column):
                raise LineError(line, f"the indicator's variable {name} must be declared binary")
            if row in self.model.products:
                raise LineError(line, "an indicator's row must be linear")

    def _finish_sets(self) -> None:
        for each in self.sets:
            weights = each.weights
            if each.kind == 2 and len(set(weights.values())) < len(weights):
                raise LineError(each.line, "weights order an SOS2, so no two may be equal")
            if weights:
                columns = np.array(sorted(weights, key=weights.__getitem__), dtype=np.intp)
                self.model.sos.append(Sos(each.name.replace(INNER_SPACE, " "), each.kind, columns))
