// Solves a whole session, and shows the bounds closing, the first stage and each scenario's cost.

import { lines } from "./api.js";
import { counted, find, formatNumber, html, refill, svg } from "./dom.js";
import { Frame, extent } from "./frame.js";

/** Rows in each table. */
const LISTED = 100;
/** The plot spans the latest bounds whose distance is within this many times their size. */
const WIDEST_GAP = 4;
const SIDES = [["lower_bound", "lower bound", "convex"], ["upper_bound", "upper bound", "affine"]];

let history = [];

/** `inspect(name, x)` is called for a scenario that the user picks. */
export async function solveSession(source, inspect, signal, report) {
  const time_limit = find("#time-limit").valueAsNumber;
  if (!(time_limit >= 0)) throw new Error("The time limit must be a number, and not negative.");
  hideSolution();
  report("Solving");
  for await (const { progress, result } of lines("solve", { ...source.address, time_limit, solutions: true }, signal)) {
    if (!progress && !result) continue;
    history.push(progress ?? result);
    find("#solution").hidden = false;
    drawBounds();
    if (result) return showResult(source, result, inspect);
  }
  throw new Error("The solve ended without a result.");
}

export function hideSolution() {
  history = [];
  find("#solution").hidden = find("#decisions").hidden = true;
}

export function drawBounds() {
  const latest = history.at(-1);
  if (!latest) return;
  const known = (entry) => SIDES.map(([side]) => entry[side]).filter(Number.isFinite);
  // The first bounds can be so far off that the rest would be one line.
  const size = Math.max(0, ...known(latest).map(Math.abs));
  const heights = history.flatMap(known).filter((bound) => size === 0 || Math.abs(bound) <= WIDEST_GAP * size);
  const across = { name: "seconds", from: 0, to: Math.max(latest.seconds, 1e-3) };
  const frame = new Frame(find("#bounds"), across, { name: "objective", ...extent(heights, 0.1) });
  // Browsers drop paths whose coordinates are huge.
  const row = (bound) => Math.max(-1e5, Math.min(1e5, frame.y.pixel(bound)));
  const marks = SIDES.map(([side, label, ink]) => {
    const steps = history.filter((entry) => Number.isFinite(entry[side])).map((entry, k) => {
      const column = frame.x.pixel(entry.seconds);
      return k === 0 ? `M${column} ${row(entry[side])}` : `H${column}V${row(entry[side])}`;
    });
    return svg("path", { class: frame.explain(label, "line", `curve bound ${ink}`), d: steps.join("") });
  });
  const overlay = SIDES.filter(([side]) => Number.isFinite(latest[side])).map(([side, , ink]) =>
    svg("circle", { cx: frame.right, cy: row(latest[side]), r: 4.5, class: `dot ${ink}` }),
  );
  const title = `Bounds: ${formatNumber(latest.lower_bound)} to ${formatNumber(latest.upper_bound)}`;
  frame.draw({ title, marks, overlay });
}

function showResult(source, { status, gap, x, blocks, notes }, inspect) {
  const closeness = Number.isFinite(gap) ? `, with a gap of ${formatNumber(100 * gap, 2)}%` : "";
  find("#decisions h2").textContent = `Status: ${status}${closeness}`;
  refill(find("#notes"), (notes ?? []).map((note) => html("p", { class: "note" }, note)));
  const number = (value) => html("td", { class: "number" }, formatNumber(value));
  fillTable("#plan", Object.entries(x ?? {}), "variable", ([name, value]) => [html("td", {}, name), number(value)]);

  const sign = source.blocks[0].sense === "max" ? -1 : 1;
  const costs = source.blocks.flatMap(({ name, weight }) =>
    blocks && Object.hasOwn(blocks, name) ? [{ name, weight, value: blocks[name].value }] : [],
  );
  costs.sort((a, b) => sign * (b.value - a.value));
  const largest = Math.max(...[costs[0], costs.at(-1)].map((cost) => Math.abs(cost?.value ?? 0)));
  fillTable("#costs", costs, "scenario", ({ name, weight, value }) => {
    const button = html("button", { title: "Plot this block at the solution" }, name);
    button.onclick = () => inspect(name, x);
    const bar = html("meter", { max: largest, value: Math.abs(value), "aria-label": "Size of the cost" });
    return [html("td", {}, button), number(weight), number(value), html("td", {}, bar)];
  });
  find("#decisions").hidden = false;
}

function fillTable(selector, items, noun, cellsOf) {
  const rest = items.length - LISTED;
  const more = rest > 0 ? [html("tr", {}, html("td", { class: "note" }, `and ${counted(rest, `more ${noun}`)}`))] : [];
  find(selector).hidden = items.length === 0;
  refill(find(`${selector} tbody`), [...items.slice(0, LISTED).map((item) => html("tr", {}, cellsOf(item))), ...more]);
}
