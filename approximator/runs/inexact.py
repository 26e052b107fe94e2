"""Which requests a solver with a guarantee can serve, and what a run says about its solver."""

from approximator import algorithms
from approximator.core.assumptions import Assumptions
from approximator.core.ledger import Ledger
from approximator.core.tolerance import Tolerance
from approximator.runs.request import Request
from approximator.search.task import GUARANTEE_HEADROOM, Task
from approximator.views.numerals import rounded_up
from gap_oracle import Description, InputError
from gap_oracle.text import shell_word


def check_request(request: Request, oracle: Description) -> None:
    """Raise InputError if the solver is not exact enough for `request`, whatever it may find."""
    if request.blend and (oracle.heuristic or oracle.guarantee):
        raise InputError("--blend needs a solver that is exact or takes a gap; leave out --blend")
    if not oracle.guarantee:
        return
    guarantee = Tolerance(oracle.guarantee, relative=True)
    if request.polish or not request.slack:
        flag = "--polish" if request.polish else "--slack 0"
        raise InputError(f"{_stated(oracle)}, and {flag} needs exact solves; leave it out")
    share = largest_delta(request.algorithm)
    least = guarantee.in_units(GUARANTEE_HEADROOM / share)
    for objective, tolerance in zip(oracle.objectives, request.tolerances(oracle.objectives)):
        if request.points is None and tolerance.relative and tolerance.amount < least.amount:
            enough = f"--eps {rounded_up(100 * least.amount, 3)}%"
            raise _too_fine(oracle, request.algorithm, f"{tolerance} in {objective.name}", enough)


def check_amounts(task: Task, algorithm: str) -> None:
    """Raise InputError if an absolute tolerance is too fine for the values found so far."""
    share = largest_delta(algorithm)
    for j, (axis, tolerance) in enumerate(zip(task.axes, task.tolerances)):
        least = tolerance.amount * GUARANTEE_HEADROOM * task.guarantee_units(j) / share
        if not tolerance.relative and tolerance.amount < least:
            # Values that have not been found yet may be larger by the guarantee.
            amount = rounded_up(least * (1 + task.oracle.guarantee), 3).replace(",", "")
            enough = f"--within {shell_word(axis.name)}={amount}"
            raise _too_fine(task.oracle, algorithm, f"{tolerance} in {axis.name}", enough)


def notices(ledger: Ledger) -> list[str]:
    """Return a notice if some of a heuristic's solves failed, which may hide part of the front."""
    if not isinstance(ledger, Assumptions) or not ledger.failures:
        return []
    return [
        f"{ledger.failures:,} of {ledger.recorded:,} solves ended without a solution, so parts of "
        f"the front may be missing. The last reason was: {ledger.why_failed}"
    ]


def largest_delta(algorithm: str) -> float:
    """The largest guarantee that `algorithm` can work with, in units."""
    return 1.0 if algorithm == "auto" else algorithms.ALGORITHMS[algorithm].largest_delta


def _stated(oracle: Description) -> str:
    return f"the solver's guarantee is {Tolerance(oracle.guarantee, relative=True)}"


def _too_fine(oracle: Description, algorithm: str, asked: str, enough: str) -> InputError:
    if largest_delta(algorithm) == 1:
        return InputError(
            f"{_stated(oracle)}, so it cannot prove a tolerance of {asked}; give {enough} or more"
        )
    return InputError(
        f"{_stated(oracle)}, and the algorithm {algorithm} needs a smaller one for a tolerance of "
        f"{asked}; give {enough} or more, or leave out --algorithm"
    )
