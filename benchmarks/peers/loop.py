"""An expert's ε-constraint loop on two objectives: one live HiGHS on one thread.

Minimise the first objective to a gap of `eps`, lower a cap on the second by `eps`, and solve again
until nothing is left. That covers the front, with more points than are needed and no proof.
With `step` in place of `eps`, it solves exactly and lowers the cap by that amount.
"""

import json
import sys

import highspy
import numpy as np

model = dict(np.load(sys.argv[1]))
costs, factor = model["costs"], 1 + float(model.get("eps", 0))
height, width = len(model["row_lower"]), len(model["lower"])

highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 1)
highs.setOptionValue("mip_rel_gap", 1 - 1 / factor)
highs.addRows(height, model["row_lower"], model["row_upper"], 0, [], [], [])
highs.addCols(
    *(width, costs[0], model["lower"], model["upper"], len(model["values"])),
    *(np.searchsorted(model["columns"], np.arange(width)), model["rows"], model["values"]),
)
highs.changeColsIntegrality(width, np.arange(width), model["integer"].astype(np.uint8))
terms = np.flatnonzero(costs[1])
highs.addRow(-np.inf, np.inf, len(terms), terms, costs[1][terms])

while highs.run() is not None and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
    x = np.array(highs.getSolution().col_value)
    point = costs @ np.where(model["integer"], x.round(), x)
    print(json.dumps(point.tolist()), flush=True)
    cap = point[1] / factor if point[1] > 0 else point[1] * factor
    highs.changeRowBounds(height, -np.inf, cap - float(model.get("step", 0)))
