"""What the user said about a problem: its files and flags."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gap_oracle import InputError, Sense
from gap_oracle.common.where import Where


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves unclear. None means: work it out from the file."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    bad_cells: str | None = None
    where: Where = field(default_factory=Where)
    # A table in memory, to be read in place of the file.
    live: object = field(default=None, compare=False, repr=False)

    @property
    def is_for_tables(self) -> bool:
        return any((self.decimal, self.delimiter, self.sheet, self.bad_cells))


@dataclass(frozen=True)
class ProblemSpec:
    paths: tuple[Path, ...]
    objectives: Mapping[str, Sense] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
    read: ReadOptions = ReadOptions()
    solver: str = "auto"
    solver_options: Mapping[str, bool | int | float | str] = field(default_factory=dict)

    def refuse_solver(self, problem: str) -> None:
        if self.solver.lower() != "auto" or self.solver_options:
            raise InputError(
                f"{problem} uses none of our solvers; drop --solver and --solver-option"
            )

    @property
    def where(self) -> Where:
        return self.read.where

    @property
    def path(self) -> Path:
        """The file of a kind that takes exactly one."""
        if len(self.paths) != 1:
            raise InputError(f"this kind of problem takes one file, not {len(self.paths)}")
        return self.paths[0]

    @property
    def name(self) -> str:
        return Path(self.paths[0].name.removesuffix(".gz")).stem


def readings(typed: str) -> Iterator[tuple[str | None, str]]:
    """The label and the name that an objective may stand for. A name that contains = wins."""
    yield None, typed
    for place, character in enumerate(typed):
        label, name = typed[:place].strip(), typed[place + 1 :].strip()
        if character == "=" and label and name:
            yield label, name


def sense_of(name: str, word: object) -> Sense:
    if isinstance(word, str) and (short := re.fullmatch("(min|max)(?:imi[sz]e)?", word.lower())):
        return Sense(short[1])
    raise InputError(f"the sense of {name} must be 'min' or 'max', not {word!r}")
