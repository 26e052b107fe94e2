"""Shortcuts: cheap methods that may decide an integer query before the solver's branch and cut.

A bounding method returns a bound on the whole subproblem, and a primal heuristic only solutions.
None is needed for a right answer, and ORACLE_SERVER_SHORTCUTS names those to keep, or `none`.
"""

import os

from gap_oracle import InputError
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.mip.shortcuts import (
    core,
    flips,
    half_spaces,
    neighbourhood,
    relaxation,
    short_tree,
)
from oracle_server.mip.shortcuts.base import BoundingMethod, PrimalHeuristic

SETTING = "ORACLE_SERVER_SHORTCUTS"

# Each list is in the order in which its members are tried.
BOUNDING_METHODS: dict[str, BoundingMethod] = {
    "half-spaces": half_spaces.bound,
    "relaxation": relaxation.bound,
    "flips": flips.bound,
    "short-tree": short_tree.bound,
}
# These prune by the incumbent, so they come after the heuristics.
SEARCHES = (short_tree.bound,)
PRIMAL_HEURISTICS: dict[str, PrimalHeuristic] = {
    "neighbourhood": neighbourhood.search,
    "core": core.search,
}
# These two restate the subproblem and its relaxation, for the methods above.
FEASIBILITY_FIRST, LAGRANGIAN = "feasibility-first", "lagrangian"
SHORTCUTS = (FEASIBILITY_FIRST, LAGRANGIAN, *BOUNDING_METHODS, *PRIMAL_HEURISTICS)
# The shortcuts that suit any solver. The others work on the LP relaxation, which pays only with
# HiGHS, whose own search starts slowly.
_FOR_ANY_SOLVER = {"half-spaces", "neighbourhood"}
_NEED_RELAXATION = {"flips", "short-tree", "core"}


@light_dataclass()
class Shortcuts:
    """The shortcuts that are switched on for one model."""

    bounding_methods: tuple[BoundingMethod, ...]
    primal_heuristics: tuple[PrimalHeuristic, ...]
    feasibility_first: bool
    lagrangian: bool


def switched_on(*, on_relaxation: bool) -> Shortcuts:
    """Return the shortcuts that the environment selects; by default, all that are suitable."""
    names = {name.strip() for name in (os.environ.get(SETTING) or ",".join(SHORTCUTS)).split(",")}
    if unknown := names - {"none", *SHORTCUTS}:
        known = ", ".join(SHORTCUTS)
        raise InputError(f"{SETTING}: there is no shortcut {min(unknown)!r}; give none, or {known}")
    if names & _NEED_RELAXATION:
        names.add("relaxation")
    if not on_relaxation:
        names &= _FOR_ANY_SOLVER
    return Shortcuts(
        tuple(method for name, method in BOUNDING_METHODS.items() if name in names),
        tuple(heuristic for name, heuristic in PRIMAL_HEURISTICS.items() if name in names),
        FEASIBILITY_FIRST in names,
        LAGRANGIAN in names,
    )
