// Turns a file into a session. The service reads it, and the user ticks its first-stage variables.

import { blockPath, call, sessionPath } from "./api.js";
import { confirmed, counted, find, formatNumber, html, refill } from "./dom.js";

/** The dialog lists this many variables at once. The filter reaches the rest. */
const LISTED = 500;
const BLOCK = "model";
/** The names of the variables that a reader adds. */
const AUXILIARY = /^__.*\)$/s;
/** The refusals that a model file meets when it is sent as an instance. */
const NO_INSTANCE = ["syntax_error", "bad_encoding", "unknown_field", "invalid_field"];
/** Of a file that is neither, the name tells which refusal is of more use. */
const INSTANCE_NAME = /(?<!\.mof)\.json(\.gz)?$/i;

/** Calls `open(file)` for a file that is chosen, or dropped anywhere on the page. */
export function onFile(open) {
  find("#file").onchange = ({ target }) => {
    if (target.files.length > 0) open(target.files[0]);
    target.value = "";
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop") open(event.dataTransfer.files[0]);
    });
  }
}

/** Returns the session's id and the call that made it, or null if the user gives up. */
export async function upload(file, signal) {
  // The prefix keeps a master's sessions from being overwritten.
  const id = `page-${file.name.replace(/[^\w.-]/g, "_").slice(0, 70)}`;
  const put = async (path) => {
    await call("PUT", path, { body: file, signal });
    return { id, path, fileName: file.name };
  };
  // Only the service reads the file. An instance names its first stage itself, and a model needs ticks.
  let asInstance;
  try {
    return await put(sessionPath(id));
  } catch (error) {
    if (!NO_INSTANCE.includes(error.cause)) throw error;
    asInstance = error;
  }
  const variables = await variablesOf(await base64Of(file), signal).catch((asModel) => {
    throw INSTANCE_NAME.test(file.name) ? asInstance : asModel;
  });
  const names = await tickFirstStage(file.name, variables);
  return names && put(`${blockPath(id, BLOCK)}?${new URLSearchParams(names.map((name) => ["first_stage", name]))}`);
}

const base64Of = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1));
    reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });

/** The service reads the model into a scratch session. A raw upload would need the first stage already. */
async function variablesOf(base64, signal) {
  const scratch = `page-scratch-${Math.random().toString(36).slice(2)}`;
  const put = (first_stage) =>
    call("PUT", sessionPath(scratch), { body: { blocks: [{ name: BLOCK, first_stage, file: { base64 } }] }, signal });
  try {
    // A model may be bounded only once its first stage is fixed.
    await put([]).catch((error) => (error.cause === "unbounded_model" ? put(["*"]) : Promise.reject(error)));
    const { variables } = (await call("GET", blockPath(scratch, BLOCK), { signal })).model;
    return variables.filter(({ name }) => !AUXILIARY.test(name));
  } finally {
    // If the file was refused, there is nothing to delete.
    await call("DELETE", sessionPath(scratch)).catch(() => {});
  }
}

async function tickFirstStage(fileName, variables) {
  const dialog = find("#first-stage");
  const { all, close, plot } = dialog.querySelector("form").elements;
  const filter = dialog.querySelector("[type=search]");
  const ticked = new Set();
  const matches = () => variables.filter(({ name }) => name.toLowerCase().includes(filter.value.toLowerCase()));
  const count = () => {
    dialog.querySelector("footer span").textContent = `${ticked.size} ticked`;
    plot.disabled = ticked.size === 0;
  };
  const choice = (variable) => {
    const box = html("input", { type: "checkbox" });
    box.checked = ticked.has(variable.name);
    box.onchange = () => {
      ticked[box.checked ? "add" : "delete"](variable.name);
      count();
    };
    return html("label", {}, box, variable.name, html("span", { class: "note" }, domainOf(variable)));
  };
  const list = () => {
    const found = matches();
    const rest = found.length > LISTED ? [html("p", { class: "note" }, `Filter to see ${found.length - LISTED} more.`)] : [];
    refill(dialog.querySelector(".choices"), [...found.slice(0, LISTED).map(choice), ...rest]);
    count();
  };
  dialog.querySelector("p").textContent = `${fileName} has ${counted(variables.length, "variable")}.`;
  filter.value = "";
  filter.oninput = list;
  all.onclick = () => {
    matches().forEach(({ name }) => ticked.add(name));
    list();
  };
  close.onclick = () => dialog.close();
  list();
  return (await confirmed(dialog)) ? variables.map(({ name }) => name).filter((name) => ticked.has(name)) : null;
}

function domainOf({ lower, upper, type }) {
  if (type === "binary") return type;
  const side = (bound, none) => (Number.isFinite(bound) ? formatNumber(bound) : none);
  return `${type === "integer" ? "integer, " : ""}${side(lower, "−∞")} to ${side(upper, "∞")}`;
}
