"""The user's specification of a problem: its files, objectives and flags."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeVar

from gap_oracle import InputError, Quantity, Sense
from gap_oracle.common.where import Where
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import shell_word
from gap_oracle.validation import check_objective_count

T = TypeVar("T")

MAX_QUANTITIES = 1000


class Reference:
    """A part of the problem that the user names, with an optional label."""

    # The flag's text or the entry's key. Without a target, it is NAME or LABEL=NAME.
    text: str
    # A name, a live model's expression, or None. If there is a target, `text` is its label.
    target: Any

    @property
    def names(self) -> list[str]:
        """The names that this reference may stand for. Error messages show the last one."""
        return [name for _, name in self._readings()]

    def resolve(self, *lookups: Callable[[str], T | None]) -> tuple[str | None, T] | None:
        """Return the label (or None) and the first match, or None if no lookup finds a name.

        The lookups are tried in order. A name may contain "=", so each lookup gets the whole text
        before any split into LABEL=NAME.
        """
        for lookup in lookups:
            for label, name in self._readings():
                if (found := lookup(name)) is not None:
                    return label, found
        return None

    def _readings(self) -> list[tuple[str | None, str]]:
        if self.target is not None:
            return [(self.text, self.target)] if isinstance(self.target, str) else []
        places = [place for place, character in enumerate(self.text) if character == "="]
        splits = [(self.text[:i].strip(), self.text[i + 1 :].strip()) for i in places]
        return [(None, self.text), *filter(all, splits)]


@light_dataclass(eq=False)
class ObjectiveSpec(Reference):
    """One objective as the user asked for it, by a flag or by an entry of `objectives`."""

    text: str
    sense: Sense
    target: Any = None

    def __str__(self) -> str:
        suffix = f"={self.target}" if isinstance(self.target, str) else ""
        return f"--{self.sense} {self.text}{suffix}"

    @property
    def example(self) -> str:
        """Example Python code that gives an expression for this name, for messages."""
        return f'objectives={{"{self.names[-1]}": ("{self.sense}", expression)}}'

    def by_name(self) -> Self:
        """Return a copy whose target is a name or None. A number names a column."""
        if not isinstance(self.target, str | int | None):
            raise InputError(
                f"give {self.text} a sense, or a sense and a name, such as ('min', 'cost')"
            )
        return self if self.target is None else replace(self, target=str(self.target))


@light_dataclass(eq=False)
class QuantitySpec(Reference):
    """One quantity as the user asked for it, by --show or by an entry of `quantities`."""

    text: str
    target: Any = None

    def __str__(self) -> str:
        return f"--show {self.text}" + (f"={self.target}" if isinstance(self.target, str) else "")

    @property
    def example(self) -> str:
        """Example Python code that gives an expression for this name, for messages."""
        return f'quantities={{"{self.names[-1]}": expression}}'

    def by_name(self) -> Self:
        """Return a copy whose target is a name or None. A number names a column."""
        if not isinstance(self.target, str | int | None):
            raise InputError(f"the quantity {self.text} must be a name here, such as 'weight'")
        return self if self.target is None else replace(self, target=str(self.target))


def parse_quantities(quantities: object) -> tuple[QuantitySpec, ...]:
    """Check and convert a `quantities` argument: names, or a mapping from labels."""
    if quantities is None or isinstance(quantities, str):
        quantities = [quantities] if quantities else []
    if isinstance(quantities, Mapping):
        pairs = list(quantities.items())
        if missing := [label for label, target in pairs if target is None]:
            raise InputError(
                f"the expression of the quantity {missing[0]} is None; "
                "build it from the model's variables, not from the results of a solve"
            )
    else:
        items = quantities if isinstance(quantities, Iterable) else [quantities]
        pairs = [(q.name, q) if isinstance(q, Quantity) else (q, None) for q in items]
    if not all(isinstance(label, str | Integral) and str(label).strip() for label, _ in pairs):
        raise InputError('quantities lists names, or maps labels, such as {"wind": expression}')
    if len(pairs) > MAX_QUANTITIES:
        raise InputError(f"{len(pairs):,} quantities are past the limit of {MAX_QUANTITIES:,}")
    return tuple(QuantitySpec(str(label), target) for label, target in pairs)


def parse_units(units: object) -> dict[str, str]:
    """Check and convert a `units` argument."""
    units = {} if units is None else units
    if not isinstance(units, Mapping) or not all(isinstance(u, str) for u in units.values()):
        raise InputError('units maps names to text, such as {"cost": "EUR"}')
    return {str(name): unit.strip() for name, unit in units.items()}


def parse_objectives(objectives: Mapping[Any, Any] | None) -> tuple[ObjectiveSpec, ...]:
    """Check and convert the `objectives` argument of `load`."""
    if objectives is None:
        return ()
    if not isinstance(objectives, Mapping):
        raise InputError(
            'objectives maps names to senses, such as {"cost": "min", "co2": ("min", expression)}'
        )
    check_objective_count(len(objectives))
    return tuple(_parse_objective(key, given) for key, given in objectives.items())


def _parse_objective(key: object, given: Any) -> ObjectiveSpec:
    if not (isinstance(key, str | Integral) and str(key)):
        found = "empty" if isinstance(key, str) else type(key).__name__
        raise InputError(
            f'a key of objectives is a name, not {found}; write {{"co2": ("min", expression)}}'
        )
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    sense, target = given if is_pair else (given, None)
    if not isinstance(sense, str):
        raise InputError(f'the objective {key} must be "min", "max", or ("min", expression)')
    if is_pair and target is None:
        raise InputError(
            f"the expression of the objective {key} is None; "
            "build it from the model's variables, not from the results of a solve"
        )
    return ObjectiveSpec(str(key), sense_of(str(key), sense), target)


def names_in(objectives: Iterable[Reference]) -> list[str]:
    """Return every name that these objectives or quantities may refer to."""
    return [name for objective in objectives for name in objective.names]


def check_labels(labels: list[str]) -> None:
    """Refuse two objectives that would be shown under one name."""
    if len(set(labels)) < len(labels):
        raise InputError(
            f"two of the objectives {', '.join(labels)} are the same; "
            "name it once, or use LABEL=NAME"
        )


def sense_of(name: str, word: object) -> Sense:
    """Convert "min", "maximise" and the like. `name` is the objective, for the message."""
    if isinstance(word, str) and (short := re.fullmatch("(min|max)(?:imi[sz]e)?", word.lower())):
        return Sense(short[1])
    raise InputError(f"the sense of {name} must be 'min' or 'max', not {word!r}")


@light_dataclass()
class InputLimits:
    """The largest input that is read. docs/limits.md lists these values."""

    size: int = 1 << 30
    rows: int = 30_000_000
    columns: int = 16_384
    line_length: int = 1 << 25
    name_length: int = 10_000
    nesting: int = 30  # A detail may have 32 levels, and a table's cell is on the third.
    missing_cells: int = 10_000_000
    xml_elements: int = 1_000_000

    def check(self, limit: str, amount: int, place: object) -> None:
        """Raise the `error` if `amount` is past the limit of this name."""
        if amount > getattr(self, limit):
            raise self.error(limit, place)

    def error(self, limit: str, place: object) -> InputError:
        """Return the refusal of the input at `place`."""
        text = _PAST_THE_LIMIT[limit].format(getattr(self, limit), gib=self.size / 2**30)
        return InputError(f"{place}: past the limit of {text}")


_PAST_THE_LIMIT = {
    "size": "{gib:g} GiB of input after unpacking",
    "rows": "{:,} rows",
    "columns": "{:,} columns",
    "line_length": "{:,} characters in a row; is a quote left open?",
    "name_length": "{:,} characters in a name",
    "nesting": "{:,} levels of nesting",
    "missing_cells": "{:,} missing cells; delete the stray cells to the right of the table",
    "xml_elements": "{:,} XML elements besides cells; save the sheet as CSV",
}


def unpacked_name(path: Path) -> Path:
    """Return the file's name without the ending of a compression."""
    return Path(path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst") else path.name)


_CHOICES = {
    "bad_cells": ("error", "skip"),
    "header": ("yes", "no"),
    "hidden_rows": ("keep", "skip"),
    "summary_rows": ("keep", "skip"),
    "similar_nodes": ("same", "different"),
}


@light_dataclass()
class ReadOptions:
    """Options for reading a file. An option that is None is inferred from the file."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    bad_cells: str | None = None
    header: str | None = None
    hidden_rows: str | None = None
    summary_rows: str | None = None
    similar_nodes: str | None = None
    where: Where = field(default_factory=Where)
    # A table in memory, to be read in place of the file.
    live: object = field(default=None, compare=False, repr=False)
    limits: InputLimits = InputLimits()

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = f"--{name.replace('_', '-')} {shell_word(str(value))}"
                raise InputError(f"{flag}: give {' or '.join(map(repr, choices))}")

    @property
    def is_for_tables(self) -> bool:
        """Whether an option is set that only a table can use."""
        return any(getattr(self, name) for name in ("decimal", "delimiter", "sheet", *_CHOICES))


@light_dataclass()
class ProblemSpec:
    """The argument of each kind's `load`: the problem's files and the user's flags."""

    paths: tuple[Path, ...]
    objectives: tuple[ObjectiveSpec, ...] = ()
    limits: Mapping[str, float] = field(default_factory=dict)
    read: ReadOptions = ReadOptions()
    solver: str = "auto"
    solver_options: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    quantities: tuple[QuantitySpec, ...] = ()

    def refuse_solver(self, problem: str) -> None:
        """Refuse the solver flags, for a problem that needs no solver."""
        if self.solver.lower() != "auto" or self.solver_options:
            raise InputError(
                f"{problem} uses none of our solvers; drop --solver and --solver-option"
            )

    @property
    def where(self) -> Where:
        """The conditions of --where."""
        return self.read.where

    @property
    def path(self) -> Path:
        """The file of a kind that takes exactly one."""
        if len(self.paths) != 1:
            raise InputError(f"this kind of problem takes one file, not {len(self.paths)}")
        return self.paths[0]

    @property
    def name(self) -> str:
        """The problem's name: that of its first file, without the ending."""
        return unpacked_name(self.paths[0]).stem
