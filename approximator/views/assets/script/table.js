// The table of solutions: which rows it shows, their order, and their marks.

const collator = new Intl.Collator("en", { numeric: true });

const tableRows = () => [...document.querySelectorAll("#options tr[data-option]")];
const numberOf = (row) => Number(row.dataset.option);
const rowOf = (number) => document.querySelector(`#options tr[data-option="${number}"]`);

/** The column by which the table is sorted, and 1 for ascending or -1 for descending. */
function sorting() {
  const { sort } = shown.choices;
  const headings = [...document.querySelectorAll("#options thead th")];
  const column = headings.findIndex((heading) => heading.dataset.column === sort.replace(/^-/, ""));
  return { headings, column: Math.max(0, column), direction: column >= 0 && sort.startsWith("-") ? -1 : 1 };
}

/** Compares two cells. Blank ones go last in either direction. */
function cellOrder(a, b, direction) {
  if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
  if (a.dataset.value) return direction * (a.dataset.value - b.dataset.value);
  return direction * collator.compare(a.textContent, b.textContent);
}

resultRenderers.push(() => {
  const { headings, column, direction } = sorting();
  for (const heading of headings) heading.removeAttribute("aria-sort");
  headings[column].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const rows = tableRows();
  const sorted = [...rows].sort((a, b) => cellOrder(a.cells[column], b.cells[column], direction) || numberOf(a) - numberOf(b));
  if (sorted.some((row, i) => row !== rows[i])) sorted.forEach((row) => row.parentNode.append(row));
  for (const row of rows) {
    const position = shown.picked.indexOf(numberOf(row));
    row.hidden = shown.excluded.has(numberOf(row));
    PICKS.forEach((name, i) => row.classList.toggle(name, position === i));
    row.querySelector("button").setAttribute("aria-pressed", position >= 0);
  }
});

actions.sort = (heading) => {
  const { headings, column, direction } = sorting();
  setChoices({ sort: (headings[column] === heading && direction > 0 ? "-" : "") + heading.dataset.column });
};

/** Scrolls the table to a solution's row, and leaves the page where it is. */
function reveal(number) {
  const [frame, row] = [byId("frame"), rowOf(number)];
  if (!row || row.hidden) return;
  frame.scrollTop += row.getBoundingClientRect().top - frame.getBoundingClientRect().top - frame.clientHeight / 2;
}

document.addEventListener("mouseover", ({ target }) => {
  if (!target.closest?.(".chart")) hover(Number(target.closest?.("#options tr")?.dataset.option) || null, byId("main-chart"));
});
