// Maps φ over two variables, or its gap to one cut, with x and the support of the chosen cut.

import { cutOf, excludes, valueAt } from "./cuts.js";
import { find, svg } from "./dom.js";
import { Frame, extent, padded, scale, stretch, tickLabel } from "./frame.js";
import { knowledge } from "./scene.js";

/** From low to high, rising evenly in lightness. */
const COLOURS = [[24, 38, 92], [33, 92, 166], [58, 158, 196], [150, 212, 196], [246, 246, 200]];
const KEY = { room: 62, offset: 14, width: 10, steps: 48 };

/** `layer` is the kind of cut whose gap is shown, or empty for φ. A click calls `pick(across, up)`. */
export function drawMap(scene, chosen, layer, pick) {
  const { map: grid, view, results } = scene;
  const { across, up, x } = view;
  const frame = new Frame(find("#map"), padded(across), padded(up), KEY.room);
  const height = heightOf(scene, layer);
  const heights = new Map(grid.samples.map((sample) => [sample, height(sample)]));
  const range = extent([...heights.values()].filter(Number.isFinite));

  // One path for each appearance keeps a redraw cheap.
  const outlines = new Map();
  const add = (attributes, outline) => {
    const key = JSON.stringify(attributes);
    outlines.set(key, (outlines.get(key) ?? "") + outline);
  };
  const cutOff = [];
  for (const sample of grid.samples) {
    const [left, right] = stretch(grid.positions[0], sample.column).map(frame.x.pixel);
    const [bottom, top] = stretch(grid.positions[1], sample.row).map(frame.y.pixel);
    const outline = `M${left} ${top}H${right}V${bottom}H${left}z`;
    if (excludes(results[chosen], grid.pointOf(sample))) cutOff.push(outline);
    const taken = grid.standIn(sample);
    if (!taken) continue;
    const [state, value] = [knowledge(taken.result), heights.get(taken)];
    if (state === "infeasible") add({ class: frame.explain("infeasible", "area", "infeasible") }, outline);
    else if (state !== "proven") add({ class: frame.explain("not proven in time", "area", "unknown") }, outline);
    else if (Number.isFinite(value)) add({ fill: colour((value - range.from) / (range.to - range.from)) }, outline);
  }
  const cells = [...outlines].map(([key, d]) => svg("path", { ...JSON.parse(key), d }));
  if (cutOff.length > 0) {
    cells.push(svg("path", { d: cutOff.join(""), class: frame.explain("cut off", "area", `excluded ${chosen}`) }));
  }

  const place = (point) => [point[across.name], point[up.name]];
  const pixels = (point) => [frame.x.pixel(point[across.name]), frame.y.pixel(point[up.name])];
  const [cx, cy] = pixels(x);
  const point = svg("circle", { cx, cy, r: 5, class: frame.explain("the point", "dot", "point") });
  const support = results[chosen]?.support ?? [];
  const spokes = support.map((atom) => svg("path", { class: `spoke ${chosen}`, d: `M${cx} ${cy}L${pixels(atom.point)}` }));
  const diamond = (atom) =>
    frame.support(...place(atom.point), atom, frame.explain("support", "diamond", `support ${chosen}`));
  frame.draw({
    title: `Over ${across.name} and ${up.name}`,
    marks: [svg("g", { class: "cells" }, cells), svg("path", { class: "guide", d: `M0 ${cy}H${frame.right}` }), ...spokes],
    overlay: [
      ...support.filter((atom) => frame.holds(...place(atom.point))).map(diamond),
      ...(frame.holds(...place(x)) ? [point] : []),
      ...colourKey(frame, range),
    ],
    pick,
  });
}

/** What the map shows for a sample; not finite if it has nothing to show. */
function heightOf({ map, view, results }, layer) {
  const cut = cutOf(results[layer], "optimality");
  const sign = view.block.sense === "max" ? -1 : 1;
  return (sample) => {
    if (!sample.result || knowledge(sample.result) !== "proven") return NaN;
    if (!layer) return sample.result.value;
    return cut ? sign * (sample.result.value - valueAt(cut, map.pointOf(sample))) : NaN;
  };
}

function colour(share) {
  const position = share * (COLOURS.length - 1);
  const index = Math.min(Math.floor(position), COLOURS.length - 2);
  const mixed = COLOURS[index].map((low, k) => Math.round(low + (position - index) * (COLOURS[index + 1][k] - low)));
  return `rgb(${mixed})`;
}

function colourKey(frame, range) {
  const x = frame.right + KEY.offset;
  const height = (frame.bottom - frame.top) / KEY.steps;
  const step = (_, k) =>
    svg("rect", { x, y: frame.top + k * height, width: KEY.width, height, fill: colour(1 - (k + 0.5) / KEY.steps) });
  const { ticks, pixel } = scale(range, frame.bottom, frame.top);
  return [
    svg("g", { class: "cells" }, Array.from({ length: KEY.steps }, step)),
    ...ticks.map((value) => tickLabel(value, x + KEY.width + 5, pixel(value), "start")),
  ];
}
