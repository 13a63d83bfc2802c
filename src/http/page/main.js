// From what the user chooses to what is drawn: a source, one of its blocks, a view of it, its scene.

import { solve } from "./api.js";
import { axesOf, listBlocks, movePoint, readView, showBlock, tidy } from "./controls.js";
import { showCommand } from "./curl.js";
import { find } from "./dom.js";
import { drawMap } from "./heat-map.js";
import { onFile, upload } from "./model-file.js";
import { chosenKind, showResults } from "./results.js";
import { Scene, addressOf } from "./scene.js";
import { drawSlice } from "./slice.js";
import { drawBounds, hideSolution, solveSession } from "./solve.js";
import { listSources, selectSession, selectedSource } from "./sources.js";
import { run, showError } from "./task.js";

/** Samples can arrive much faster than it is worth drawing them. */
const REDRAW_MILLISECONDS = 120;
/** For each of the calls that look for a feasible point to start from. */
const START_SECONDS = 2;
/** A point this far out lies on a ray along which φ keeps improving, and says nothing of the scale. */
const FAR = 1e9;

let source;
let scene;
let redraw = null;

function draw() {
  clearTimeout(redraw);
  redraw = null;
  find("#scene").hidden = !scene;
  if (!scene) return;
  const { across, up } = scene.view;
  const kind = chosenKind();
  const pickOn = (axes) => (...values) => {
    axes.forEach((axis, k) => movePoint(axis, values[k]));
    changeView();
  };
  find("#map").hidden = !up;
  drawSlice(scene, kind, pickOn([across]));
  if (up) drawMap(scene, kind, find("#layer").value, pickOn([across, up]));
  showResults(scene);
  showCommand(scene.request({ kind }), scene.view.source.upload);
}

async function completeScene(signal, report) {
  draw();
  await scene.complete(signal, (activity, share) => {
    report(activity, share);
    redraw ??= setTimeout(draw, REDRAW_MILLISECONDS);
  });
  draw();
}

function changeView() {
  try {
    scene = new Scene(readView(), scene);
    run(completeScene);
  } catch (error) {
    showError(error);
  }
}

function clear() {
  scene = undefined;
  find("#view").hidden = true;
  draw();
}

/** The middle of the block's bounds if it has all and φ is finite there. Otherwise its best point gives the scale. */
async function startingPoint(block, signal) {
  const axes = axesOf(source, block);
  const point = (valueOf) => Object.fromEntries(axes.map((axis) => [axis.name, valueOf(axis)]));
  const middle = point(({ from, to, integer }) => (integer ? Math.round : tidy)((from + to) / 2));
  const request = { ...addressOf(source, block), time_limit: START_SECONDS, tolerance: 0.1 };
  const isBounded = block.first_stage.every((name) => !block.bounds[name].includes(null));
  if (isBounded && (await solve("evaluate", { ...request, x: middle }, signal)).value !== null) return middle;
  const { witness } = await solve("certify", { ...request, blocks: undefined, cuts: { [block.name]: {} } }, signal);
  const isNear = witness && axes.every(({ name }) => !block.bounds[name].includes(null) || Math.abs(witness.point[name]) < FAR);
  return isNear ? point(({ name }) => tidy(witness.point[name])) : middle;
}

async function openBlock(signal) {
  const block = source.blocks[find("#block").selectedIndex];
  clear();
  const plottable = block.first_stage.length > 0;
  showBlock(source, block, source.x ?? (plottable ? await startingPoint(block, signal) : {}));
  find("#view").hidden = false;
  if (!plottable) throw new Error(`Block ${block.name} has no first-stage variable to plot along.`);
  changeView();
}

async function openSource(signal, uploaded) {
  clear();
  hideSolution();
  find("#whole").hidden = true;
  find("#about").textContent = "";
  source = { ...(await selectedSource(signal)), upload: uploaded };
  find("#about").textContent = source.about;
  find("#whole").hidden = !source.address.session;
  listBlocks(source);
  await openBlock(signal);
}

/** Plots a block around the first stage that a solve has found. */
function inspect(name, x) {
  source.x = x;
  find("#block").selectedIndex = source.blocks.findIndex((block) => block.name === name);
  run(openBlock);
}

onFile((file) =>
  run(async (signal) => {
    const uploaded = await upload(file, signal);
    if (uploaded === null) return scene && changeView();
    selectSession(uploaded.id);
    await openSource(signal, uploaded);
  }),
);
find("#source").onchange = () => run((signal) => openSource(signal));
find("#view").onchange = ({ target }) => (target.id === "block" ? run(openBlock) : changeView());
find("#view").onsubmit = (event) => event.preventDefault();
find("#results").onchange = find("#layer").onchange = draw;
find("#whole").onsubmit = (event) => {
  event.preventDefault();
  run((signal, report) => solveSession(source, inspect, signal, report));
};
addEventListener("resize", draw);
addEventListener("resize", drawBounds);

run(async (signal) => {
  await listSources(signal);
  await openSource(signal);
});
