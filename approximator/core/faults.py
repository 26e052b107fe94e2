"""The errors for an oracle that breaks the contract, which quote the answers at fault."""

from approximator.core.exchange import Exchange
from gap_oracle import OracleError
from gap_oracle.rules import ROUNDING_HINT

# Where a fact came from: a query and its answer as they were sent, or a description.
Origin = Exchange | str

BLEND = "a blend of its solutions"


class ContractError(OracleError):
    """The oracle broke a rule, so nothing that it called empty can be trusted."""


class ContradictionError(ContractError):
    """A solution lies where the oracle said that there is none."""


class OtherProblemError(OracleError):
    """The oracle does not serve the problem of the result that is being verified."""


def contradiction(found: Origin, empty: Origin) -> ContradictionError:
    """The error for a solution that lies where an answer said that there is none."""
    if found == BLEND:
        return ContradictionError(
            "the oracle declares itself convex, but is not: a blend of its solutions lies where it "
            f"said that there is none\nThe denial: {described(empty)}. Do not declare it convex."
        )
    return ContradictionError(
        "the oracle contradicted itself: it gave a solution where it had said that there is none\n"
        f"The solution: {described(found)}. The denial: {described(empty)}. "
        f"If the solver is your own and the overlap is slight, {ROUNDING_HINT}."
    )


def described(origin: Origin) -> str:
    """An origin in one line."""
    return " ".join(str(origin).split())
