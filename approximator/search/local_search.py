"""Set cover by row-weighting local search (Gao, Yao, Weise and Li, 2015)."""

import numpy as np

from approximator.core.geometry import Indices, Mask
from approximator.core.interrupt import Interrupt


def one_fewer(covers: Mask, start: list[int], steps: int, stop: Interrupt) -> list[int] | None:
    """Fewer rows than `start` that together are true in every column, if `steps` find them.

    Each step drops the row that uncovers the least weight, and adds one for an uncovered column.
    A column weighs more for each step that it stays uncovered, which leads out of a local optimum.
    """
    chosen, random = list(start), np.random.default_rng(0)
    counts, weights = covers[chosen].sum(axis=0), np.ones(covers.shape[1])

    def drop(among: int) -> int:
        losses = covers[chosen[:among]] @ (weights * (counts == 1))
        row = chosen.pop(int(losses.argmin()))
        counts[:] -= covers[row]
        return row

    drop(len(chosen))
    for _ in range(steps):
        stop.heed()
        if counts.all():
            break
        dropped = drop(max(1, len(chosen) - 1))  # Never drop the row that was just added.
        missed: Indices = np.flatnonzero(counts == 0)
        able = np.flatnonzero(covers[:, random.choice(missed)])
        gains = covers[able][:, missed] @ weights[missed] * (able != dropped)
        chosen.append(int(able[gains.argmax()]))
        counts += covers[chosen[-1]]
        weights[counts == 0] += 1
    return chosen if counts.all() else None
