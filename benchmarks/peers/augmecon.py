"""pyaugmecon on HiGHS, with `size` grid points per constrained objective and a worker per core.

Without a `size`, it runs in its exact mode.
"""

import json
import multiprocessing
import sys

import numpy as np
import pyomo.environ as pyomo
from pyaugmecon import PyAugmecon


def as_pyomo(arrays):
    model = pyomo.ConcreteModel()
    model.x = pyomo.Var(range(len(arrays["lower"])))
    for x, lower, upper, whole in zip(
        model.x.values(), *(arrays[name].tolist() for name in ("lower", "upper", "integer"))
    ):
        x.domain, x.bounds = pyomo.Integers if whole else pyomo.Reals, (lower, upper)
    terms = [[] for _ in arrays["row_lower"]]
    for row, j, value in zip(*(arrays[name].tolist() for name in ("rows", "columns", "values"))):
        terms[row].append(value * model.x[j])
    model.rows = pyomo.ConstraintList()
    for lower, row, upper in zip(arrays["row_lower"].tolist(), terms, arrays["row_upper"].tolist()):
        model.rows.add((lower, pyomo.quicksum(row), upper))
    model.obj_list = pyomo.ObjectiveList()
    for costs in arrays["costs"].tolist():
        model.obj_list.add(pyomo.quicksum(cost * x for cost, x in zip(costs, model.x.values())))
    return model


if __name__ == "__main__":
    multiprocessing.set_start_method("spawn", force=True)  # Its locks must match its workers.
    arrays = dict(np.load(sys.argv[1]))
    grid = {"mode": "exact"}
    if "size" in arrays:
        grid = {"mode": "sampled", "sample_points": int(arrays["size"])}
    settings = grid | {
        "nadir_points": arrays["worst"][1:].tolist(),
        "solver_name": "highs",
        "workers": int(arrays["cores"]),
        "write_csv": False,
        "progress_bar": False,
        "log_to_console": False,
    }
    for point in PyAugmecon(as_pyomo(arrays), settings).solve().points:
        print(json.dumps(list(map(float, point))))
