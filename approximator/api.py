"""`approximate`, which is `approximator run` for Python."""

import logging
import operator
import os
import signal
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from approximator.core.stop import Stop
from approximator.core.tolerance import DEFAULT_EPS, Tolerance
from approximator.dispatch.driver import RETRY_SECONDS
from approximator.result import Result
from approximator.runs import request as options
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.resume import Earlier
from approximator.runs.run import run
from gap_oracle import InputError, Oracle
from gap_oracle.common.settings import File
from gap_oracle.common.where import parse_caps, parse_conditions
from gap_oracle.text import printable

log = logging.getLogger(__name__)


def approximate(
    oracle: Oracle,
    *,
    eps: float | Mapping[str, float] = DEFAULT_EPS,
    within: float | Mapping[str, float] | None = None,
    points: int | None = None,
    slack: float = 0.05,
    algorithm: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    polish: bool = False,
    time_limit: float | None = None,
    max_calls: int | None = None,
    resume: Result | File | None = None,
    out: File | Iterable[File] = (),
    progress: Callable[[Result], None] | None = None,
    retry_for: float = RETRY_SECONDS,
    blend: bool = False,
    where: str | Iterable[str] | None = None,
    extra_points: int = 0,
    ends: bool = False,
    at: str | Iterable[str] | None = None,
    exact: bool = False,
) -> Result:
    """Find the fewest solutions that cover all of `oracle`'s within a tolerance, with a proof.

    Args:
        oracle: From `oracle_server.load`, `oracle_server.from_function` or `connect`.
        eps: The relative tolerance, for all objectives or by name. 0.01 is 1%.
        within: The absolute tolerance, for all objectives or by name.
        points: Return the best so many points, and the tolerance that they reach.
        slack: The share of the tolerance that the solver may leave undecided.
        algorithm: The name of an algorithm, or "auto".
        parameters: Passed to the oracle with every call. By default, those of `resume`.
        polish: Make each point Pareto-optimal.
        time_limit: Stop after so many seconds.
        max_calls: Stop after so many queries.
        resume: An earlier result of the same problem, or its file.
        out: Files for the result (.json), the points (.csv), the report (.html) or a figure
            (.png, .svg or .pdf).
        progress: Receives a partial result about once a second.
        retry_for: How many seconds to wait for an oracle that has become unreachable.
        blend: For a convex problem, find few points whose blends cover.
        where: Limits on objectives, such as "cost <= best+5%". Only that region is covered.
        extra_points: Allow so many more points, to keep more workers busy.
        ends: Also return the best solution for each objective alone, in `result.requested`.
        at: Also return the best solution under each of these caps, such as "co2 <= 2e6".
        exact: Return every nondominated point. It needs integral objectives or a table.

    Returns:
        The result. It is partial after a limit or Ctrl-C. Its notices are also logged as warnings.

    Raises:
        InputError: An argument or the problem is invalid.
        OracleError: The oracle failed. The error's `result` holds the answers so far.

    Example:
        >>> oracle = oracle_server.load("examples/depots.lp")
        >>> result = approximate(oracle, eps=0.02, out="depots.json")
        >>> result.status
        'complete'
    """
    if not callable(getattr(oracle, "describe", None)):
        raise InputError(
            f"approximate takes an oracle, not {type(oracle).__name__}; make one with "
            "oracle_server.load(model, objectives=...), oracle_server.load(FILE), "
            "oracle_server.from_function(...) or connect(ADDRESS)"
        )
    general, named = _tolerances(eps, within)
    earlier = None if resume is None else Earlier.open(resume)
    parameters = parameters or (earlier.parameters if earlier else {})
    request = Request(
        general,
        named,
        _plain_count(points),
        options.share(slack, "slack"),
        algorithm,
        {str(key): str(value) for key, value in parameters.items()},
        bool(polish),
        None if time_limit is None else options.number(time_limit, "time_limit"),
        _plain_count(max_calls),
        options.number(retry_for, "retry_for"),
        blend=bool(blend),
        where=parse_conditions(where),
        extra_points=_plain_count(extra_points),
        ends=bool(ends),
        at=parse_caps(at),
        exact=bool(exact),
    )
    stop = Stop(request.time_limit)
    outputs = Outputs([out] if isinstance(out, str | os.PathLike) else out)
    # If the caller has its own handler for Ctrl-C, it stays in place.
    interrupts = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with stop.on_signals(*[signal.SIGINT] * interrupts):
        result = run(lambda: oracle, request, stop, outputs, earlier, progress)
    for notice in result.notices:
        log.warning("%s", printable(notice))
    return result


def _tolerances(eps: object, within: object) -> tuple[Tolerance, dict[str, Tolerance]]:
    general, named = options.relative(DEFAULT_EPS), {}
    for given, parse, word in (
        (eps, options.relative, "eps"),
        (within, options.absolute, "within"),
    ):
        if isinstance(given, Mapping):
            for name, amount in given.items():
                if name in named:
                    raise options.given_twice(name)
                named[str(name)] = parse(amount, f"{word}[{name!r}]")
        elif given is not None:
            general = parse(given, word)
    return general, named


def _plain_count(count: Any) -> Any:
    """Convert a NumPy integer to an int, so that it can be written as JSON."""
    return operator.index(count) if hasattr(count, "__index__") else count
