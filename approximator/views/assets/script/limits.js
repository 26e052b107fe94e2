// A limit on each objective, typed or dragged. The table, the charts, the blend and the explorer's
// regions all use these limits.

const CONTINUOUS_STOPS = 200; // At most, on the slider of a convex result.

const limitWords = (objective) => (objective.sign > 0 ? "at most" : "at least");

/**
 * The limit that `text` sets: null if it is empty, and NaN if it is invalid. A value that the page
 * shows as within the limit is within it, so the limit moves out to include its hidden digits.
 */
function limitOf(text, objective) {
  const typed = parsedLimit(text, objective);
  if (!Number.isFinite(typed)) return typed;
  const { sign, best, bestText, values, texts } = objective;
  objective.rounded ??= [bestText, ...texts].map(parsedNumber);
  const looksWithin = (_, i) => sign * objective.rounded[i] <= sign * typed;
  return sign * [best, ...values].filter(looksWithin).reduce((limit, value) => Math.max(limit, sign * value), sign * typed);
}

function isWithin(number, limits) {
  return data.objectives.every(({ values, sign }, j) => !Number.isFinite(limits[j]) || sign * values[number - 1] <= sign * limits[j]);
}

/** The texts that an objective's slider can set, from left to right. Its loose end sets none. */
function stopsOf(objective) {
  if (!objective.stops) {
    const listed = data.solutions.flatMap(({ kind }, i) => (kind === "end" ? [] : [objective.texts[i]]));
    const between = data.blends ? [objective.bestText, ...roundValues(extent([objective.bestText, ...listed].map(parsedNumber)))] : [];
    const byValue = new Map([...between, ...listed].map((text) => [parsedNumber(text), text]));
    const stops = [...byValue].sort(([a], [b]) => a - b).map(([value, text]) => ({ value, text }));
    const none = { value: objective.sign * Infinity, text: "" };
    objective.stops = objective.sign > 0 ? [...stops, none] : [none, ...stops];
  }
  return objective.stops;
}

/** The texts of evenly spaced round numbers between two values. */
function roundValues([low, high]) {
  const least = (high - low) / CONTINUOUS_STOPS;
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
  if (!(step > 0 && step < Infinity)) return [];
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => numeral((first + i) * step, 12));
}

function limitControl(objective, j) {
  const [text, limit, stops] = [shown.choices.limits[j] ?? "", shown.limits[j], stopsOf(objective)];
  const [name, invalid] = [`${objective.label} ${limitWords(objective)}`, Number.isNaN(limit)];
  const typed = Number.isFinite(limit) ? parsedLimit(text, objective) : objective.sign * Infinity;
  const within = ({ value }) => objective.sign * value <= objective.sign * typed;
  const loosest = objective.sign > 0 ? stops.findLastIndex(within) : stops.findIndex(within);
  const position = loosest >= 0 ? loosest : objective.sign > 0 ? 0 : stops.length - 1;
  const common = { "data-objective": j, autocomplete: "off" };
  const field = { ...common, id: `limit-${j}`, type: "text", "data-input": "typeLimit", value: text, maxlength: LONGEST_TEXT, placeholder: "no limit" };
  const slider = { ...common, id: `slider-${j}`, type: "range", "data-input": "dragLimit", min: 0, max: stops.length - 1, value: position };
  const hint = `Not applied. Type a number, such as 8,000, 8k or best${objective.sign > 0 ? "+" : "-"}5%.`;
  return element(
    "div",
    { class: "limit" },
    element("label", {}, element("span", {}, name), element("input", { ...field, spellcheck: "false", "aria-invalid": String(invalid) })),
    element("input", { ...slider, "aria-label": `Drag ${objective.label}`, "aria-valuetext": text || "no limit" }),
    invalid && element("small", { class: "loss", role: "alert" }, hint),
  );
}

/** Such as "cost at most 12,500 EUR and margin at least 35,100". */
function limitsInWords() {
  const phrase = (objective, j) => {
    if (!Number.isFinite(shown.limits[j])) return [];
    const amount = numeral(parsedLimit(shown.choices.limits[j], objective), 12);
    return `${objective.name} ${limitWords(objective)} ${amount} ${objective.unit}`.trim();
  };
  return data.objectives.flatMap(phrase).join(" and ");
}

resultRenderers.push(() => {
  patch(byId("limits"), data.objectives.map(limitControl));
  byId("clear-limits").hidden = shown.limits.every((limit) => limit === null);
  const [options, words] = [optionNumbers(), limitsInWords()];
  const left = options.filter((number) => !shown.excluded.has(number)).length;
  patch(byId("shown"), [words && `${numeral(left)} of ${numeral(options.length)} within your limits`]);
  patch(byId("applied"), [words && `Your limits: ${words}.`]);
});

function setLimit(control, textOf, later) {
  const j = Number(control.dataset.objective);
  const limits = data.objectives.map((objective, k) => (k === j ? textOf(objective) : (shown.choices.limits[k] ?? "")));
  setChoices({ limits }, later);
}

actions.typeLimit = (field) => setLimit(field, () => field.value, false);
actions.dragLimit = (slider) => setLimit(slider, (objective) => stopsOf(objective)[slider.value].text, true);
actions.clearLimits = () => setChoices({ limits: [] });
