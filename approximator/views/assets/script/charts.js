// Draws the charts from the state, and turns what the reader does in them into actions.

const PAPER_WIDTH = 660; // Pixels inside the margins of A4.

const touch = matchMedia("(pointer: coarse)").matches;

let chartsPending = false; // Whether the charts lag behind the state.
let chartsRequests = 0;
let pressedChart = null; // No chart is redrawn during a drag, which that would end.
let onBox = null; // The explorer sets this to what a dragged box does.

/** Brings the charts up to date soon. Requests that come while they are drawn are merged. */
async function requestCharts() {
  chartsRequests += 1;
  if (chartsPending) return;
  chartsPending = true;
  showReadiness();
  try {
    for (let drawn = 0; drawn !== chartsRequests; ) {
      drawn = chartsRequests;
      for (const id of [...Object.keys(data.charts), "composition-chart"]) {
        do await new Promise((resolve) => setTimeout(resolve, pressedChart ? 20 : 0));
        while (pressedChart);
        await (id === "composition-chart" ? drawComposition() : drawChart(id));
      }
    }
  } finally {
    chartsPending = false;
    showReadiness();
  }
}

/** Redraws a chart if its points or its axes have changed, and otherwise only its marks. */
async function drawChart(id) {
  const [node, figure] = [byId(id), data.charts[id]];
  if (!figure) return; // The view has changed in the meantime.
  const { zoom, tool } = shown.choices;
  const shapes = [...(figure.layout.shapes ?? []), ...marksOf(node, figure)];
  const sameShapes = node.shapes === JSON.stringify(shapes);
  node.shapes = JSON.stringify(shapes);
  if (!isStale(node, [...shown.excluded], zoom[id], tool)) {
    if (!sameShapes) await Plotly.relayout(node, { shapes: structuredClone(shapes) });
    return;
  }
  // Plotly changes what it is given.
  const { data: traces, layout } = structuredClone({ data: figure.data, layout: { ...figure.layout, shapes, showlegend: false } });
  for (const trace of traces.filter(({ customdata }) => customdata)) {
    trace.y = trace.y.map((value, i) => (shown.excluded.has(trace.customdata[i]) ? null : value));
  }
  const takesBoxes = Boolean(onBox && data.solutions && layout.meta.objectives?.y !== undefined);
  const tools = [...(takesBoxes ? ["select"] : []), ...(isZoomable(layout) ? ["zoom", "pan"] : [])];
  // On a touch screen a drag scrolls the page.
  layout.dragmode = !touch && (tools.includes(tool) ? tool : (tools[0] ?? false));
  if (zoom[id] && isZoomable(layout)) [layout.xaxis, layout.yaxis].forEach((axis, k) => zoomTo(axis, zoom[id].slice(2 * k, 2 * k + 2)));
  await plot(node, traces, layout, (point) => point.customdata, tools);
}

const isZoomable = (layout) => !layout.xaxis.fixedrange;

/** Sets an axis's range. The state holds it in the problem's units, as the scale may change. */
function zoomTo(axis, ends) {
  const range = axis.type === "log" ? ends.map(Math.log10) : ends;
  if (axis.fixedrange || !range.every(Number.isFinite)) return;
  Object.assign(axis, { range, minallowed: Math.min(axis.minallowed, range[0]), maxallowed: Math.max(axis.maxallowed, range[1]) });
}

/** Draws a figure. `numberAt` tells which solution a point of it stands for. */
async function plot(node, traces, layout, numberAt, tools = []) {
  const isNew = !node.numberAt;
  node.numberAt = numberAt;
  const drawing = Plotly.react(node, traces, layout, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    displayModeBar: touch ? false : "hover",
    modeBarButtons: [["toImage", ...tools.map((tool) => `${tool}2d`)]],
    doubleClick: false,
    toImageButtonOptions: { filename: "trade-off", scale: 2 },
  });
  if (isNew) listenTo(node);
  await drawing;
}

function listenTo(node) {
  let pointed = null;
  const point = (number) => {
    pointed = number;
    node.classList.toggle("pointing", Boolean(number));
    hover(number, node);
  };
  node.on("plotly_hover", ({ points }) => point(node.numberAt(points[0]) ?? null));
  node.on("plotly_unhover", () => point(null));
  // Plotly reports a tap twice, and the end of a scroll as a tap. A press counts at most once.
  let pressed = false;
  node.addEventListener("pointerdown", ({ button }) => button === 0 && ([pressed, pressedChart] = [true, node]), true);
  node.addEventListener("pointercancel", () => (pressed = false), true);
  node.on("plotly_click", ({ points: [clicked] }) => {
    const number = node.numberAt(clicked);
    if (!number || !pressed) return;
    pressed = false;
    // In the overlay, a trace has the key of its result's tab.
    if (!data.solutions) return setState({ tab: clicked.data.meta, tabs: withChoices(clicked.data.meta, { picks: [clicked.id] }) });
    pick(number);
    reveal(number);
  });
  // Two quick picks are a double click too, and must leave the zoom alone.
  node.on("plotly_doubleclick", () => pointed || setZoom(node, undefined));
  node.on("plotly_relayout", (changes) => {
    if (changes.dragmode) setChoices({ tool: changes.dragmode });
    if (!Object.keys(changes).some((name) => name.includes("axis.range"))) return;
    const endsOf = ({ type, range }) => range.map((end) => (type === "log" ? 10 ** end : end));
    setZoom(node, [node.layout.xaxis, node.layout.yaxis].flatMap(endsOf));
  });
  node.on("plotly_selected", (event) => {
    if (!event?.range) return;
    node.drawnFrom = null; // The next drawing removes the box.
    onBox(event.range, data.charts[node.id].layout.meta.objectives);
    requestCharts();
  });
}

for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, () => (pressedChart = null), type !== "blur");

const setZoom = (node, ends) => setChoices({ zoom: { ...shown.choices.zoom, [node.id]: ends } });

actions.resetZoom = () => setChoices({ zoom: {} });

renderers.push(() => {
  if (byId("reset-zoom")) byId("reset-zoom").hidden = !Object.keys(data.charts).some((id) => shown.choices.zoom[id]);
});

// The legend is HTML, because Plotly's own takes half of a phone's screen.
resultRenderers.push(() => {
  const entry = ({ name, fillcolor, fillpattern, marker, line }) => {
    const shape = fillcolor ? `area ${fillpattern ? "hatched" : ""}` : marker ? (marker.symbol ?? "") : `line ${line.dash ?? ""}`;
    return legendEntry(name, shape, fillcolor ?? (marker ?? line).color);
  };
  const named = data.charts["main-chart"].data.filter((trace) => trace.name);
  patch(byId("legend"), named.sort((a, b) => a.legendrank - b.legendrank).map(entry));
});

function legendEntry(name, shape, colour) {
  return element("li", {}, element("i", { class: shape, style: `--colour: ${colour}` }), name);
}

// Plotly does not redraw for paper, so the charts are scaled to fit.
addEventListener("beforeprint", () => {
  for (const node of document.querySelectorAll(".chart")) {
    node.style.setProperty("--print-zoom", Math.min(1, PAPER_WIDTH / node.clientWidth));
  }
});
