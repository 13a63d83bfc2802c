// The table of cuts at x: one row for each kind.

import { KINDS, cutOf, formula, scope } from "./cuts.js";
import { find, formatNumber, html, refill } from "./dom.js";
import { knowledge } from "./scene.js";

const rows = KINDS.map((kind, index) => {
  const choice = html("input", { type: "radio", name: "kind", value: kind });
  choice.checked = index === 0;
  const label = html("label", { title: "Show this cut's support and command" }, choice, kind);
  const cells = ["number", "number", "number", "", "number", ""].map((classes) => html("td", { class: classes }));
  find("#results tbody").append(html("tr", { class: kind }, html("td", {}, label), cells));
  return { kind, cells };
});

export const chosenKind = () => find("#results input:checked").value;

let shown = [];

export function showResults(scene) {
  const { view, evaluation, results } = scene;
  const contents = [scene, evaluation, ...KINDS.map((kind) => results[kind])];
  // Rewriting the same text would drop the user's selection.
  if (contents.every((item, k) => item === shown[k])) return;
  shown = contents;
  find("#value").textContent = evaluation ? describe(evaluation) : "At the point";
  find("#reason").textContent = evaluation?.reason ?? "";
  for (const { kind, cells } of rows) {
    const texts = results[kind] ? columns(results[kind], evaluation, view.block.sense) : [];
    cells.forEach((cell, k) => refill(cell, [texts[k] ?? ""]));
  }
}

function describe(evaluation) {
  const [value, bound] = [formatNumber(evaluation.value), formatNumber(evaluation.bound)];
  const proof = evaluation.bound === null ? "no proven bound" : `a proven bound of ${bound}`;
  return {
    proven: `At the point, φ = ${value}`,
    unproven: `At the point, the best value found is ${value}, with ${proof}`,
    unknown: "At the point, no feasible solution was found" + (evaluation.reason ? "" : " in time"),
    infeasible: "At the point, the block is infeasible",
  }[knowledge(evaluation)];
}

function columns(result, { value: phi }, sense) {
  const value = cutOf(result, "optimality")?.value ?? null;
  const gap = value === null || phi === null ? null : (sense === "max" ? -1 : 1) * (phi - value);
  return [
    formatNumber(value),
    formatNumber(gap, 3),
    formatNumber(result.best_possible),
    result.status.replace("_", " ") + (result.capped ? ", capped" : ""),
    duration(result.stats.seconds),
    [...result.cuts.flatMap((cut) => [html("code", {}, formula(cut, sense)), ...note(scope(cut))]), ...note(result.reason)],
  ];
}

const note = (text) => (text ? [html("p", { class: "note" }, text)] : []);

const duration = (seconds) => (seconds < 1 ? `${formatNumber(1000 * seconds, 2)} ms` : `${seconds.toFixed(1)} s`);
