"""`approximator explore`: the report, served live, from which the search can be steered."""

from collections.abc import Sequence

from approximator.core.stop import Stop
from approximator.explore.exploration import Connect, Exploration
from approximator.explore.parts import WHOLE
from approximator.explore.web import listening, serving
from approximator.result import Result
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.resume import Earlier
from gap_oracle import ParetoError

__all__ = ["explore"]


def explore(
    connect: Connect,
    request: Request,
    out: Sequence[str],
    earlier: Earlier | None,
    port: int,
    end: Stop,
) -> Result | None:
    """Serve the page until `end` is set, and return the whole front's result.

    Its certificate also holds the answers of the regions. `connect` is called again to restart an
    oracle that has died.
    """
    outputs = Outputs(out, keep_after=0)  # Ctrl-C is the usual end, however short the search.
    with listening(port) as listener:
        if (oracle := connect(end)) is None:
            return None
        exploration = Exploration(oracle, connect, request, outputs, earlier, end)
        try:
            with serving(exploration, listener) as url:
                print(f"open {url}", flush=True)
                exploration.work()
        except ParetoError as error:
            error.result = exploration.parts[WHOLE].result or error.result
            raise
    return exploration.parts[WHOLE].result
