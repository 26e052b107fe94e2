"""A seeded part of the comparison with each tool's own solve. `make fuzz` runs it at length."""

import pytest

from tests.differential.live_models import compare_live_model
from tests.differential.live_tools import TOOLS, Linopy


@pytest.mark.parametrize("tool", TOOLS)
def test_our_optima_are_those_of_the_tools_own_solve(tool):
    for package in tool.packages:
        pytest.importorskip(package, reason=f"{package} is not installed")
    seeds = range(4 if tool is Linopy else 20)  # linopy takes ten times as long to build a model.
    verdicts = {seed: compare_live_model(seed, tool) for seed in seeds}
    assert {
        seed: v.faults + v.partial for seed, v in verdicts.items() if v.faults + v.partial
    } == {}
