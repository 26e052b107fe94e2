// The best blend within limits: a linear program with a row for each limit.

/**
 * Minimises costs · x over shares x >= 0 that add up to 1, where row · x <= limit for each
 * [row, limit]. Returns the shares, or null if there are none. The caller scales all numbers to about 1.
 *
 * This is the dual simplex method, started from the cheapest point alone, with Bland's rule.
 */
function bestShares(costs, constraints) {
  const [count, noise] = [costs.length, 1e-11];
  const slacks = (i) => constraints.map((_, k) => Number(k === i));
  const table = [[...costs.map(() => 1), ...slacks(-1), 1], ...constraints.map(([row, limit], i) => [...row, ...slacks(i), limit])];
  const reduced = [...costs, ...slacks(-1), 0];
  const basis = table.map((_, i) => count + i - 1);
  const last = reduced.length - 1;
  function pivot(i, column) {
    const row = (table[i] = table[i].map((value) => value / table[i][column]));
    for (const other of [...table, reduced].filter((each) => each !== row)) {
      const factor = other[column];
      row.forEach((value, k) => (other[k] -= factor * value));
    }
    basis[i] = column;
  }
  pivot(0, costs.reduce((best, cost, k) => (cost < costs[best] ? k : best), 0));
  for (let step = 0; step < 100 * last; step++) {
    const [i] = [...table.keys()].filter((r) => table[r][last] < -noise).sort((r, s) => basis[r] - basis[s]);
    if (i === undefined) return costs.map((_, k) => Math.max(0, table[basis.indexOf(k)]?.[last] ?? 0));
    const candidates = [...reduced.keys()].filter((k) => k < last && table[i][k] < -noise);
    if (!candidates.length) return null;
    const ratio = (k) => reduced[k] / -table[i][k];
    pivot(i, candidates.reduce((best, k) => (ratio(k) < ratio(best) ? k : best)));
  }
  return null;
}
