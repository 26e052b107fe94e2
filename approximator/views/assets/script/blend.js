// The best blend of a convex result within the reader's limits, as `result.blend` finds it.
// A blend is a list of [solution's number, share].

const blended = (values, blend) => blend.reduce((sum, [number, share]) => sum + share * values[number - 1], 0);

/** The objective that a blend optimises: the first without a limit, or else the first. */
const freeObjective = (limits) => Math.max(0, limits.findIndex((limit) => !Number.isFinite(limit)));

/** Null if no blend is within the limits. */
function bestBlend(limits) {
  const { numbers, rounding } = data.blends;
  const columns = data.objectives.map(({ values }) => numbers.map((number) => values[number - 1]));
  const scales = columns.map((column, j) => {
    const [low, high] = extent(column);
    return (value) => (data.objectives[j].sign * (value - low)) / (high - low || Math.abs(low) || 1);
  });
  const scaled = columns.map((column, j) => column.map(scales[j]));
  // The small terms break ties in favour of a blend that no other dominates.
  const costs = scaled[freeObjective(limits)].map((cost, i) => cost + 1e-9 * scaled.reduce((sum, row) => sum + row[i], 0));
  const within = (eased) => {
    const row = (limit, j) => [scaled[j], scales[j](limit + eased * data.objectives[j].sign * rounding[j])];
    return bestShares(costs, limits.flatMap((limit, j) => (Number.isFinite(limit) ? [row(limit, j)] : [])));
  };
  const shares = within(0) ?? within(1);
  return shares && shares.flatMap((share, i) => (share > 1e-12 ? [[numbers[i], share]] : []));
}

/** A blend's values, rounded towards worse, so that each keeps the blend when typed as a limit. */
function blendTexts(blend) {
  return data.objectives.map(({ values, texts, sign }, j) => {
    const own = new Set(blend.map(([number]) => texts[number - 1]));
    if (own.size === 1) return [...own][0];
    const [value, limit] = [blended(values, blend), shown.limits[j]];
    const text = roundedNumeral(value, sign);
    return Number.isFinite(limit) && sign * parsedNumber(text) > sign * limit ? numeral(limit, 12) : text;
  });
}

function sharesOf(blend) {
  const part = ([number, share]) => {
    const { kind, note } = data.solutions[number - 1];
    return element("span", { class: "part" }, `${numeral(100 * share, 3)}% of `, kind === "end" ? `the solution with the ${note}` : token(number));
  };
  return blend.flatMap((each, i) => [i > 0 && " + ", part(each)]);
}

resultRenderers.push(() => {
  const line = byId("blend");
  if (!line) return;
  if (!shown.limits.some(Number.isFinite)) return patch(line, ["Solutions can be blended. Set a limit to get the blend that meets it."]);
  if (!shown.blend) return patch(line, ["No blend is within your limits. Loosen one."]);
  const amounts = blendTexts(shown.blend).map((text, j) => `${data.objectives[j].name} ${text} ${data.objectives[j].unit}`.trim());
  patch(line, [element("i", { class: "ring" }), "A blend within your limits reaches ", element("b", {}, amounts.join(", ")), "."]);
});

/** The panel's content for a blend. */
function blendPanel(blend) {
  const { name } = data.objectives[freeObjective(shown.limits)];
  return [
    title(false, "A blend"),
    element("p", { id: "shares" }, sharesOf(blend)),
    valueTable(blend, blendTexts(blend)),
    element("p", {}, `It is a solution too. Within your limits, no blend is better in ${name}.`),
    ...searchable(variablesShown(blend)),
  ];
}
