// What a cut means: its value at any point, and its formula.

import { formatNumber } from "./dom.js";

export const KINDS = ["affine", "convex", "quadratic"];

/** Terms of a formula beyond these are counted rather than shown. */
const SHOWN_TERMS = 12;
/** A constant below this share of a coefficient only pays for rounding, and is not shown. */
const ROUNDING = 1e-11;

export const cutOf = (result, type) => result?.cuts.find((cut) => cut.type === type);

export function valueAt(cut, x) {
  let value = cut.constant;
  for (const [name, coefficient] of Object.entries(cut.linear)) value += coefficient * x[name];
  for (const [a, b, coefficient] of cut.quadratic) value += coefficient * x[a] * x[b];
  return value;
}

/** Whether the result has a feasibility cut that x violates. */
export const excludes = (result, x) =>
  result?.cuts.some((cut) => cut.type === "feasibility" && valueAt(cut, x) > 0) ?? false;

export function formula(cut, sense) {
  const products = cut.quadratic.map(([a, b, coefficient]) => [a === b ? `${a}²` : `${a}·${b}`, coefficient]);
  const terms = [...Object.entries(cut.linear), ...products];
  const isRounding = terms.some(([, coefficient]) => Math.abs(cut.constant) < ROUNDING * Math.abs(coefficient));
  const written = terms.slice(0, SHOWN_TERMS).map(([name, coefficient], k) => term(name, coefficient, isRounding && k === 0));
  if (!isRounding) written.unshift(formatNumber(cut.constant, 4));
  if (terms.length > SHOWN_TERMS) written.push(`and ${terms.length - SHOWN_TERMS} more terms`);
  const side = cut.type === "feasibility" ? "0 ≥" : sense === "max" ? "φ ≤" : "φ ≥";
  return [side, ...written].join(" ");
}

function term(name, coefficient, leading) {
  const size = formatNumber(Math.abs(coefficient), 4);
  const [plus, minus] = leading ? ["", "−"] : ["+\u00a0", "−\u00a0"];
  return `${coefficient < 0 ? minus : plus}${size === "1" ? "" : `${size}\u00a0`}${name}`;
}
