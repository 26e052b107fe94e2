"""The errors that users meet. A message says what went wrong, where, and what to do."""

from typing import Any

from gap_oracle.values import Description


class ParetoError(Exception):
    """The base of every error that succinct-pareto raises."""

    exit_code = 1
    # When a run fails midway: a partial `Result` with all that it had learned.
    result: Any = None


class OracleError(ParetoError):
    """The oracle is unreachable or broke the contract, or a verification failed."""


class OracleUnavailableError(OracleError):
    """A call failed, but may succeed if it is repeated, perhaps on another replica."""


class InputError(ParetoError):
    """Bad flags or input, an unbounded objective, or a stated limit passed."""

    exit_code = 2


class MissingParameterError(InputError):
    """A required parameter was not given. `outline` describes what all instances share."""

    def __init__(self, message: str, outline: Description | None = None) -> None:
        super().__init__(message)
        self.outline = outline
