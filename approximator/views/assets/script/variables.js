// A model's variables, by family: those of a solution, or those that differ most between two.

/** Each variable in the file: its name, its family, and its value in each solution. */
function allVariables() {
  const expanded = (runs) => runs.flatMap((run) => (Array.isArray(run) ? Array(run[1]).fill(run[0]) : run));
  data.variables ??= data.families.flatMap((family) =>
    family.names.map((name, i) => ({ name, family, values: expanded(family.values[i]) })),
  );
  return data.variables;
}

const leftOutCount = () => data.families.reduce((sum, family) => sum + family.left_out, 0);

/** The variables of a blend, or of one solution as a blend of itself. */
function variablesShown(blend) {
  const entries = allVariables()
    .map((variable) => ({ ...variable, size: blended(variable.values, blend) }))
    .filter(({ size }) => size !== 0 || !data.sparse);
  const note = data.sparse ? `${numeral(entries.length)} not zero, largest first` : numeral(entries.length);
  return variableSection(note, entries, [], ({ size }) => [element("td", {}, numeral(size))]);
}

/** The variables that differ between two solutions. */
function variablesCompared(a, b) {
  const entries = allVariables()
    .map((variable) => ({ ...variable, size: variable.values[b - 1] - variable.values[a - 1] }))
    .filter(({ size }) => size !== 0);
  const same = allVariables().length - entries.length;
  const note = `${numeral(entries.length)} different, ${numeral(same)} the same; largest change first`;
  return variableSection(note, entries, [a, b], ({ values, size }) => {
    const [before, after] = [values[a - 1], values[b - 1]];
    const digits = numeral(before) === numeral(after) ? 10 : 6;
    const switched = before + after === 1 && before * after === 0;
    const change = !switched && below(signed(size, 4));
    return [element("td", {}, numeral(before, digits)), element("td", {}, numeral(after, digits), change)];
  });
}

/** A titled table of `entries` by family. `cells` makes the cells of one entry. */
function variableSection(note, entries, numbers, cells) {
  if (!data.families.length) return [];
  const draw = (page) => {
    const groups = byFamily(page);
    const body = (family) => {
      const headed = data.families.length > 1 && family.name;
      const heading = element("tr", { class: "family" }, element("th", { colspan: 3, class: "breakable" }, family.name));
      return element("tbody", {}, headed && heading, groups.get(family).map((entry) => tableRow(entry.name, cells(entry))));
    };
    const families = data.families.filter((family) => groups.has(family)).sort((x, y) => !y.name - !x.name);
    return element("table", { class: "variables" }, tableHead(numbers), families.map(body));
  };
  // A long first family must not push the others out of sight.
  const families = byFamily(entries).size;
  const first = families > 1 ? Math.min(PAGE, Math.max(20, 3 * families)) : PAGE;
  const table = entries.length > 0 && paged(inTurns(entries), draw, (entry) => entry.name, first);
  return [sectionTitle(data.sparse ? "variables" : "numbers", note), leftOutNote(numbers.length > 0), table];
}

function byFamily(entries) {
  const groups = new Map();
  for (const entry of entries) groups.get(entry.family)?.push(entry) ?? groups.set(entry.family, [entry]);
  return groups;
}

/** The largest of each family, then the second largest of each, since families differ in units. */
function inTurns(entries) {
  const largestFirst = [...entries].sort((x, y) => Math.abs(y.size) - Math.abs(x.size));
  const turns = [...byFamily(largestFirst).values()].flatMap((members) => members.map((entry, turn) => [turn, entry]));
  return turns.sort(([x], [y]) => x - y).map(([, entry]) => entry);
}

/** Says how many variables the file lacks, and how much they can differ. */
function leftOutNote(comparing) {
  if (!leftOutCount()) return false;
  const kept = allVariables().length;
  const cut = data.families.filter((family) => family.left_out).sort((x, y) => y.left_out_spread - x.left_out_spread);
  // Rounded up, as it is a bound.
  const bound = ({ name, left_out_spread }, i) =>
    `${numeral(left_out_spread * 1.005, 3)} in ${i === 4 && cut.length > 5 ? "the rest" : name || "single variables"}`;
  return element(
    "p",
    { class: "cut" },
    `This file holds only ${numeral(kept)} of the ${numeral(kept + leftOutCount())} variables: those of each family that vary most. `,
    comparing && `One that is left out may differ by up to ${cut.slice(0, 5).map(bound).join(", ")}. `,
    "The result's JSON file has all.",
  );
}
