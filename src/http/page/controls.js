// The form that sets a view of one block: the axes, the point and the time limit.

import { counted, find, html, refill } from "./dom.js";

/** Where a variable lacks a bound, the plot reaches at least this far from the point. */
const OPEN_REACH = 5;

/** The source and block that the form is set up for, and the block's first-stage variables. */
let shown;

function axisFields(id) {
  const [select, from, to] = find(id).elements;
  return { select, from, to };
}

const [across, up] = [axisFields("#across"), axisFields("#up")];
const pointFields = () => [...find("#point").querySelectorAll("input")];

/** Each of a block's first-stage variables as an axis over its derived bounds, or around x where it has none. */
export function axesOf(source, block, x = {}) {
  const types = new Map(source.variables.map((variable) => [variable.name, variable.type ?? "continuous"]));
  return block.first_stage.map((name) => {
    const [lower, upper] = block.bounds[name];
    const anchor = lower ?? upper ?? 0;
    const centre = Object.hasOwn(x, name) ? x[name] : anchor;
    const reach = Math.max(OPEN_REACH, Math.abs(centre - anchor), Math.abs(centre) / 10);
    // Derived bounds are rounded outwards, which would show in every field.
    const from = tidy(lower ?? centre - reach);
    const to = tidy(upper ?? centre + reach);
    const room = from < to ? 0 : Math.max(1, Math.round(Math.abs(from) / 10));
    return { name, from: from - room, to: Math.max(from, to) + room, integer: types.get(name) !== "continuous" };
  });
}

export const tidy = (number) => (Math.abs(number) < 1e-10 ? 0 : Number(number.toPrecision(10)));

export function listBlocks(source) {
  refill(find("#block"), source.blocks.map((block) => new Option(block.name)));
}

export function showBlock(source, block, x) {
  const axes = axesOf(source, block, x);
  shown = { source, block, axes };
  const sizes = [counted(block.variables, "variable"), counted(block.constraints, "row")];
  find("#size").textContent = `${block.sense === "max" ? "Maximises" : "Minimises"}; ${sizes.join(", ")}`;
  refill(find("#warnings"), (block.warnings ?? []).map(({ detail }) => html("p", { class: "note" }, `Warning: ${detail}.`)));
  const options = () => axes.map((axis) => new Option(axis.name));
  refill(across.select, options());
  refill(up.select, [...options(), new Option("(no map)")]);
  up.select.selectedIndex = 1;
  find("#up").hidden = axes.length < 2;
  [across, up].forEach(resetRange);
  const field = ({ name }) => html("input", { type: "number", step: "any", required: "", value: x[name] });
  refill(find("#point"), axes.map((axis) => html("label", { class: "row" }, axis.name, field(axis))));
}

function resetRange({ select, from, to }) {
  const axis = shown.axes[select.selectedIndex];
  from.disabled = to.disabled = !axis;
  [from.value, to.value] = [axis?.from ?? "", axis?.to ?? ""];
}

/** Keeps the two axes on different variables. */
for (const [own, other] of [[across, up], [up, across]]) {
  own.select.onchange = () => {
    resetRange(own);
    if (own.select.selectedIndex !== other.select.selectedIndex) return;
    other.select.selectedIndex = own.select.selectedIndex === 0 ? 1 : 0;
    resetRange(other);
  };
}

function readAxis({ select, from, to }) {
  const axis = shown.axes[select.selectedIndex];
  if (!axis) return undefined;
  const range = { from: from.valueAsNumber, to: to.valueAsNumber };
  if (!(range.from < range.to)) throw new Error(`The range of ${axis.name} must run from a number to a larger one.`);
  return { ...axis, ...range };
}

export function readView() {
  const values = pointFields().map((field, k) => [shown.axes[k].name, field.valueAsNumber]);
  const missing = values.find(([, value]) => Number.isNaN(value));
  if (missing) throw new Error(`The point needs a number for ${missing[0]}.`);
  const seconds = find("#seconds").valueAsNumber;
  if (!(seconds >= 0)) throw new Error("Seconds per call must be a number, and not negative.");
  const { source, block } = shown;
  return { source, block, across: readAxis(across), up: readAxis(up), x: Object.fromEntries(values), seconds };
}

/** Sets the point's coordinate on an axis to the round number nearest to a click. */
export function movePoint({ name, from, to, integer }, value) {
  const step = 10 ** Math.floor(Math.log10((to - from) / 100));
  const unit = integer ? Math.max(1, step) : step;
  const field = pointFields()[shown.axes.findIndex((axis) => axis.name === name)];
  field.value = tidy(Math.max(from, Math.min(to, Math.round(value / unit) * unit)));
}
