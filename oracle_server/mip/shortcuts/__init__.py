"""What may decide a query on an integer model before the solver's branch and cut does.

A shortcut is a module with `bounds(tree)`. It offers solutions to `tree.context`, and yields bounds
on the whole subproblem until one decides the query or it has no more. None is needed for a right
answer, and ORACLE_SERVER_SHORTCUTS names those to keep, or `none`.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gap_oracle import InputError
from oracle_server.mip.branching import Tree
from oracle_server.mip.shortcuts import (
    feasibility_first,
    flips,
    half_spaces,
    lagrangian,
    neighbourhood,
    short_tree,
)

SETTING = "ORACLE_SERVER_SHORTCUTS"


@dataclass(frozen=True)
class Shortcut:
    """A method that may decide a query before the solver's branch and cut."""

    bounds: Callable[[Tree], Iterator[float]]
    # It works on the LP relaxation, which pays only with HiGHS, whose own search starts slowly.
    on_relaxation: bool


# In the order in which they are tried.
SHORTCUTS = {
    "feasibility-first": Shortcut(feasibility_first.bounds, on_relaxation=True),
    "lagrangian": Shortcut(lagrangian.bounds, on_relaxation=True),
    "flips": Shortcut(flips.bounds, on_relaxation=True),
    "half-spaces": Shortcut(half_spaces.bounds, on_relaxation=False),
    "neighbourhood": Shortcut(neighbourhood.bounds, on_relaxation=False),
    "short-tree": Shortcut(short_tree.bounds, on_relaxation=True),
    "good-start": Shortcut(neighbourhood.good_start, on_relaxation=False),
}


def switched_on() -> list[Shortcut]:
    """The shortcuts that the environment selects; by default, all."""
    names = {name.strip() for name in (os.environ.get(SETTING) or ",".join(SHORTCUTS)).split(",")}
    if unknown := names - {"none", *SHORTCUTS}:
        known = ", ".join(SHORTCUTS)
        raise InputError(f"{SETTING}: there is no shortcut {min(unknown)!r}; give none, or {known}")
    return [shortcut for name, shortcut in SHORTCUTS.items() if name in names]
