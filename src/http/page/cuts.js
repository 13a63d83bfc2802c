// What a cut means: its value at any point, and its formula.

import { formatNumber } from "./dom.js";

export const KINDS = ["affine", "convex", "quadratic"];

/** Terms of a formula beyond these are counted rather than shown. */
const SHOWN_TERMS = 12;
/** A constant below this share of a coefficient only pays for rounding, and is not shown. */
const ROUNDING = 1e-11;

export const cutOf = (result, type) => result?.cuts.find((cut) => cut.type === type);

/** The sides of the box outside which a cut promises nothing, as `[name, lower, upper]`. */
const limitsOf = (cut) =>
  Object.entries(cut.holds_within ?? {}).map(([name, [lower, upper]]) => [name, lower ?? -Infinity, upper ?? Infinity]);

/** NaN where the cut does not hold, so that it is neither drawn there nor cuts anything off. */
export function valueAt(cut, x) {
  if (limitsOf(cut).some(([name, lower, upper]) => x[name] < lower || x[name] > upper)) return NaN;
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

/** Where the cut holds, in words; empty if it does everywhere. */
export function scope(cut) {
  const side = (limit, text) => (Number.isFinite(limit) ? text(formatNumber(limit, 4)) : "");
  const ranges = limitsOf(cut).map(
    ([name, lower, upper]) => side(lower, (limit) => `${limit} ≤ `) + name + side(upper, (limit) => ` ≤ ${limit}`),
  );
  const more = ranges.length > SHOWN_TERMS ? ` and ${ranges.length - SHOWN_TERMS} more` : "";
  return ranges.length > 0 ? `Holds only for ${ranges.slice(0, SHOWN_TERMS).join(", ")}${more}` : "";
}

function term(name, coefficient, leading) {
  const size = formatNumber(Math.abs(coefficient), 4);
  const [plus, minus] = leading ? ["", "−"] : ["+\u00a0", "−\u00a0"];
  return `${coefficient < 0 ? minus : plus}${size === "1" ? "" : `${size}\u00a0`}${name}`;
}
