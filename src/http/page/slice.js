// Plots φ along one variable, with its envelope, its infeasible stretches and the cuts at x.

import { KINDS, cutOf, excludes, valueAt } from "./cuts.js";
import { find, svg } from "./dom.js";
import { Frame, extent, padded, stretch } from "./frame.js";
import { Grid } from "./grid.js";
import { knowledge } from "./scene.js";

/** Points on a curve that is known by its formula. */
const SMOOTH = 401;

/** `chosen` is the kind of cut whose support is shown. A click calls `pick(value)`. */
export function drawSlice(scene, chosen, pick) {
  const { across, x } = scene.view;
  const line = new Grid([{ ...across, integer: false }], SMOOTH, x);
  const points = line.samples.map((sample) => line.pointOf(sample));
  const envelope = envelopeOf(scene, points);
  const support = scene.results[chosen]?.support ?? [];
  const heights = [
    ...scene.phi.samples.map((sample) => sample.result?.value),
    ...scene.envelope.samples.map((sample) => cutOf(sample.result, "optimality")?.value),
    ...support.map((atom) => atom.objective),
    scene.evaluation?.value,
  ];
  const up = { name: "φ", ...extent(heights.filter(Number.isFinite), 0.15) };
  const frame = new Frame(find("#slice"), padded(across), up);
  const curve = (label, kind, values) =>
    svg("path", { class: frame.explain(label, "line", `curve ${kind}`), d: trace(frame, line.positions[0], values) });

  const marks = phiMarks(frame, scene.phi);
  const hull = scene.view.block.sense === "max" ? "concave" : "convex";
  marks.push(curve(`${hull} envelope`, "envelope", envelope));
  for (const kind of KINDS) {
    const cut = cutOf(scene.results[kind], "optimality");
    if (cut) marks.push(curve(`${kind} cut`, kind, points.map((point) => valueAt(cut, point))));
  }
  marks.push(svg("path", { class: "guide", d: `M${frame.x.pixel(x[across.name])} ${frame.top}V${frame.bottom}` }));
  const excluded = points.map((point) => excludes(scene.results[chosen], point));
  const others = Object.keys(x).length > 1 ? ", through the point" : "";
  frame.draw({
    title: `φ along ${across.name}${others}`,
    shading: [...gaps(frame, scene.phi), ...exclusion(frame, line.positions[0], excluded, chosen)],
    marks,
    overlay: [...supportMarks(frame, scene.view, support, chosen), ...valueMarks(frame, scene)],
    pick,
  });
}

/** The envelope over all first-stage variables, not of this line alone: the best of the affine cuts taken on it. */
function envelopeOf(scene, points) {
  const results = scene.envelope.samples.map((sample) => sample.result);
  const cuts = [...results, scene.results.affine].map((result) => cutOf(result, "optimality")).filter(Boolean);
  const best = scene.view.block.sense === "max" ? Math.min : Math.max;
  const valuesAt = (point) => cuts.map((cut) => valueAt(cut, point)).filter(Number.isFinite);
  return points.map((point) => (results.some((result) => excludes(result, point)) ? NaN : best(...valuesAt(point))));
}

/** A path through the points, broken wherever a value is missing. */
function trace(frame, positions, values) {
  const step = (position, k) => {
    if (!Number.isFinite(values[k])) return "";
    // Browsers drop paths whose coordinates are huge.
    const row = Math.max(-1e5, Math.min(1e5, frame.y.pixel(values[k])));
    return `${Number.isFinite(values[k - 1]) ? "L" : "M"}${frame.x.pixel(position).toFixed(1)} ${row.toFixed(1)}`;
  };
  return positions.map(step).join("");
}

const dot = (frame, position, value, classes, r) =>
  svg("circle", { cx: frame.x.pixel(position), cy: frame.y.pixel(value), r, class: classes });

/** A line through proven values, and dots for those that stand alone or are not proven. */
function phiMarks(frame, grid) {
  const taken = grid.samples.filter((sample) => sample.result);
  const positions = taken.map((sample) => grid.positions[0][sample.column]);
  const proven = taken.map(({ result }) => (knowledge(result) === "proven" ? result.value : NaN));
  const joined = grid.axes[0].integer ? [] : proven;
  const classes = grid.axes[0].integer ? frame.explain("φ", "dot", "dot phi") : frame.explain("φ", "line", "curve phi");
  const marks = [svg("path", { class: classes, d: trace(frame, positions, joined) })];
  taken.forEach(({ result }, k) => {
    const alone = !Number.isFinite(joined[k - 1]) && !Number.isFinite(joined[k + 1]);
    if (knowledge(result) === "unproven") {
      marks.push(dot(frame, positions[k], result.value, frame.explain("not proven", "dot", "dot phi unproven"), 3));
    } else if (knowledge(result) === "proven" && alone) {
      marks.push(dot(frame, positions[k], result.value, "dot phi", 5));
    }
  });
  return marks;
}

function band(frame, positions, index, top) {
  const [left, right] = stretch(positions, index).map(frame.x.pixel);
  return `M${left} ${top}H${right}V${frame.bottom}H${left}z`;
}

/** Shades the stretches where φ has no value. */
function gaps(frame, grid) {
  const labels = { infeasible: "infeasible", unknown: "no point found in time" };
  return Object.entries(labels).flatMap(([state, label]) => {
    const shaded = grid.samples.filter((sample) => {
      const result = grid.standIn(sample)?.result;
      return result && knowledge(result) === state;
    });
    const d = shaded.map((sample) => band(frame, grid.positions[0], sample.column, frame.top)).join("");
    return d ? [svg("path", { d, class: frame.explain(label, "area", state) })] : [];
  });
}

/** A bar along the axis, under what the feasibility cut removes. */
function exclusion(frame, positions, excluded, kind) {
  const d = excluded.map((out, k) => (out ? band(frame, positions, k, frame.bottom - 10) : "")).join("");
  return d ? [svg("path", { d, class: frame.explain("cut off", "area", `excluded ${kind}`) })] : [];
}

/** Support points that do not lie on the plotted line are projected onto it, and hollow. */
function supportMarks(frame, { across, x }, support, kind) {
  const shown = support.filter((atom) => frame.holds(atom.point[across.name], atom.objective));
  return shown.map((atom) => {
    const differs = (name) => Math.abs(atom.point[name] - x[name]) > 1e-6 * Math.max(1, Math.abs(x[name]));
    const classes = Object.keys(x).some((name) => name !== across.name && differs(name))
      ? frame.explain("support, projected", "diamond", `support aside ${kind}`)
      : frame.explain("support", "diamond", `support ${kind}`);
    return frame.support(atom.point[across.name], atom.objective, atom, classes);
  });
}

/** Each cut's value at x. */
function valueMarks(frame, { view, results }) {
  const position = view.x[view.across.name];
  return KINDS.flatMap((kind) => {
    const value = cutOf(results[kind], "optimality")?.value;
    return frame.holds(position, value) ? [dot(frame, position, value, `dot ${kind}`, 4.5)] : [];
  });
}
