// The service's token: asked for when a call is refused, and kept for this tab alone.

import { confirmed, find } from "./dom.js";

const KEY = "copocut-token";
let question = null;

export const token = () => sessionStorage.getItem(KEY);

/** Tells whether the user gave one. Calls that are refused together share one question. */
export function askForToken() {
  question ??= ask().finally(() => (question = null));
  return question;
}

async function ask() {
  const input = find("#token input");
  input.value = "";
  find("#token .error").hidden = token() === null;
  const given = await confirmed(find("#token"));
  if (given) sessionStorage.setItem(KEY, input.value.trim());
  return given;
}
