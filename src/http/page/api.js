// Calls the public API. Whatever goes wrong becomes an Error whose message is for the user.

import { askForToken, token } from "./token.js";

/** Paths are relative, so the page also works under a proxy's prefix. */
export const sessionPath = (id) => `sessions/${encodeURIComponent(id)}`;
export const blockPath = (id, name) => `${sessionPath(id)}/blocks/${encodeURIComponent(name)}`;

/** Sends `body`, a File as it is or anything else as JSON, and returns the reply. */
export async function call(method, path, { body, signal } = {}) {
  const sent = token();
  const response = await fetch(path, {
    method,
    signal,
    headers: sent === null ? {} : { Authorization: `Bearer ${sent}` },
    body: body instanceof File ? body : JSON.stringify(body),
  }).catch((error) => {
    throw signal?.aborted ? error : new Error("The service does not answer. Is it still running?");
  });
  if (response.status === 401 && (token() !== sent || (await askForToken()))) {
    return call(method, path, { body, signal });
  }
  if (!response.ok) throw await refusal(response);
  return response.status === 204 ? null : response.json();
}

async function refusal(response) {
  const problem = await response.json().catch(() => null);
  const cause = problem?.detail ?? `status ${response.status} ${response.statusText}`.trim();
  return new Error(`The service refused: ${cause}.`, { cause: problem?.code });
}

/** The result of `/cuts`, `/certify` or `/evaluate` for a request about one block. */
export async function solve(path, body, signal) {
  const [result] = (await call("POST", path, { body, signal })).results;
  if (result.status === "error") throw new Error(`Block ${result.block} failed: ${result.error}.`);
  return result;
}
