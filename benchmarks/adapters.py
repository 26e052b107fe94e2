"""Taking a live model, against the tool's own hand-over of it to HiGHS.

The model ships goods from each source to each sink, and has two objectives.
"""

import gc
import time
from functools import partial

import numpy as np

from benchmarks.table import Job, Row
from oracle_server import load
from oracle_server.adapters.base import Request
from oracle_server.spec import parse_objectives

TARGET = 2.0


def data(size):
    random = np.random.default_rng(0)
    return random.uniform(1, 9, (2, size, size))


def pyomo(size):
    import pyomo.environ as pyo
    from pyomo.contrib.solver.solvers.highs import Highs

    from oracle_server.adapters.pyomo import PyomoAdapter

    m, places = pyo.ConcreteModel(), range(size)
    m.x = pyo.Var(places, places, bounds=(0, 5))
    m.supply = pyo.Constraint(places, rule=lambda m, i: sum(m.x[i, j] for j in places) <= 9)
    m.demand = pyo.Constraint(places, rule=lambda m, j: sum(m.x[i, j] for i in places) >= 7)
    cost, co2 = (pyo.quicksum(float(c[key]) * m.x[key] for key in m.x) for c in data(size))
    m.cost = pyo.Objective(expr=cost)
    return m, cost, co2, lambda: Highs().set_instance(m), PyomoAdapter


def pulp(size):
    import pulp as lp

    from oracle_server.adapters.pulp import PulpAdapter

    m, places = lp.LpProblem(), range(size)
    x = np.array([[m.add_variable(f"x_{i}_{j}", 0, 5) for j in places] for i in places])
    for place in places:
        m += lp.lpSum(x[place]) <= 9
        m += lp.lpSum(x[:, place]) >= 7
    cost, co2 = (lp.LpAffineExpression(zip(x.flat, c.ravel().tolist())) for c in data(size))
    m += cost
    solver = lp.HiGHS(msg=False)

    def own():
        solver.createAndConfigureSolver(m)
        solver.buildSolverModel(m)

    return m, cost, co2, own, PulpAdapter


def linopy(size):
    import linopy as lp
    import xarray as xr

    from oracle_server.adapters.linopy import LinopyAdapter

    m, coords = lp.Model(), {"source": np.arange(size), "sink": np.arange(size)}
    x = m.add_variables(0, xr.DataArray(np.full((size, size), 5.0), coords), name="x")
    m.add_constraints(x.sum("sink") <= 9)
    m.add_constraints(x.sum("source") >= 7)
    cost, co2 = ((xr.DataArray(c, coords) * x).sum() for c in data(size))
    m.add_objective(cost)
    return m, cost, co2, lambda: m.to_highspy(set_names=False), lambda m, _: LinopyAdapter(m)


def cvxpy(size):
    import cvxpy as cp

    from oracle_server.adapters.cvxpy import compiling, live

    x = cp.Variable((size, size), bounds=[0, 5])
    rows = [cp.sum(x, axis=1) <= 9, cp.sum(x, axis=0) >= 7]
    cost, co2 = (cp.sum(cp.multiply(c, x)) for c in data(size))

    def own():  # A problem keeps what it has compiled, so each try needs a new one.
        cp.Problem(cp.Minimize(cost), rows).get_problem_data(cp.HIGHS)

    def take(problem, request):
        return compiling.compiled(live.LiveProblem(problem, request).statement(request))

    return cp.Problem(cp.Minimize(cost), rows), cost, co2, own, take


def seconds(work, tries):
    times = []
    for _ in range(tries):
        gc.collect()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(tool, size, tries):
    from oracle_server.adapters.matrices import Adapter, posed

    model, cost, co2, own, take = tool(size)
    objectives = {"cost": ("min", cost), "co2": ("min", co2)}
    request = Request(parse_objectives(objectives))

    def ours():
        taken = take(model, request)
        return posed(taken, request) if isinstance(taken, Adapter) else taken

    theirs, arrays = seconds(own, tries), seconds(ours, tries)
    whole = seconds(lambda: load(model, objectives=objectives), tries)
    cells = {
        "Tool": TITLES[tool],
        "Entries": 2 * size * size,
        "Its own hand-over, s": f"{theirs:.2f}",
        "To our arrays, s": f"{arrays:.2f}",
        "All of `load`, s": f"{whole:.2f}",
    }
    return Row(cells, {f"at most {TARGET:g} times the hand-over": arrays <= TARGET * theirs})


TITLES = {pyomo: "Pyomo", pulp: "PuLP", linopy: "linopy", cvxpy: "CVXPY"}


def jobs() -> list[Job]:
    sizes = {pyomo: 250, pulp: 250, linopy: 708, cvxpy: 708}
    return [partial(measure, tool, size, tries=3) for tool, size in sizes.items()]
