// Draws the page from the state. A page has one view, or several under tabs. A view has a key, a
// label, HTML from a template, and data. Within a view, solutions are numbered from 1.

let views = JSON.parse(byId("data").textContent);
views[0].html = byId("view").innerHTML;

// These follow from the state and the views. Only `render` sets them.
let view = { ...views[0] };
let data = view.data;
let shown; // The tab's choices, and what they mean for its solutions.

// Each draws a part of the page. The charts follow later, since they are slow.
const renderers = [renderTabs];
const resultRenderers = []; // These run only in a view that has solutions.

function render() {
  keepingFocus(() => {
    mount(views.find(({ key }) => key === state.tab) ?? views[0]);
    shown = interpreted(choicesOf(view.key));
    for (const renderer of [...renderers, ...(data.solutions ? resultRenderers : [])]) renderer();
  });
  if (isStale(document.body, shown.choices)) requestCharts();
}

/** Puts a view's HTML in the page. A newer version of the same view only edits what differs. */
function mount(next) {
  const frame = byId("view");
  if (next.key !== view.key || next.html !== view.html) {
    const template = element("template", {});
    template.innerHTML = next.html; // Our own template has escaped users' text in it.
    const charts = [...frame.querySelectorAll(".chart")];
    if (next.key === view.key) patch(frame, [...template.content.childNodes]);
    else frame.replaceChildren(template.content);
    charts.filter((chart) => !chart.isConnected).forEach((chart) => Plotly.purge(chart));
  }
  [view, data] = [{ ...next }, next.data];
}

/** The choices, the numbers of the picked and the excluded solutions, the limits and their blend. */
function interpreted(choices) {
  if (!data.solutions) return { choices, picked: [], limits: [], excluded: new Set(), blend: null };
  const picked = choices.picks.map((pick) => data.solutions.findIndex(({ id }) => id === pick) + 1).filter(Boolean);
  const limits = data.objectives.map((objective, j) => limitOf(choices.limits[j] ?? "", objective));
  const excluded = new Set(data.solutions.map((_, i) => i + 1).filter((number) => !isWithin(number, limits)));
  const blend = data.blends && limits.some(Number.isFinite) ? bestBlend(limits) : null;
  return { choices, picked, limits, excluded, blend };
}

/** The numbers of the solutions that are options. They come first. */
const optionNumbers = () => data.solutions.flatMap(({ kind }, i) => (kind === "option" ? [i + 1] : []));

/** Whether `node` was last drawn from other data or other `inputs`. Remembers the new ones. */
function isStale(node, ...inputs) {
  const key = JSON.stringify(inputs);
  const stale = node.drawnFrom?.data !== data || node.drawnFrom.key !== key;
  node.drawnFrom = { data, key };
  return stale;
}

function renderTabs() {
  const tab = ({ key, label, closable }) =>
    element(
      "span",
      { id: `tab-${key}`, class: "tab" },
      button("openTab", { "data-key": key, "aria-current": String(key === view.key) }, label),
      closable && button("closeTab", { "data-key": key, class: "close", "aria-label": `Close ${label}` }, "×"),
    );
  patch(byId("tabs"), views.length > 1 ? views.map(tab) : []);
}

actions.openTab = (control) => setState({ tab: control.dataset.key });

/** The body has the attribute data-ready while the charts and the address match the state. */
function showReadiness() {
  document.body.toggleAttribute("data-ready", !chartsPending && saveTimer === null);
}
