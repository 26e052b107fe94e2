"""The parts of a front that the explorer searches: the whole front, and regions of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from approximator.core.result_data import Claim
from approximator.core.tolerance import FINEST_RELATIVE, Tolerance
from approximator.result import Result
from approximator.runs.request import Request
from gap_oracle import InputError, Sense
from gap_oracle.common.where import Condition

WHOLE = 0  # The number of the whole front. Regions count from 1.


@dataclass(frozen=True)
class Part:
    """The whole front or a region, with its latest result."""

    number: int
    request: Request
    result: Result | None = None
    fault: str = ""  # Why its last search failed.
    running: bool = False
    # Whether the part's answers came from an oracle that has since been restarted, and may have
    # read other data.
    unconfirmed: bool = False
    version: int = 0  # Rises with every change, and is never the same for two parts.

    @property
    def label(self) -> str:
        """The name of its tab."""
        return "Whole front" if self.number == WHOLE else f"Region {self.number}"

    @property
    def unfinished(self) -> bool:
        """Whether another search could improve its result."""
        if self.result is None or self.result.status == "partial" or self.unconfirmed:
            return True
        # A proved cover may still have been stopped before it was made small.
        return bool(self.result.points) and not self.result.certificate.request.get("finished")

    def refined(self, limits: Sequence[float | None], finer: float) -> Request:
        """The request for the region within `limits`, at a tolerance `finer` times as tight.

        An objective without a limit keeps the one that it has in this part.
        """
        result = self.result
        if result is None or len(limits) != len(result.objectives):
            raise InputError("a region needs a result, and a limit or null for each objective")
        where = []
        for objective, given in zip(result.objectives, limits):
            name, sign = objective.name, "<=" if objective.sense is Sense.MIN else ">="
            if (limit := (result.region or {}).get(name) if given is None else given) is not None:
                value = repr(float(limit))
                where.append(Condition(f"{name} {sign} {value}", name, sign, value))
        # With --points the region gets the same number of points, and with --exact its whole front.
        named = {each.name: _finer(each.asked, finer) for each in result.objectives if each.asked}
        if not named or self.request.exact:
            named = dict(self.request.named)
        return replace(self.request, where=tuple(where), named=named)


def _finer(claim: Claim, times: float) -> Tolerance:
    tolerance = Tolerance.from_claim(claim).times(1 / times)
    return replace(tolerance, amount=max(tolerance.amount, FINEST_RELATIVE * tolerance.relative))
