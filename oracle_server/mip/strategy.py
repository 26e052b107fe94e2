"""The sizes at which the oracle changes its method. They affect speed, but never correctness."""

import time
from collections.abc import Callable

from gap_oracle.light_dataclass import light_dataclass


@light_dataclass()
class Strategy:
    """The defaults suit real models. Tests lower them to reach each method with a small model."""

    # Rows times columns, up to which the rational simplex method is an LP's last resort. It then
    # takes a few seconds at worst.
    exact_size: int = 2500
    # The budget for branching with checked bounds on an ill-scaled model, as the number of nodes
    # times the number of rows and variables.
    checked_work: int = 100_000
    # With fewer rows, pivots are cheap, and one LP solve beats a search for a multiplier.
    lagrangian_rows: int = 5000
    # With fewer rows, the simplex method always beats the interior-point method.
    interior_rows: int = 2000
    # With fewer rows, a crossover is so cheap that every interior-point solve gets one.
    costly_crossover_rows: int = 10_000
    # Until there are measurements, an interior-point solve is assumed to take as long as a simplex
    # step of this distance divided by the number of rows.
    usual_reach: float = 13_000
    # The clock that times the solves, in seconds.
    clock: Callable[[], float] = time.monotonic


DEFAULT_STRATEGY = Strategy()
