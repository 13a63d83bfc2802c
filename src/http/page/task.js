// Runs one piece of work at a time, with its progress, its errors and the means to stop it.

import { find } from "./dom.js";

let current = new AbortController();

/** Stops the work before it. `work` gets an abort signal, and a function that reports its progress. */
export async function run(work) {
  current.abort();
  const own = (current = new AbortController());
  const report = (activity, share) => own.signal.aborted || show(activity, "running", share);
  find("#cancel").onclick = () => {
    own.abort();
    show("Cancelled", "stopped");
  };
  find("#resume").onclick = () => run(work);
  showError(null);
  report("Loading");
  try {
    await work(own.signal, report);
    if (!own.signal.aborted) show("Done", "done");
  } catch (error) {
    if (own.signal.aborted) return;
    own.abort();
    show("Stopped", "stopped");
    showError(error);
  }
}

export function showError(error) {
  find("#error").hidden = error === null;
  find("#error").textContent = error?.message;
}

function show(activity, state, share) {
  find("#activity").textContent = activity;
  find("#progress").hidden = find("#cancel").hidden = state !== "running";
  find("#resume").hidden = state !== "stopped";
  if (share === undefined) find("#progress").removeAttribute("value");
  else find("#progress").value = share;
}
