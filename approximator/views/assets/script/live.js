// `approximator explore`: follows the search, and tells it to stop, go on or refine.

const POLL_MILLISECONDS = 500;
const LONGEST_RETRY_MILLISECONDS = 4000;
const REQUEST_MILLISECONDS = 120_000; // The view of a large result takes many seconds to make.
const USUAL_FINER = 4;
const SAME_BOX = 0.02; // A box whose edges are within this share of an earlier box's is that box.
const NO_CONTACT = "No contact with the explorer. This page shows its last answer, and keeps trying.";
const LOADING = { html: "<header><h1>Loading…</h1></header>", data: { charts: {} } };

const secret = new URLSearchParams(location.search).get("token");

let activity = "Connecting…"; // What the explorer is searching. Empty while it is idle.
let outage = ""; // Why the last poll failed.
let refusal = null; // Why the last order failed, and the state in which it did.
let orders = 0; // How many have been answered. A status that was asked for before one is outdated.
let wake = () => {}; // Ends the pause between two polls.
const refinedLimits = []; // Those of the boxes dragged so far.

/** An answer of the explorer that says what is wrong with a request. */
class Refusal extends Error {}

const errorText = (error) => (error instanceof Refusal ? error.message : NO_CONTACT);

async function ask(path, { body, query = [] } = {}) {
  const post = body && { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const address = `${path}?${new URLSearchParams([["token", secret], ...query])}`;
  const response = await fetch(address, { ...post, signal: AbortSignal.timeout(REQUEST_MILLISECONDS) });
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

/** Takes the tabs from a status. Each keeps the content that it has until a newer one is fetched. */
function takeStatus(status) {
  activity = status.activity;
  views = status.tabs.map((tab) => ({ ...LOADING, ...views.find(({ key }) => key === tab.key), ...tab }));
}

function refuse(reason) {
  refusal = { reason, state };
  render();
}

/** Sends an order about a part, by default the one that is shown. */
async function order(path, fields = {}) {
  refusal = null;
  try {
    const status = await (await ask(path, { body: { part: Number(view.key), ...fields } })).json();
    orders += 1;
    takeStatus(status);
    if (status.opened) setState({ tab: status.opened });
    else render();
  } catch (error) {
    refuse(errorText(error));
  }
  wake();
}

const refine = (limits) => order("refine", { limits, finer: Number(byId("finer").value) });

actions.stop = () => order("stop");
actions.goOn = () => order("go-on");
actions.closeTab = (control) => order("close", { part: Number(control.dataset.key) });
actions.chooseFiner = (list) => setState({ finer: Number(list.value) });

actions.refine = () => {
  if (shown.limits.some(Number.isNaN)) return refuse("A limit is not a number. Correct it first.");
  if (!shown.limits.some(Number.isFinite)) return refuse("Set a limit first, below the chart.");
  refine(shown.limits);
};

// The two worse sides of a box become the region's limits. `ranges` and `objectives` are by axis.
onBox = (ranges, objectives) => {
  const [limits, sizes] = [data.objectives.map(() => null), []];
  for (const [axis, ends] of Object.entries(ranges)) {
    const [j, [low, high]] = [objectives[axis], extent(ends)];
    if (low === high) return refuse("Drag a box with some width and height.");
    const { sign } = data.objectives[j];
    const edge = sign > 0 ? high : low;
    // A pointer is not exact, so the limit is rounded outwards, by less than 1% of the box.
    // On a log axis an edge can be far smaller than the box, and is then rounded more finely.
    sizes[j] = Math.min(high - low, Math.abs(edge) || Infinity);
    const step = 10 ** Math.floor(Math.log10(sizes[j] / 100));
    limits[j] = Number((sign * Math.ceil((sign * edge) / step) * step).toPrecision(15));
  }
  const isNear = (limit, j) => (limit === null || limits[j] === null ? limit === limits[j] : Math.abs(limit - limits[j]) <= SAME_BOX * sizes[j]);
  const earlier = refinedLimits.find((each) => each.every(isNear));
  if (!earlier) refinedLimits.push(limits);
  refine(earlier ?? limits);
};

actions.save = async ({ dataset: { suffix } }) => {
  try {
    download(`${view.label.toLowerCase().replaceAll(" ", "-")}.${suffix}`, await (await ask(`file/${view.key}.${suffix}`)).blob());
  } catch (error) {
    refuse(errorText(error));
  }
};

renderers.push(() => {
  const overlay = view.key === "all";
  patch(byId("activity"), [outage || activity || view.state || "All parts together"]);
  byId("live").classList.toggle("running", Boolean(activity) && !outage);
  byId("stop").hidden = !activity;
  byId("go-on").hidden = Boolean(activity) || !view.unfinished;
  byId("save").hidden = !overlay && !view.saveable;
  for (const control of byId("save").children) control.hidden = overlay && control.dataset.suffix !== "html";
  byId("refining").hidden = !(data.objectives?.length > 1);
  byId("finer").value = state.finer;
  if (!byId("finer").value) byId("finer").value = USUAL_FINER;
  patch(byId("fault"), [refusal?.state === state ? refusal.reason : view.fault]);
  if (view.version !== view.fetchedVersion && !outage) wake();
});

/** Fetches the view that is shown, if it has changed. Others are fetched when they are opened. */
async function fetchView({ key, version, fetchedVersion }) {
  if (version === fetchedVersion) return;
  const { picks } = choicesOf(key);
  const { html, data } = await (await ask(`view/${key}`, { query: picks.map((pick) => ["pick", pick]) })).json();
  // A view may lack a solution that was picked while it was on its way. The next one will have it.
  const isLost = (pick) => !picks.includes(pick) && !data.solutions?.some(({ id }) => id === pick);
  if (choicesOf(key).picks.some(isLost)) return;
  views = views.map((each) => (each.key === key ? { ...each, html, data, fetchedVersion: version } : each));
}

async function poll() {
  const before = orders;
  const status = await (await ask("status")).json();
  if (orders === before) takeStatus(status);
  await fetchView(views.find(({ key }) => key === state.tab) ?? views[0]);
}

async function follow() {
  for (let failures = 0; ; ) {
    const start = performance.now();
    try {
      await poll();
      [outage, failures] = ["", 0];
    } catch (error) {
      [outage, failures] = [errorText(error), failures + 1];
    }
    render();
    // A large view takes long to make, and must leave the processor to the search.
    const usual = Math.max(POLL_MILLISECONDS, 2 * (performance.now() - start));
    const pause = failures ? Math.min(POLL_MILLISECONDS * failures, LONGEST_RETRY_MILLISECONDS) : usual;
    await new Promise((resolve) => setTimeout((wake = resolve), pause));
  }
}

// The page starts with the tab in its address, so that no choice goes to another while it loads.
if (state.tab && state.tab !== views[0].key) views = [{ ...LOADING, key: state.tab, label: "" }];
if (touch) byId("drag-hint").textContent = "Set";
follow();
