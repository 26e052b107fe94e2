"""One small random model, stated in each modelling tool, and its solutions by enumeration."""

import io
import itertools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from packaging.version import Version

REGIONS, YEARS = ("north", "south"), (2030, 2040, 2050)
KEYS = list(itertools.product(REGIONS, YEARS))
NAMES = [f"x[{region},{year}]" for region, year in KEYS]
SENSES = {"cost": "min", "output": "max", "land": "min"}


@dataclass
class Spec:
    """Rows with a lower limit, an upper limit or both; the last variable is fixed."""

    lower: np.ndarray
    upper: np.ndarray
    rows: list
    costs: np.ndarray
    constants: np.ndarray
    integer: bool

    @staticmethod
    def random(seed, integer=True):
        random = np.random.default_rng(seed)
        lower, upper = np.array([0, 0, 0, -1, 0, 2]), np.array([3, 2, 1, 2, 3, 2])
        inside = random.integers(lower, upper + 1)
        rows = []
        for below, above in (6, 9), (None, 4), (7, None):
            a = random.integers(1, 6, 6) * random.choice([1, 1, -1], 6)
            middle = int(a @ inside)
            rows.append((a.tolist(), below and middle - below, above and middle + above))
        costs = random.integers(1, 30, (3, 6))
        costs[2] = 31 - costs[0]
        return Spec(lower, upper, rows, costs, np.array([100, 40, 75]), integer)

    def holds(self, x, noise=0.0):
        sums = [(x @ a, low, high) for a, low, high in self.rows]
        return (
            all(low is None or total >= low - noise for total, low, _ in sums)
            and all(high is None or total <= high + noise for total, _, high in sums)
            and (self.lower - noise <= x).all()
            and (x <= self.upper + noise).all()
        )

    def solutions(self):
        grid = itertools.product(*map(range, self.lower, self.upper + 1))
        return np.array([x for x in map(np.array, grid) if self.holds(x)])

    def values(self, x):
        return x @ self.costs.T + self.constants

    def bounds(self):
        return zip(self.lower.tolist(), self.upper.tolist())

    def expressions(self, x):
        pairs = zip(self.costs.tolist(), self.constants.tolist())
        return dict(zip(SENSES, (dot(costs, x) + constant for costs, constant in pairs)))

    def inequalities(self, x):
        for a, low, high in self.rows:
            yield from [] if low is None else [dot(a, x) >= low]
            yield from [] if high is None else [dot(a, x) <= high]


def dot(numbers, x):
    terms = [number * variable for number, variable in zip(numbers, x)]
    return sum(terms[1:], terms[0])


@dataclass
class Live:
    """Its own objective is to maximise output."""

    model: object
    x: list
    names: list
    expressions: dict
    # All that a user could see of the model.
    state: Callable
    # The solution that the model holds; None if the tool takes none.
    held: Callable | None = None
    own_constant: bool = True

    def objectives(self, count=2):
        return {name: (SENSES[name], self.expressions[name]) for name in list(SENSES)[:count]}


def skip_before(package, release):
    """For a feature that older releases of a tool lack."""
    if Version(metadata.version(package)) < Version(release):
        pytest.skip(f"this needs {package} {release}")


def written(write, ending=".lp"):
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder, "model" + ending)))
        return Path(path).read_text()


def pyomo(spec):
    pyo = pytest.importorskip("pyomo.environ", reason="Pyomo is not installed")
    m = pyo.ConcreteModel()
    limits = dict(zip(KEYS, spec.bounds()))
    m.x = pyo.Var(REGIONS, YEARS, domain=pyo.Integers if spec.integer else pyo.Reals, bounds=limits)
    x = [m.x[key] for key in KEYS]
    x[-1].bounds = 0, 9
    x[-1].fix(2)
    m.factor = pyo.Param(initialize=7, mutable=True)
    m.rows = pyo.ConstraintList()
    for a, low, high in spec.rows:
        m.rows.add((low, m.factor * dot(a, x), high))
    m.factor = 1
    m.off = pyo.Constraint(expr=x[0] >= 99)
    m.off.deactivate()
    expressions = spec.expressions(x)
    m.output = pyo.Objective(expr=expressions["output"], sense=pyo.maximize)

    def state():
        m.pprint(text := io.StringIO())
        return text.getvalue()

    return Live(m, x, NAMES, expressions, state, lambda: [v.value for v in x])


def pulp_variable(problem, *arguments):
    """PuLP 4 has only the first way to make a variable, and releases before 3.3 only the second."""
    import pulp

    return getattr(problem, "add_variable", pulp.LpVariable)(*arguments)


def pulp(spec):
    lp = pytest.importorskip("pulp", reason="PuLP is not installed")
    m, names = lp.LpProblem("plan", lp.LpMaximize), [f"x_{r}_{y}" for r, y in KEYS]
    kind = "Integer" if spec.integer else "Continuous"
    x = [pulp_variable(m, name, *limits, kind) for name, limits in zip(names, spec.bounds())]
    for row in spec.inequalities(x):
        m += row
    expressions = spec.expressions(x)
    m += expressions["output"], "output"

    def held():
        return [v.value() for v in x]

    return Live(
        m, x, names, expressions, lambda: (repr(m), getattr(m, "status", None), held()), held
    )


def linopy(spec):
    lp = pytest.importorskip("linopy", reason="linopy is not installed")
    import xarray as xr

    def grid(numbers):
        return xr.DataArray(np.reshape(numbers, (2, 3)), {"region": [*REGIONS], "year": [*YEARS]})

    m = lp.Model()
    m.add_variables(5, 9, grid(spec.lower).coords, name="masked", mask=grid([False] * 6))
    v = m.add_variables(grid(spec.lower), grid(spec.upper), name="x", integer=spec.integer)
    for a, low, high in spec.rows:
        for sign, limit in (">=", low), ("<=", high):
            if limit is not None:
                m.add_constraints((grid(a) * v).sum(), sign, limit)
    m.add_constraints(v >= 99, mask=grid([False] * 6))
    sums = [(grid(costs) * v).sum() for costs in spec.costs]
    m.add_objective(sums[1], sense="max")
    expressions = dict(zip(SENSES, (s + int(c) for s, c in zip(sums, spec.constants))))

    def state():
        return repr(m), v.data.to_dict(), [repr(c.data) for _, c in m.constraints.items()]

    x = [v.at[key] for key in KEYS]
    return Live(m, x, NAMES, expressions, state, lambda: v.solution.values.ravel(), False)


def cvxpy(spec, curved=False):
    cp = pytest.importorskip("cvxpy", reason="CVXPY is not installed")
    v = cp.Variable((2, 3), name="x", integer=spec.integer)
    x = [v[place] for place in np.ndindex(2, 3)]
    most = cp.Parameter((2, 3), value=spec.upper.reshape(2, 3))
    rows = [v >= spec.lower.reshape(2, 3), v <= most, *spec.inequalities(x)]
    expressions = spec.expressions(x)
    m = cp.Problem(cp.Maximize(expressions["output"]), rows + [cp.norm(v, "fro") <= 50] * curved)
    names = [f"x[{i},{j}]" for i, j in np.ndindex(2, 3)]

    def state():
        return str(m), m.status, repr(v.value), [repr(row.dual_value) for row in rows]

    return Live(m, x, names, expressions, state, lambda: v.value.ravel())


def cvxpy_with_a_cone(spec):
    """The cone cuts nothing off, but it makes the model a conic one."""
    if spec.integer:
        pytest.importorskip("pyscipopt", reason="PySCIPOpt is not installed")
    return cvxpy(spec, curved=True)


def gurobipy(spec):
    gp = pytest.importorskip("gurobipy", reason="gurobipy is not installed")
    m, kind = gp.Model(), "I" if spec.integer else "C"
    x = [m.addVar(*limits, vtype=kind, name=name) for name, limits in zip(NAMES, spec.bounds())]
    for row in spec.inequalities(x):
        m.addConstr(row)
    expressions = spec.expressions(x)
    m.setObjective(expressions["output"], gp.GRB.MAXIMIZE)
    m.update()
    return Live(m, x, NAMES, expressions, lambda: (written(m.write), m.Status))


def pyscipopt(spec):
    scip = pytest.importorskip("pyscipopt", reason="PySCIPOpt is not installed")
    m, kind = scip.Model(), "I" if spec.integer else "C"
    x = [m.addVar(name, kind, *limits) for name, limits in zip(NAMES, spec.bounds())]
    for row in spec.inequalities(x):
        m.addCons(row)
    expressions = spec.expressions(x)
    m.setObjective(expressions["output"], "maximize")
    return Live(m, x, NAMES, expressions, lambda: (written(m.writeProblem), m.getStage()))


def cpsat(spec):
    cp = pytest.importorskip("ortools.sat.python.cp_model", reason="OR-Tools is not installed")
    m = cp.CpModel()
    x = [m.new_int_var(*limits, name) for name, limits in zip(NAMES, spec.bounds())]
    for row in spec.inequalities(x):
        m.add(row)
    expressions = spec.expressions(x)
    m.maximize(expressions["output"])
    return Live(m, x, NAMES, expressions, lambda: str(m.proto))


TAKE_SOLUTIONS = [pyomo, pulp, linopy, cvxpy, cvxpy_with_a_cone]
CONTINUOUS = [*TAKE_SOLUTIONS, gurobipy, pyscipopt]
TOOLS = [*CONTINUOUS, cpsat]
