"""loop_on_file.py MODEL FIRST SECOND EPS [WITHIN]: an expert's ε-constraint loop.

FIRST and SECOND name variables that an equation defines; both are minimised. One HiGHS instance
on one thread minimises FIRST, lowers a cap on SECOND by its tolerance (EPS, or WITHIN if given),
and solves again from the last basis. A MIP stops at a gap of EPS. So the loop covers the front as
we do, with more points and no proof. Prints JSON: seconds (reading included), solves, points.
Each point also goes to standard error at once, for a caller that stops the loop.
"""

import json
import sys
import time

import highspy
import numpy as np

INFINITY = highspy.kHighsInf


def loop(path, first, second, eps, within=None):
    start, highs = time.perf_counter(), highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", eps / (1 + eps))
    highs.readModel(str(path))
    size, costs = highs.getNumCol(), {}
    for name in (first, second):
        _, columns, values = highs.getRowEntries(highs.getRowByName(f"define_{name}")[1])
        costs[name] = np.bincount(columns, values, size)
        costs[name][highs.getColByName(name)[1]] = 0
    dense = [i for i, name in enumerate(highs.getLp().row_names_) if name.startswith("define_")]
    highs.deleteRows(len(dense), dense)
    highs.changeColsCost(size, np.arange(size), costs[first])
    highs.changeObjectiveOffset(0)
    terms = np.flatnonzero(costs[second])
    highs.addRow(-INFINITY, INFINITY, len(terms), terms, costs[second][terms])
    points = []
    while highs.run() is not None and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        solution = np.array(highs.getSolution().col_value)
        points.append([costs[first] @ solution, costs[second] @ solution])
        print(json.dumps(points[-1]), file=sys.stderr, flush=True)
        cap = points[-1][1] - within if within else points[-1][1] / (1 + eps)
        highs.changeRowBounds(highs.getNumRow() - 1, -INFINITY, cap)
    return {
        "seconds": time.perf_counter() - start,
        "solves": len(points) + 1,
        "ended": highs.getModelStatus().name,
        "points": points,
    }


if __name__ == "__main__":
    print(json.dumps(loop(*sys.argv[1:4], *map(float, sys.argv[4:]))))
