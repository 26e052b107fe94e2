"""Uses any program as the solver: it reads a query on stdin and writes the answer to stdout."""

import json
import math
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gap_oracle import (
    Answer,
    Cancellation,
    InputError,
    Oracle,
    Outcome,
    Parameters,
    RestrictQuery,
    Sense,
)
from gap_oracle.common.processes import how_it_ended, split_words
from gap_oracle.details import MAX_DEPTH
from gap_oracle.text import abridged, printable, shell_word
from oracle_server.problems.function import FunctionProblem, from_function
from oracle_server.problems.plugin import program, returns
from oracle_server.problems.plugin.quantities import measures_of
from oracle_server.spec import QuantitySpec

_STDERR_BYTES = 400
_VERDICTS = {"infeasible": Outcome.NONE, "unbounded": Outcome.UNBOUNDED}
_KEYS = ("values", "detail", "bound", "quantities", *_VERDICTS)
_FILE_NAME = re.compile(r"\w[\w-]*\.[A-Za-z]{1,4}")


def load(
    command: str,
    objectives: Mapping[str, Sense],
    quantities: Sequence[QuantitySpec] = (),
    **declared: Any,
) -> Oracle:
    """Make an oracle that runs `command` for each query. `declared` goes to `from_function`."""
    if not objectives:
        raise InputError("--command needs its objectives; name each with --min NAME or --max NAME")
    arguments = _arguments(command)
    solver = _Command(arguments, {name: Sense(s) for name, s in objectives.items()})
    oracle = from_function(objectives, restrict=solver, name=solver.name, **declared)
    assert isinstance(oracle, FunctionProblem)
    oracle = oracle.with_measures(measures_of(quantities))
    return oracle.with_inputs(argument.rpartition("=")[2] for argument in arguments)


def _arguments(command: str) -> tuple[str, ...]:
    try:
        arguments = tuple(split_words(command))
    except ValueError as error:
        raise InputError(f"--command {command!r}: {str(error).lower()}") from None
    if not arguments:
        raise InputError("--command is empty; give a program, such as './solve --fast'")
    first = arguments[0]
    if shutil.which(first) is None:
        if not os.path.isfile(first):
            hint = "no such program"
        elif shutil.which(os.path.abspath(first)):
            hint = f"it is not on PATH; write {shell_word(f'./{first}')}"
        else:
            hint = "it is not executable; put its interpreter before it, or run chmod +x on it"
        raise InputError(f"--command: cannot run {first!r}: {hint}")
    return arguments


@dataclass(frozen=True)
class _Command:
    arguments: tuple[str, ...]
    senses: Mapping[str, Sense]

    @property
    def name(self) -> str:
        """The program's file name, followed by that of its script, if any.

        Results record this name, so the other arguments, which may be secret, are left out.
        """
        first, *rest = self.arguments
        words = [os.path.basename(word) for word in rest if not word.startswith("-")][:1]
        return " ".join([os.path.basename(first), *filter(_FILE_NAME.fullmatch, words)])

    @property
    def label(self) -> str:
        return f"the program {printable(self.name)}"

    def __call__(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        limits = dict(zip(self.senses, query.limits))
        if any(self.senses[name].sign * limit == -math.inf for name, limit in limits.items()):
            # No solution meets this limit. In JSON it would be null, which means no limit.
            return Answer(0, Outcome.NONE)
        asked = {
            "limits": {name: v if math.isfinite(v) else None for name, v in limits.items()},
            "weights": dict(zip(self.senses, query.weights)),
            "relative_gap": query.relative_gap,
            "absolute_gap": min(query.absolute_gap, 1e300),
            "parameters": dict(parameters),
        }
        try:
            output = program.run(self.arguments, json.dumps(asked).encode() + b"\n", cancellation)
        except OSError as error:
            raise InputError(
                f"cannot start {self.label}: {error.strerror}; "
                "if it is a script, put its interpreter before it, or in a line like #!/bin/sh"
            ) from None
        try:
            return self._answer(_last_line(output))
        except returns.UnreadableError as error:
            stderr = " ".join(output.stderr[-_STDERR_BYTES:].decode(errors="replace").split())
            reason = ": ".join(filter(None, (f"{self.label} {error}", printable(stderr))))
            return Answer(0, Outcome.UNKNOWN, reason=reason)

    def _answer(self, line: str) -> Answer:
        said = _json_object(line)
        claims = [key for key in ("values", *_VERDICTS) if said.get(key) not in (None, False)]
        if len(claims) == 1 and claims[0] in _VERDICTS and said[claims[0]] is True:
            return Answer(0, _VERDICTS[claims[0]])
        if claims != ["values"] or not isinstance(said["values"], dict):
            raise _no_answer(
                line, 'needs one of "values": {...}, "infeasible": true, "unbounded": true'
            )
        values = said["values"]
        for name in self.senses:
            if not _is_number(values.get(name)):
                hint = _quoted(values[name]) if name in values else _miscased(values, [name])
                raise _no_answer(line, f"has no finite number for {name} in its values{hint}")
        if said.get("bound") is not None and not _is_number(said["bound"]):
            raise _no_answer(line, f"has a bound that is no finite number{_quoted(said['bound'])}")
        if not isinstance(quantities := said.get("quantities") or {}, dict):
            raise _no_answer(line, 'has "quantities" that are no object, such as {"wind": 80}')
        try:
            return returns.as_answer(
                (quantities | values, said.get("detail"), said.get("bound")), [*self.senses]
            )
        except returns.UnreadableError:
            raise _no_answer(line, f"has a detail nested over {MAX_DEPTH} levels deep") from None


def _last_line(output: program.Output) -> str:
    code = output.exit_code
    if output.is_too_long:
        trouble = f"wrote past the limit of {program.MOST_OUTPUT_MIB} MiB; send its log to a file"
    elif code is None:
        trouble = "was cancelled"
    elif code:
        trouble = how_it_ended(code)
    elif line := output.stdout.rstrip().rpartition(b"\n")[2]:
        return line.decode("utf-8-sig", errors="replace")
    else:
        trouble = "printed no answer"
    raise returns.UnreadableError(trouble)


def _json_object(line: str) -> dict[str, Any]:
    try:
        said = json.loads(line)
    except RecursionError:
        raise _no_answer(line, f"is nested over {MAX_DEPTH} levels deep") from None
    except ValueError:
        said = None
    if not isinstance(said, dict):
        raise _no_answer(line, "is no JSON object")
    if unknown := [key for key in said if key not in _KEYS]:
        hint = _miscased(unknown[:1], _KEYS) or '; put it into "detail"'
        raise _no_answer(line, f"has the unknown key {unknown[0][:40]!r}{hint}")
    return said


def _quoted(value: Any) -> str:
    return "; it is a string, so print it without quotes" if isinstance(value, str) else ""


def _miscased(keys: Iterable[str], wanted: Iterable[str]) -> str:
    pairs = ((key, name) for name in wanted for key in keys if key.casefold() == name.casefold())
    return next((f"; case matters, so write {name!r} for {key!r}" for key, name in pairs), "")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= 1.7e308


def _no_answer(line: str, why: str) -> returns.UnreadableError:
    shown = printable(abridged(line))
    return returns.UnreadableError(f"printed the last line `{shown}`, which {why}")
