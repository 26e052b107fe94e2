"""What the answers of a solver that does not solve exactly may claim."""

from dataclasses import replace

from gap_oracle.values import Answer, Outcome

# The reason of a heuristic's ordinary answer. Any other reason means that the solve went wrong.
HEURISTIC_REASON = "the solver is a heuristic, which proves nothing"


def without_claims(answer: Answer) -> Answer:
    """`answer` as a heuristic oracle gives it: UNKNOWN, with its solution and no bound."""
    gave_up = answer.outcome is Outcome.UNKNOWN and answer.reason
    reason = answer.reason if gave_up else HEURISTIC_REASON
    return replace(answer, outcome=Outcome.UNKNOWN, bound=None, reason=reason)
