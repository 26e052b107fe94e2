// How the solution changes along the front: a family of variables, stacked or as a heat map.

const MOST_BARS = 60; // With more options a stack is drawn in steps, which is much quicker.

/** The composition and the objective that the reader has chosen, by their positions. */
function compositionChoice() {
  const { family, along } = shown.choices;
  return [Math.max(0, data.compositions.findIndex(({ title }) => title === family)), along < data.objectives.length ? along : 0];
}

resultRenderers.push(() => {
  if (byId("composition")) [byId("composition").selectedIndex, byId("along").selectedIndex] = compositionChoice();
});

actions.chooseFamily = (list) => setChoices({ family: data.compositions[list.selectedIndex].title });
actions.chooseAlong = (list) => setChoices({ along: list.selectedIndex });

async function drawComposition() {
  const node = byId("composition-chart");
  if (!node || !isStale(node, compositionChoice(), [...shown.excluded])) return;
  const [family, along] = compositionChoice();
  const [composition, objective] = [data.compositions[family], data.objectives[along]];
  const options = optionNumbers().filter((option) => !shown.excluded.has(option));
  options.sort((a, b) => objective.values[a - 1] - objective.values[b - 1]);
  const of = (values) => options.map((option) => values[option - 1]);
  // The points between two options are solutions only on a convex curve.
  const continuous = composition.stacked && !composition.values.flat().includes(null) && Boolean(data.blends) && data.objectives.length === 2 && options.length > 1;
  const traces = composition.stacked ? stackedTraces(composition, of, continuous) : [heatMap(composition, of)];
  for (const trace of traces) trace.x = continuous ? of(objective.values) : options.map(String);
  const every = Math.ceil(options.length / Math.max(2, node.clientWidth / 130));
  const ticked = options.filter((_, i) => i % every === 0);
  const ticks = { tickvals: ticked.map(String), ticktext: ticked.map((o) => `${objective.texts[o - 1]}<br>option ${o}`) };
  const axis = { automargin: true, fixedrange: true, exponentformat: "B", minexponent: 6, separatethousands: true, gridcolor: "#e9ecf1" };
  const layout = {
    ...structuredClone(data.layout),
    height: composition.stacked ? 360 : 90 + 20 * Math.max(3, composition.labels.length),
    showlegend: false,
    barmode: "relative",
    hovermode: composition.stacked ? "x unified" : "closest",
    dragmode: false,
    xaxis: { ...axis, showgrid: false, tickangle: 0, title: { text: objective.axisTitle, standoff: 10, font: { size: 14 } }, ...(!continuous && { type: "category", ...ticks }) },
    yaxis: composition.stacked ? axis : { ...axis, showgrid: false, autorange: "reversed", ...rowTicks(composition, node.clientWidth > 600) },
  };
  if (composition.stacked) layout.hoverlabel = { bgcolor: "white", namelength: -1 };
  const swatch = (label, i) => legendEntry(label, "area", data.palette[i]);
  patch(byId("composition-legend"), composition.stacked ? composition.labels.map(swatch) : []);
  const scale = composition.stacked ? "" : "Each row is shaded from its own lowest value, pale, to its highest, dark.";
  byId("composition-caption").textContent = `${scale} ${composition.caption}`;
  await plot(node, traces, layout, ({ x, pointIndex }) => (continuous ? options[pointIndex] : Number(x)));
}

/** Bars, or areas if there are many options or the curve is `continuous`. */
function stackedTraces({ chart_labels, values }, of, continuous) {
  return values.flatMap((row, i) => {
    const [color, y] = [data.palette[i], of(row)];
    const common = { name: chart_labels[i], hovertemplate: "%{y:,.6~r}" };
    if (!continuous && y.length <= MOST_BARS) return [{ ...common, type: "bar", y, marker: { color } }];
    // Negative amounts, such as a store that charges, stack downwards.
    return [1, -1]
      .filter((sign) => y.some((value) => value * sign > 0))
      .map((sign) => ({
        ...common,
        type: "scatter",
        mode: "lines",
        y: y.map((value) => (value * sign > 0 ? value : 0)),
        stackgroup: `${sign}`,
        fillcolor: color,
        line: { color, width: 0.5, shape: continuous ? "linear" : "hvh" },
      }));
  });
}

/** A heat map in which each row has its own scale. */
function heatMap({ chart_labels, values }, of) {
  const shades = (row) => {
    const [low, high] = extent(row);
    return of(row).map((value) => (value - low) / (high - low || 1));
  };
  return {
    type: "heatmap",
    z: values.map(shades),
    zmin: 0,
    zmax: 1,
    text: values.map((row, i) => of(row).map((value) => `${chart_labels[i]}: ${numeral(value)}`)),
    hovertemplate: "<b>Option %{x}</b><br>%{text}<extra></extra>",
    colorscale: [[0, "#eef3fb"], [1, "#15306b"]],
    showscale: false,
    ygap: 2,
  };
}

/** The heat map's row labels, with each row's range if there is room. */
function rowTicks({ chart_labels, values }, roomy) {
  const range = (row) => extent(row).map((value) => numeral(value, 3)).join(" to ");
  const ticktext = chart_labels.map((label, i) => (roomy ? `${label}  <span style="color:#5b6678">${range(values[i])}</span> ` : label));
  return { zeroline: false, ticks: "", tickvals: [...chart_labels.keys()], ticktext, tickfont: { size: 11 } };
}
