// The page's one state: all that the reader has chosen. It is kept as JSON in the address's
// fragment. Actions change it through `setState` and `setChoices`, and all else is drawn from it.

const LONGEST_TEXT = 200;
const SLIDER_SAVE_MILLISECONDS = 200; // Browsers limit how often the address may change.

// Anyone can write a fragment. Each of these turns any value into a valid one.
const asText = (value) => (typeof value === "string" ? value.slice(0, LONGEST_TEXT) : "");
const asCount = (value) => (Number.isSafeInteger(value) && value > 0 ? value : 0);
const asList = (value) => (Array.isArray(value) ? value : []);
const asEntries = (value) => (value && typeof value === "object" ? Object.entries(value) : []);
const isBox = (ends) => asList(ends).length === 4 && ends.every(Number.isFinite) && ends[0] < ends[1] && ends[2] < ends[3];

/** What the reader has chosen in one tab. A field that is missing or invalid gets its default. */
function choicesFrom(raw) {
  return {
    picks: [...new Set(asList(raw?.picks).map(asText))].slice(0, 2), // The ids of solutions.
    limits: asList(raw?.limits).slice(0, 100).map(asText), // As typed, for each objective.
    sort: asText(raw?.sort), // A column's key, after "-" for a descending order.
    zoom: Object.fromEntries(asEntries(raw?.zoom).filter(([, ends]) => isBox(ends))), // [x0, x1, y0, y1] by chart.
    tool: ["zoom", "pan", "select"].includes(raw?.tool) ? raw.tool : "", // What a drag in a chart does.
    family: asText(raw?.family), // The title of the composition that is drawn.
    along: asCount(raw?.along), // The objective along which it is drawn.
    search: asText(raw?.search), // The filter on the panel's lists.
    more: asCount(raw?.more), // How often those lists were made longer.
  };
}

function stateFrom(fragment) {
  let raw = null;
  try {
    raw = JSON.parse(decodeURIComponent(fragment.slice(1)));
  } catch {
    // An empty or damaged fragment gives the default state.
  }
  const tabs = new Map(asEntries(raw?.tabs).map(([key, choices]) => [key, choicesFrom(choices)]));
  return { tab: asText(raw?.tab), finer: asCount(raw?.finer), tabs };
}

let state = stateFrom(location.hash);
let saveTimer = null;

const choicesOf = (key) => state.tabs.get(key) ?? choicesFrom(null);

/** Changes fields of the state, and draws the page. A slider saves `later`, once it rests. */
function setState(fields, later = false) {
  state = { ...state, ...fields };
  clearTimeout(saveTimer);
  if (later) saveTimer = setTimeout(saveState, SLIDER_SAVE_MILLISECONDS);
  else saveState();
  render();
}

/** As `setState`, for the choices in the tab that is shown. */
function setChoices(fields, later = false) {
  setState({ tabs: withChoices(view.key, fields) }, later);
}

const withChoices = (key, fields) => new Map(state.tabs).set(key, choicesFrom({ ...choicesOf(key), ...fields }));

function saveState() {
  saveTimer = null;
  const isSet = (value) => (typeof value === "object" ? Object.values(value).some(isSet) : Boolean(value));
  const setFields = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => isSet(value)));
  const tabs = setFields(Object.fromEntries([...state.tabs].map(([key, choices]) => [key, setFields(choices)])));
  const saved = setFields({ ...state, tabs });
  try {
    history.replaceState(null, "", `#${isSet(saved) ? encodeURIComponent(JSON.stringify(saved)) : ""}`);
  } catch {
    // A sandboxed frame, as in a mail viewer, may not change its address. The page still works.
  }
  showReadiness();
}

addEventListener("hashchange", () => {
  state = stateFrom(location.hash);
  render();
});
