// The marks on a chart: picks, the blend, the solution under the pointer, and the limits. They are
// Plotly shapes, which are redrawn without the points. plotting.py describes `layout.meta`.

// In pixels. Plotly's own circle is off centre on a log axis.
const RING = "M-9,0C-9,5 -5,9 0,9C5,9 9,5 9,0C9,-5 5,-9 0,-9C-5,-9 -9,-5 -9,0Z";

let hovered = null; // The pointer's position is no choice, so it is not in the state.

/** Marks the solution under the pointer in the table and in `chart`. */
function hover(number, chart) {
  if (number === hovered?.number || (!number && !hovered) || !data.solutions) return;
  document.querySelector("#options .hovered")?.classList.remove("hovered");
  rowOf(number)?.classList.add("hovered");
  hovered = number && { number, chart, data };
  requestCharts();
}

/** The shapes of all marks on a chart. */
function marksOf(node, figure) {
  if (!data.solutions) return [];
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const marked = shown.picked.map((number, i) => [[[number, 1]], colour(PICKS[i])]);
  if (shown.blend) marked.push([shown.blend, colour("blend")]);
  if (hovered?.chart === node && hovered.data === data && !shown.picked.includes(hovered.number)) marked.push([[[hovered.number, 1]], colour("ink")]);
  return [...marked.flatMap(([blend, color]) => blendShapes(figure, blend, color)), ...limitShapes(figure, colour("ink"))];
}

/** The names of the two axes of each of a chart's panels. */
function panelsOf(figure) {
  const names = figure.data.filter((trace) => trace.customdata).map(({ xaxis = "x", yaxis = "y" }) => `${xaxis} ${yaxis}`);
  return [...new Set(names)].map((pair) => pair.split(" "));
}

/** A value's height on an axis of the parallel coordinates. */
const heightOn = ([worst, best], value) => (best === worst ? 1 : (value - worst) / (best - worst));

function blendShapes(figure, blend, color) {
  const { objectives, ends, covers } = figure.layout.meta;
  const values = data.objectives.map((objective) => blended(objective.values, blend));
  const ring = (xanchor, yanchor, xref = "x", yref = "y") => ({
    ...{ type: "path", path: RING, xsizemode: "pixel", ysizemode: "pixel" },
    ...{ xanchor, yanchor, xref, yref, line: { color, width: 2.5 } },
  });
  if (ends) {
    const vertices = values.map((value, j) => [j, heightOn(ends[j], value)]);
    return [{ type: "path", path: `M${vertices.join("L")}`, line: { color, width: 3.5 } }, ...vertices.map(([x, y]) => ring(x, y))];
  }
  // A single objective is drawn along the middle of a band.
  const rings = panelsOf(figure).map(([x, y]) => ring(values[objectives[x]], values[objectives[y]] ?? 0.5, x, y));
  const covered = blend.length === 1 && covers?.[blend[0][0] - 1];
  if (!covered) return rings;
  const [x0, y0, x1, y1] = covered;
  return [{ type: "rect", x0, y0, x1, y1, fillcolor: `${color}10`, line: { color, width: 1.5 } }, ...rings];
}

/** A dashed line for each limit. */
function limitShapes(figure, color) {
  const { objectives, ends } = figure.layout.meta;
  const line = (place) => ({ type: "line", line: { color, width: 1.5, dash: "dash" }, ...place });
  const ifLimited = (j, placeOf) => (Number.isFinite(shown.limits[j]) ? [line(placeOf(shown.limits[j]))] : []);
  if (ends) {
    const tick = (j, y) => ({ x0: j - 0.15, x1: j + 0.15, y0: y, y1: y });
    return ends.flatMap((axis, j) => ifLimited(j, (limit) => tick(j, heightOn(axis, limit))));
  }
  return panelsOf(figure).flatMap(([x, y]) => [
    ...ifLimited(objectives[x], (limit) => ({ xref: x, yref: `${y} domain`, x0: limit, x1: limit, y0: 0, y1: 1 })),
    ...ifLimited(objectives[y], (limit) => ({ xref: `${x} domain`, yref: y, x0: 0, x1: 1, y0: limit, y1: limit })),
  ]);
}
