// The problem: choose projects within a budget, for the most benefit and the least risk.
import { readFileSync } from "node:fs";

export const projects = JSON.parse(readFileSync(new URL("projects.json", import.meta.url)));

export const total = (chosen, column) => chosen.reduce((sum, project) => sum + project[column], 0);

// Branch and bound. Returns the choice of least score within the limits, or null if there is none.
// A branch is cut unless it may score below `boundOf(score)` of the best choice so far. With a
// limit on its `nodes`, the search is only a heuristic.
export function solve(budget, [leastBenefit, mostRisk], weights, boundOf, nodes) {
  const [benefitWeight, riskWeight] = weights;
  let best = null;
  function visit(next, chosen, cost, benefit, risk) {
    if (nodes-- <= 0) return;
    const mostBenefit = benefit + total(projects.slice(next), "benefit");
    if (cost > budget || risk > mostRisk || mostBenefit < leastBenefit) return;
    // Benefit is maximised, so the score negates it.
    const score = riskWeight * risk - benefitWeight * mostBenefit;
    if (best && score >= boundOf(best.score)) return;
    const project = projects[next];
    if (!project) {
      best = { chosen, values: [benefit, risk], score };
      return;
    }
    const sums = [cost + project.cost, benefit + project.benefit, risk + project.risk];
    visit(next + 1, [...chosen, project], ...sums);
    visit(next + 1, chosen, cost, benefit, risk);
  }
  visit(0, [], 0, 0, 0);
  return best;
}
