// Solutions as a CSV file, under the same rules as tabular.py.

const MOST_COLUMNS = 16_000; // A sheet holds 16,384.

const visibleNumbers = () => tableRows().filter((row) => !row.hidden).map(numberOf);

resultRenderers.push(() => {
  const count = visibleNumbers().length;
  patch(byId("export"), [`Export ${count < tableRows().length ? `the ${numeral(count)} shown` : "all"} as CSV`]);
  byId("export").disabled = count === 0;
  byId("export-picked").hidden = shown.picked.length === 0;
});

actions.exportVisible = () => exportSolutions(visibleNumbers());
actions.exportPicked = () => exportSolutions(shown.picked);

function exportSolutions(numbers) {
  const of = (values) => numbers.map((number) => values[number - 1]);
  const all = [
    ["option", of(data.solutions).map(({ token, note }) => note || token)],
    ...[...data.objectives, ...data.quantities].map(({ name, values }) => [name, of(values).map((value) => value ?? "")]),
    ...sectionColumns(of(data.details)),
    ...[...allVariables()].sort((a, b) => collator.compare(a.name, b.name)).map((variable) => [variable.name, of(variable.values)]),
  ];
  const columns = all.slice(0, MOST_COLUMNS);
  const missing = leftOutCount() + all.length - columns.length;
  if (missing || of(data.details).flat().some(isCut)) {
    const note = `${missing ? `${missing} columns are left out` : "a long detail is cut"}; the result's JSON file has all`;
    columns.splice(1 + data.objectives.length, 0, ["incomplete", numbers.map(() => note)]);
  }
  const lines = [distinct(columns.map(([name]) => name)), ...numbers.map((_, i) => columns.map(([, values]) => values[i]))];
  const text = lines.map((line) => line.map(csvCell).join(",") + "\r\n").join("");
  // Excel reads UTF-8 only after a byte-order mark. Scripts are better off without one.
  download("options.csv", new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
}

/** A column [name, values] for each field and each list in the details. */
function sectionColumns(details) {
  const columns = new Map();
  details.forEach((sections, i) => {
    for (const section of sections) {
      for (const [name, value] of section.kind === "fields" ? fields(section) : [[section.title, listCell(section.values)]]) {
        const key = JSON.stringify([section.title, name]);
        if (!columns.has(key)) columns.set(key, [name, []]);
        columns.get(key)[1][i] = value;
      }
    }
  });
  return columns.values();
}

const listCell = (items) => (items.some((item) => /^$|,/.test(item)) ? JSON.stringify(items) : items.join(", "));

/** `names`, with a prefix on each that is already taken. */
function distinct(names) {
  const taken = new Set();
  for (let name of names) {
    while (taken.has(name)) name = `detail.${name}`;
    taken.add(name);
  }
  return [...taken];
}

/** An apostrophe goes wherever a spreadsheet could take text for a formula. */
function csvCell(value = "") {
  const isNumber = typeof value === "number" || /^[-+]?(\d[\d.,]*|\.\d+)(e[-+]?\d+)?%?$/i.test(value);
  const text = isNumber ? String(value) : value.replace(/(^|[;\n])(?=[^\S\n]*(?:"[^\S\n]*)?[-=+@－＝＋＠])/g, "$1'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
