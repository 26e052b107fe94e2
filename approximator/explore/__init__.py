"""`approximator explore`: the report, served live, from which the search can be steered."""

from collections.abc import Callable, Sequence

from approximator.core.stop import Stop
from approximator.explore.exploration import Exploration
from approximator.explore.web import listening, serving
from approximator.result import Result
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.resume import Earlier
from gap_oracle import Oracle, ParetoError

__all__ = ["explore"]


def explore(
    connect: Callable[[Stop], Oracle | None],
    request: Request,
    out: Sequence[str],
    earlier: Earlier | None,
    port: int,
    end: Stop,
) -> Result | None:
    """Serve until `end` is set. The result is the whole front's, and holds every answer."""
    outputs = Outputs(out, keep_after=0)
    with listening(port) as listener:
        if (oracle := connect(end)) is None:
            return None
        exploration = Exploration(oracle, request, outputs, earlier, end)
        try:
            with serving(exploration, listener) as url:
                print(f"open {url}", flush=True)
                exploration.work()
        except ParetoError as error:
            error.result = exploration.parts[0].result or error.result
            raise
    return exploration.parts[0].result
