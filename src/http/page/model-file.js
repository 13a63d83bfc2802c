// Turns a file into a session. The service reads it, and the user ticks its first-stage variables.

import { blockPath, call, sessionPath } from "./api.js";
import { confirmed, counted, find, formatNumber, html, refill } from "./dom.js";

/** The dialog lists this many variables at once. The filter reaches the rest. */
const LISTED = 500;
const BLOCK = "model";
/** The names of the variables that a reader adds. */
const AUXILIARY = /^__.*\)$/s;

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
  let path = sessionPath(id);
  const text = await textOf(file);
  if (!isInstance(text)) {
    const names = await tickFirstStage(file.name, await variablesOf(text, signal));
    if (names === null) return null;
    path = `${blockPath(id, BLOCK)}?${new URLSearchParams(names.map((name) => ["first_stage", name]))}`;
  }
  await call("PUT", path, { body: file, signal });
  return { id, path, fileName: file.name };
}

async function textOf(file) {
  const opensWith = async (blob, ...bytes) =>
    String(new Uint8Array(await blob.slice(0, bytes.length).arrayBuffer())) === String(bytes);
  try {
    const plain = (await opensWith(file, 0x1f, 0x8b))
      ? await new Response(file.stream().pipeThrough(new DecompressionStream("gzip"))).blob()
      : file;
    const wide = await opensWith(plain, 0xff, 0xfe);
    const encoding = wide ? "utf-16le" : (await opensWith(plain, 0xfe, 0xff)) ? "utf-16be" : "utf-8";
    return new TextDecoder(encoding).decode(await plain.arrayBuffer());
  } catch {
    throw new Error(`${file.name} cannot be read as a file of text, plain or gzipped.`);
  }
}

/** An instance names its first stage itself. It need not parse here: the service explains what is wrong. */
const isInstance = (text) => /^\s*\{/.test(text) && /"blocks"\s*:\s*\[/.test(text);

/** The service reads the model into a scratch session. A raw upload would need the first stage already. */
async function variablesOf(text, signal) {
  const scratch = `page-scratch-${Math.random().toString(36).slice(2)}`;
  const put = (first_stage) =>
    call("PUT", sessionPath(scratch), { body: { blocks: [{ name: BLOCK, first_stage, file: { text } }] }, signal });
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
