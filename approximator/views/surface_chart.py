"""Three objectives of a convex problem: the surface of the blends, as a contour map.

Plotly's own surfaces need WebGL, and no value can be read off them.
"""

import numpy as np

from approximator.core.best_blend import blend_ends
from approximator.core.result_data import ResultData
from approximator.core.tolerance import Floats
from approximator.views import plotting
from approximator.views.columns import Column, columns_of
from approximator.views.numerals import significant
from approximator.views.plotting import Scale, Spec, hover_line, inert

_SIDE = 120  # Grid lines along each axis.
_FLAT = 1e-9


def surface_chart(result: ResultData) -> Spec:
    """The best first objective of any blend, for limits on the other two."""
    columns = columns_of(result)
    height, across, down = columns
    scales = [Scale.around(column) for column in (across, down)]
    x, y = ((np.geomspace if s.log else np.linspace)(s.low, s.high, _SIDE) for s in scales)
    points = [*result.points, *blend_ends(result).values()]
    heights = _best_blends(columns, np.array([point.values for point in points], float), x, y)
    lines = [hover_line(c, f"%{{{axis}:{c.format}}}") for c, axis in zip(columns, "zxy")]
    contours = {
        "type": "contour",
        "x": x.tolist(),
        "y": y.tolist(),
        "z": [
            [None if np.isnan(z) else significant(z, 7) for z in row] for row in heights.tolist()
        ],
        "colorscale": [[0, "#f2f7fd"], [1, "#6f9fdc"]],
        "reversescale": height.sense.sign < 0,
        "line": {"color": "white", "width": 1, "smoothing": 0},
        "connectgaps": False,
        "hoverongaps": False,
        "hovertemplate": "<br>".join(["<b>Blend</b>", *lines]) + "<extra></extra>",
        "colorbar": {
            "title": {"text": f"<b>{inert(height.label)}</b>", "side": "right"},
            "thickness": 12,
            "outlinewidth": 0,
        },
    }
    marker = plotting.marker(len(result.points), largest=10)
    options = plotting.option_dots(plotting.hover_texts(columns, None), marker)
    options |= {"x": across.values, "y": down.values}
    layout = plotting.layout(480, xaxis=scales[0].spec(), yaxis=scales[1].spec())
    meta = {"objectives": {"x": 1, "y": 2}}
    return {"data": [contours, options], "layout": layout | {"meta": meta}}


def _best_blends(columns: list[Column], values: Floats, x: Floats, y: Floats) -> Floats:
    """A row for each `y` and a column for each `x`. NaN where no blend is within both."""
    from scipy.spatial import ConvexHull

    signs = np.array([column.sense.sign for column in columns])
    points = values * signs
    low, spread = points.min(axis=0), np.ptp(points, axis=0)
    spread[spread == 0] = 1
    points = (points - low) / spread
    # Add copies of the points, shifted to the worse side along each axis. The hull then has a
    # volume, and includes the region that the blends dominate.
    solid = np.vstack([points, *(points + 2 * step for step in np.eye(3))])
    facets = ConvexHull(solid, qhull_options="Q12").equations
    u, v = np.meshgrid(*((signs[j] * at - low[j]) / spread[j] for j, at in ((1, x), (2, y))))
    best = np.zeros(u.shape)
    for up, a, b, offset in facets[(facets[:, :3] < _FLAT).all(axis=1)]:
        excess = a * u + b * v + offset
        needed = excess / -up if up < -_FLAT else np.where(excess > _FLAT, np.nan, 0)
        best = np.maximum(best, needed)
    heights: Floats = signs[0] * (low[0] + spread[0] * best)
    return heights
