// What both plots share: scales, ticks, axis names, clicks and the legend.

import { formatNumber, html, refill, svg } from "./dom.js";

const MARGIN = { top: 14, right: 14, bottom: 44, left: 66 };
/** The least distance between ticks, in pixels. */
const SPACING = { across: 64, up: 36 };
/** The least relative extent of values. In less, the service's tolerance would look like a gap. */
const NARROWEST = 5e-4;

/** Maps an axis's interval to pixels from `start` to `end`. */
export function scale({ from, to, integer }, start, end) {
  const pixel = (value) => start + ((value - from) / (to - from)) * (end - start);
  const valueAt = (position) => from + ((position - start) / (end - start)) * (to - from);
  const spacing = start < end ? SPACING.across : SPACING.up;
  const least = Math.max(integer ? 1 : 0, (spacing * (to - from)) / Math.abs(end - start));
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const first = Math.ceil(from / step - 1e-9);
  const length = Math.floor(to / step + 1e-9) - first + 1;
  return { pixel, valueAt, ticks: Array.from({ length }, (_, k) => (first + k) * step) };
}

export const tickLabel = (value, x, y, anchor) =>
  svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle" }, formatNumber(value, 10));

export class Frame {
  #legend = new Map();

  /** The axes are `{name, from, to, integer}`. `spare` pixels stay free on the right. */
  constructor(figure, across, up, spare = 0) {
    this.figure = figure;
    this.canvas = figure.querySelector(":scope > svg");
    const { width, height } = this.canvas.getBoundingClientRect();
    this.left = MARGIN.left;
    this.right = Math.max(width - MARGIN.right - spare, this.left + 1);
    this.top = MARGIN.top;
    this.bottom = height - MARGIN.bottom;
    this.x = scale(across, this.left, this.right);
    this.y = scale(up, this.bottom, this.top);
    this.names = [across.name, up.name];
  }

  /** Notes a legend entry for a mark of these classes and this shape, and returns the classes. */
  explain(label, shape, classes) {
    if (!this.#legend.has(label)) this.#legend.set(label, { shape, classes });
    return classes;
  }

  /** A diamond at a support point, whose area grows with the point's weight. */
  support(across, up, { weight, objective }, classes) {
    const title = svg("title", {}, `weight ${formatNumber(weight, 3)}, objective ${formatNumber(objective)}`);
    const d = diamond(this.x.pixel(across), this.y.pixel(up), 5 + 4 * Math.sqrt(Math.abs(weight)));
    return svg("path", { d, class: classes }, title);
  }

  /** Draws `shading` under the grid lines, `marks` over them and `overlay` unclipped on top. */
  draw({ title, shading = [], marks, overlay, pick }) {
    const { left, right, top, bottom, x, y } = this;
    const area = { x: left, y: top, width: right - left, height: bottom - top };
    const clipped = (children) => svg("svg", { ...area, viewBox: Object.values(area).join(" ") }, children);
    const gridline = (value) => svg("path", { class: "gridline", d: `M${left} ${y.pixel(value)}H${right}` });
    const name = (text, transform) => svg("text", { class: "name", "text-anchor": "middle", transform }, text);
    refill(this.canvas, [
      clipped([...shading, ...y.ticks.map(gridline), ...marks]),
      x.ticks.map((value) => tickLabel(value, x.pixel(value), bottom + 14, "middle")),
      y.ticks.map((value) => tickLabel(value, left - 8, y.pixel(value), "end")),
      name(this.names[0], `translate(${(left + right) / 2} ${bottom + 38})`),
      name(this.names[1], `translate(12 ${(top + bottom) / 2}) rotate(${this.names[1].length > 2 ? -90 : 0})`),
      pick ? svg("rect", { class: "target", ...area }) : [],
      overlay,
    ]);
    // Not `onclick`: a redraw between press and release would swallow it.
    this.canvas.onpointerup = (event) => {
      const box = this.canvas.getBoundingClientRect();
      const [column, row] = [event.clientX - box.left, event.clientY - box.top];
      const inside = column > left - 10 && column < right + 10 && row > top - 10 && row < bottom + 10;
      if (inside && event.button === 0) pick?.(x.valueAt(column), y.valueAt(row));
    };
    this.figure.querySelector("h2").textContent = title;
    refill(this.figure.querySelector(".legend"), [...this.#legend].map(legendEntry));
  }

  /** Whether a point of the plot is within its axes, or on them. */
  holds(across, up) {
    const [column, row] = [this.x.pixel(across), this.y.pixel(up)];
    return column > this.left - 1 && column < this.right + 1 && row > this.top - 1 && row < this.bottom + 1;
  }
}

const diamond = (x, y, r) => `M${x} ${y - r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`;

const SWATCHES = {
  line: "M0 7H18",
  area: "M1 1h16v12h-16z",
  dot: "M5 7a4 4 0 1 0 8 0a4 4 0 1 0 -8 0",
  diamond: diamond(9, 7, 6),
};

const legendEntry = ([label, { shape, classes }]) =>
  html("li", {}, svg("svg", { width: 18, height: 14 }, svg("path", { class: classes, d: SWATCHES[shape] })), label);

/** The interval that holds the values, with this share of room at each end. */
export function extent(values, room = 0) {
  if (values.length === 0) return { from: 0, to: 1 };
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(room * (high - low), (NARROWEST * Math.max(1, Math.abs(low)) - (high - low)) / 2);
  return { from: low - margin, to: high + margin };
}

/** Each sample stands for the stretch that reaches halfway to its neighbours. */
export function stretch(positions, index) {
  const here = positions[index];
  const [before, after] = [positions[index - 1], positions[index + 1]];
  const half = Math.abs((before ?? after ?? here + 1) - here) / 2;
  return [here - half, after === undefined ? here + half : (here + after) / 2];
}

/** Half a unit of room at each end of an integer axis, where its outermost samples lie. */
export const padded = (axis) => (axis.integer ? { ...axis, from: axis.from - 0.5, to: axis.to + 0.5 } : axis);
