// The parts of a detail that are not variables: shown for one solution, or compared for two.

function sectionsShown(number) {
  return data.details[number - 1].flatMap((section) => [
    sectionTitle(section.title, numeral(section.size)),
    contents(section),
    cutNote(section),
  ]);
}

function sectionsCompared(a, b) {
  const [ofA, ofB] = [a, b].map((number) => new Map(data.details[number - 1].map((s) => [s.title, s])));
  return [...new Set([...ofA.keys(), ...ofB.keys()])].flatMap((name) => {
    const blank = { ...(ofA.get(name) ?? ofB.get(name)), names: [], values: [], size: 0 };
    const [left, right] = [ofA.get(name) ?? blank, ofB.get(name) ?? blank];
    const compare = left.kind === "list" && right.kind === "list" ? listDifference : fieldDifference;
    return [...compare(left, right, a, b), cutNote(left, right)];
  });
}

function contents(section) {
  if (section.size === 0) return element("p", {}, "None.");
  return section.kind === "list" ? itemList(section.values) : fieldTable([], [...fields(section)]);
}

/** A section's values by name. A vector's entries are named by their positions. */
function fields(section) {
  return new Map(section.values.map((value, i) => [section.kind === "fields" ? section.names[i] : `#${i + 1}`, value]));
}

/** A whole number may be a year or a line number, so it gets no commas. */
const valueText = (value) => (typeof value === "string" || Number.isInteger(value) ? String(value) : numeral(value, 10));

const isCut = (section) => section.values.length < section.size;

function cutNote(...sections) {
  const text = "Too long to include in full, so only the beginning is used here. The result's JSON file has all of it.";
  return sections.some(isCut) && element("p", { class: "cut" }, text);
}

function fieldDifference(left, right, a, b) {
  const sides = [left, right].map((section) => [isCut(section) ? null : "none", fields(section)]);
  const entries = [...new Set(sides.flatMap(([, values]) => [...values.keys()]))]
    .map((name) => [name, ...sides.map(([unlisted, values]) => values.get(name) ?? unlisted)])
    .filter((entry) => !entry.includes(null)); // What was cut off is unknown.
  const different = entries.filter(([, before, after]) => before !== after);
  const note = `${numeral(different.length)} different, ${numeral(entries.length - different.length)} the same`;
  return [sectionTitle(left.title, note), different.length > 0 && fieldTable([a, b], different)];
}

function listDifference(left, right, a, b) {
  const [onlyA, onlyB] = [without(left.values, right.values), without(right.values, left.values)];
  const heading = sectionTitle(left.title, `${numeral(left.values.length - onlyA.length)} in both`);
  const only = (number, items) =>
    items.length ? [element("p", {}, "Only in ", token(number), ` (${numeral(items.length)})`), itemList(items)] : [];
  const reordered = onlyA.length + onlyB.length === 0 && left.values.some((item, i) => item !== right.values[i]);
  return [heading, ...only(a, onlyA), ...only(b, onlyB), reordered && element("p", {}, "The same, in another order.")];
}

/** The multiset difference of two lists. */
function without(items, others) {
  const counts = new Map();
  for (const item of others) counts.set(item, (counts.get(item) ?? 0) + 1);
  return items.filter((item) => counts.set(item, (counts.get(item) ?? 0) - 1).get(item) < 0);
}

function fieldTable(numbers, entries) {
  const cell = (text) => element("td", { class: wrapping(text) }, text);
  const row = ([name, ...values]) => tableRow(name, values.map(valueText).map(cell));
  return paged(entries, (page) => element("table", {}, tableHead(numbers), element("tbody", {}, page.map(row))));
}

function itemList(items) {
  const item = (text) => element("li", { class: wrapping(text) }, text);
  return paged(items.map(valueText), (page) => element("ul", { class: "items" }, page.map(item)));
}
