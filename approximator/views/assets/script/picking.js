// Picking one solution to see it, or two to see what differs.

/** Picks or unpicks a solution. The first pick stays, so it can be compared with several in turn. */
function pick(number) {
  const { picked } = shown;
  const next = picked.includes(number) ? picked.filter((other) => other !== number) : [...picked.slice(0, 1), number];
  setChoices({ picks: next.map((each) => data.solutions[each - 1].id) });
}

actions.pick = (control) => pick(Number(control.dataset.option));
actions.clearPicks = () => setChoices({ picks: [] });
actions.goToPanel = () => byId("panel").focus();

document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Escape" && shown.picked.length && !target.matches("input[type=text], input[type=search], select")) actions.clearPicks();
});

resultRenderers.push(() => {
  const { picked, blend, limits, choices } = shown;
  const panel = byId("picked");
  if (isStale(panel, picked, limits, choices.search, choices.more)) {
    patch(panel, panelContent(picked, blend));
    if (panel.picks !== choices.picks.join()) byId("panel").scrollTop = 0;
    panel.picks = choices.picks.join();
  }
  byId("invitation").hidden = panel.hasChildNodes();
  byId("picks-bar").hidden = picked.length === 0;
  patch(byId("picks"), ["Picked ", picked.flatMap((number) => [token(number), " "])]);
});

function panelContent(picked, blend) {
  if (picked.length) return picked.length === 2 ? comparisonPanel(...picked) : solutionPanel(picked[0]);
  if (blend) return blendPanel(blend);
  return tableRows().length === 1 ? solutionPanel(1) : [];
}

/** What a reader should know about a picked solution that is no option, or is outside the limits. */
function remarks(number) {
  const { kind, note } = data.solutions[number - 1];
  const what = kind === "earlier" ? "was picked earlier in the search, and is still a solution." : kind === "requested" && `answers the request: ${note}.`;
  return [what, shown.excluded.has(number) && "is outside your limits."].map((text) => text && element("p", { class: "remark" }, token(number), ` ${text}`));
}

const nounFor = (...numbers) => (numbers.every((number) => data.solutions[number - 1].kind === "option") ? "option" : "solution");

function solutionPanel(number) {
  const noun = nounFor(number) === "option" ? "Option " : "Solution ";
  return [
    title(shown.picked.length > 0, noun, token(number), number === data.knee && [" ", element("span", { class: "knee" }, "knee")]),
    remarks(number),
    valueTable([[number, 1]], data.objectives.map(({ texts }) => texts[number - 1])),
    tableRows().length > 1 && element("p", { class: "on-screen" }, "Pick a second option to see what differs."),
    searchable([...variablesShown([[number, 1]]), ...sectionsShown(number)]),
  ];
}

function comparisonPanel(a, b) {
  const changes = data.objectives.map((objective) => changeIn(objective, a, b));
  const row = ({ objective: o, text, kind }) =>
    tableRow(o.label, element("td", {}, o.texts[a - 1]), element("td", {}, o.texts[b - 1], below(text, kind)));
  const quantityRow = ({ label, values, texts }) => {
    const [before, after] = [texts[a - 1], texts[b - 1]];
    const change = before && after && below(before === after ? "the same" : signed(values[b - 1] - values[a - 1], 4));
    return tableRow(label, element("td", {}, before || "not known"), element("td", {}, after || "not known", change));
  };
  return [
    title(true, `From ${nounFor(a, b)} `, token(a), " to ", token(b)),
    [a, b].map(remarks),
    element("table", {}, tableHead([a, b]), changes.map(row), data.quantities.map(quantityRow)),
    exchangeRates(changes),
    searchable([...variablesCompared(a, b), ...sectionsCompared(a, b)]),
  ];
}

/** How an objective changes from solution `a` to `b`. */
function changeIn(objective, a, b) {
  const [before, after] = [objective.values[a - 1], objective.values[b - 1]];
  if (objective.texts[a - 1] === objective.texts[b - 1]) {
    return { objective, text: before === after ? "the same" : "nearly the same" };
  }
  const [gain, amount, share] = [(after - before) * objective.sign < 0, Math.abs(after - before), shareOf(before, after)];
  const text = `${numeral(amount)}${share && ` (${share})`} ${gain ? "better" : "worse"}`;
  return { objective, text, amount, way: after > before ? "rises" : "falls", kind: gain ? "gain" : "loss" };
}

/** The rates of exchange. As in the table, they are priced in the first objective that differs. */
function exchangeRates(changes) {
  const [currency, ...others] = changes.filter(({ kind }) => kind);
  const traded = others.filter(({ kind }) => kind !== currency.kind);
  const rate = ({ objective, amount, way }) => {
    const price = element("b", {}, `${numeral(currency.amount / amount, 3)} ${currency.objective.unit}`.trim());
    const per = ` for each ${objective.unit || "unit"} by which ${objective.name} ${way}.`;
    return element("p", {}, `${currency.objective.name} ${currency.way} by `, price, per);
  };
  return traded.length > 0 && element("div", { id: "rates" }, sectionTitle("rate of exchange", ""), traded.map(rate));
}
