// The parts of which the panel beside the chart is made.

const PICKS = ["first", "second"]; // The classes and colours of the two picks.
const PAGE = 60; // The entries of a list that are shown before the reader asks for more.

/** A solution's number or letter, in the colour of its pick. */
function token(number) {
  return element("span", { class: `token ${PICKS[shown.picked.indexOf(number)] ?? ""}` }, data.solutions[number - 1].token);
}

function title(clearable, ...parts) {
  return element("div", { class: "title" }, element("h2", {}, ...parts), clearable && button("clearPicks", { class: "link", id: "clear" }, "Clear"));
}

function sectionTitle(name, note) {
  return element("h3", {}, name || "details", " ", element("small", {}, note));
}

const below = (text, kind = "") => element("small", { class: `below ${kind}` }, text);

function tableHead(numbers) {
  return numbers.length > 0 && element("thead", {}, tableRow("", numbers.map((number) => element("th", {}, token(number)))));
}

/** The class for a cell. Only a word that is too long for the panel may break in the middle. */
function wrapping(text) {
  return /\S{16}/.test(text) ? "breakable" : "";
}

function tableRow(name, ...cells) {
  return element("tr", {}, element("th", { scope: "row", class: wrapping(name) }, name), ...cells);
}

/** A blend's objectives with their distances from the best, then its quantities. One solution is a blend too. */
function valueTable(blend, texts) {
  const row = (objective, j) => {
    const value = blended(objective.values, blend);
    const share = shareOf(objective.best, value);
    const distance = `${numeral(Math.abs(value - objective.best))}${share && ` (${share})`} from the best`;
    return tableRow(objective.label, element("td", {}, texts[j], below(texts[j] === objective.bestText ? "the best" : distance)));
  };
  const quantityRow = ({ label, values, texts: own, affine }) => {
    const known = affine && blend.every(([number]) => values[number - 1] !== null);
    const text = blend.length === 1 ? own[blend[0][0] - 1] : known && numeral(blended(values, blend));
    return tableRow(label, element("td", {}, text || "not known"));
  };
  return element("table", {}, data.objectives.map(row), data.quantities.map(quantityRow));
}

/** Draws the first entries of a list. A long list is filtered by the search, and can be extended. */
function paged(entries, draw, textOf = (entry) => [entry].flat().join(" "), first = PAGE) {
  if (entries.length <= first) return draw(entries);
  const wanted = shown.choices.search.toLowerCase();
  const found = wanted ? entries.filter((entry) => textOf(entry).toLowerCase().includes(wanted)) : entries;
  const count = first + 10 * PAGE * shown.choices.more;
  const left = numeral(found.length - count);
  return element(
    "div",
    { class: "paged" },
    found.length ? draw(found.slice(0, count)) : element("p", {}, "Nothing here matches."),
    found.length > count && [
      button("showMore", { class: "link more" }, `Show more (${left} left)`),
      element("p", { class: "on-paper" }, `${left} more are not printed.`),
    ],
  );
}

/** `parts`, after a search box if one of them is a long list. */
function searchable(parts) {
  const box = { id: "search", type: "search", placeholder: "Search", "aria-label": "Search", "data-input": "search", maxlength: LONGEST_TEXT };
  const { search } = shown.choices;
  if (!parts.some((part) => part?.className === "paged")) return parts;
  const note = search && element("p", { class: "on-paper" }, `Long lists show only what matches “${search}”.`);
  return [element("input", { ...box, value: search }), note, ...parts];
}

actions.search = (box) => setChoices({ search: box.value });
actions.showMore = () => setChoices({ more: shown.choices.more + 1 });
