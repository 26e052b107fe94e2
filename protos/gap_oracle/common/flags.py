"""What the two commands share: the flags that describe a problem, and how they report errors."""

import argparse
import sys
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NoReturn

from gap_oracle.errors import InputError, ParetoError
from gap_oracle.text import printable

# Maps each flag to (metavar, help); a switch has no metavar. `approximator run` passes these flags
# to its private server, and reads only --where itself.
PROBLEM_FLAGS = {
    "--kind": ("KIND", "model, table, knapsack, path, tree, matching, flow, plan or python"),
    "--min": ("NAME", "minimise this objective, column, variable or row; repeatable"),
    "--max": ("NAME", "maximise it; repeatable"),
    "--where": ("CONDITION", "only solutions with, say, 'cost <= 8000'; repeatable"),
    "--show": ("[LABEL=]NAME", "also report this variable, row or column; repeatable"),
    "--unit": ("NAME=TEXT", "the unit of an objective or of a --show; repeatable"),
    "--solver": ("NAME", "auto (default), highs, scip, gurobi, cplex, cpsat, clarabel or ipopt"),
    "--solver-option": ("KEY=VALUE", "an option under the solver's own name; repeatable"),
    "--cluster": ("ADDRESS", "solve on the workers of this Dask scheduler"),
    "--command": ("TEXT", "a program that solves each query, in place of FILE"),
    "--convex": ("", "declare that blends of the solutions of --command are solutions too"),
    "--fingerprint": ("TEXT", "identifies the problem of --command, so that a run can be resumed"),
    "--guarantee": ("SHARE", "--command only comes within this share of the best, such as 3%%"),
    "--heuristic": ("", "--command guarantees nothing, so the result is not proved"),
    "--limit": ("NAME=AMOUNT", "a knapsack's budget; repeatable"),
    "--decimal": ("MARK", "the decimal mark of a table, 'point' or 'comma', where it is unclear"),
    "--delimiter": ("MARK", "what separates a table's cells, where it is unclear"),
    "--encoding": ("NAME", "the text encoding, where it is not recognised"),
    "--sheet": ("NAME", "the sheet of an .xlsx file"),
    "--bad-cells": ("ACTION", "'error' (default), or 'skip' rows with a non-numeric objective"),
    "--header": ("ANSWER", "'yes' or 'no': whether a first row of numbers names the columns"),
    "--hidden-rows": ("ACTION", "'keep' or 'skip' a sheet's hidden rows, where that matters"),
    "--summary-rows": ("ACTION", "'keep' or 'skip' rows that look like a total or an average"),
    "--similar-nodes": ("ANSWER", "whether Basel and basel are the 'same' or 'different' nodes"),
    "--leave-regions": ("", argparse.SUPPRESS),
}


class Parser(argparse.ArgumentParser):
    """An argument parser that raises a one-line InputError instead of printing the usage."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        """Raise the message as an InputError."""
        raise InputError(f"{message}; see '{self.prog} --help'")


class _InOrder(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        namespace.problem = [*namespace.problem, (option_string, values or "")]


def add_problem_flags(parser: argparse.ArgumentParser, but: Collection[str] = ()) -> None:
    """Add every problem flag except those in `but`."""
    rest = [flag for flag in PROBLEM_FLAGS if flag not in but]
    declare_problem_flags(parser.add_argument_group("problem flags").add_argument, rest)


def declare_problem_flags(add: Callable[..., object], flags: Iterable[str]) -> None:
    """Declare `flags` with `add`, so that parsing collects (flag, value) pairs in `problem`.

    The pairs keep the order in which they were typed, since that is the order of the objectives.
    """
    for flag in flags:
        metavar, text = PROBLEM_FLAGS[flag]
        takes: dict[str, Any] = {"metavar": metavar} if metavar else {"nargs": 0}
        add(flag, action=_InOrder, dest="problem", default=[], help=text, **takes)


def private_arguments(problem: Sequence[tuple[str, str]]) -> list[str]:
    """Return the problem flags as arguments for a client's private server.

    `--leave-regions` tells the server that the client applies the regions of --where (see `where`).
    """
    typed = [f"{flag}={value}" if PROBLEM_FLAGS[flag][0] else flag for flag, value in problem]
    return [*typed, "--leave-regions"]


def exit_code_of(command: Callable[[], int]) -> int:
    """Run a command, and turn our errors into a short message and their exit code."""
    try:
        return command()
    except ParetoError as error:
        first, _, second = str(error).partition("\n")
        print(f"error: {printable(first)}", file=sys.stderr)
        if second:
            print(printable(second), file=sys.stderr)
        return error.exit_code
