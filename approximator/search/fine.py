"""A fine cover, which replaces the whole front where the paper takes a fine grid."""

from dataclasses import replace

from approximator.search.counterexamples import any_cover
from approximator.search.levels import NEAREST_TO_GUARANTEE
from approximator.search.line import Bisection, ideal_point
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector


def fine_cover(task: Task, units: float) -> Step[list[Vector]]:
    """Solutions that cover all others within `units` of the task's tolerance.

    A solver with a guarantee gives the finest cover that it can, if that is coarser.
    """
    units = max(units, NEAREST_TO_GUARANTEE * task.delta)
    tolerances = tuple(each.in_units(units) for each in task.tolerances)
    # The size of this cover does not matter.
    fine = replace(task, tolerances=tolerances, slack=0.25)
    yield from ideal_point(fine, Bisection(0.5, 0.125))
    return (yield from any_cover(fine))
