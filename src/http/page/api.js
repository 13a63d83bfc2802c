// Calls the public API. Whatever goes wrong becomes an Error whose message is for the user.

import { askForToken, token } from "./token.js";

/** Paths are relative, so the page also works under a proxy's prefix. */
export const sessionPath = (id) => `sessions/${encodeURIComponent(id)}`;
export const blockPath = (id, name) => `${sessionPath(id)}/blocks/${encodeURIComponent(name)}`;

/** Sends `body`, a File as it is or anything else as JSON, and returns the reply. */
export async function call(method, path, options) {
  const response = await send(method, path, options);
  return response.status === 204 ? null : response.json();
}

/** The lines of the reply to a POST, as they come. */
export async function* lines(path, body, signal) {
  const response = await send("POST", path, { body, signal, accept: "application/x-ndjson" });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let piece; !(piece = await reader.read().catch(lost(signal))).done; ) {
    const parts = piece.value.split("\n");
    parts[0] = pending + parts[0];
    pending = parts.pop();
    for (const line of parts.map((part) => JSON.parse(part))) {
      if (line.error) throw new Error(`The service refused: ${line.error.detail}.`);
      yield line;
    }
  }
}

async function send(method, path, options = {}) {
  const { body, signal, accept = "application/json" } = options;
  const sent = token();
  const response = await fetch(path, {
    method,
    signal,
    headers: { Accept: accept, ...(sent === null ? {} : { Authorization: `Bearer ${sent}` }) },
    body: body instanceof File ? body : JSON.stringify(body),
  }).catch(lost(signal));
  if (response.status === 401 && (token() !== sent || (await askForToken()))) return send(method, path, options);
  if (!response.ok) throw await refusal(response);
  return response;
}

const lost = (signal) => (error) => {
  throw signal?.aborted ? error : new Error("The service does not answer. Is it still running?");
};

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
