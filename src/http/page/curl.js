// Shows a request as a command for a POSIX shell. The token itself never appears.

import { find } from "./dom.js";
import { token } from "./token.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curl(path) {
  const authorization = token() === null ? "" : ` -H "Authorization: Bearer $COPOCUT_TOKEN"`;
  return `curl ${quoted(new URL(path, document.baseURI).href)}${authorization}`;
}

/** `upload` is the call that made the session from a file, if this page made it. */
export function showCommand(request, upload) {
  const first = upload ? `${curl(upload.path)} -X PUT --data-binary ${quoted(`@${upload.fileName}`)}\n` : "";
  const command = `${first}${curl("cuts")} -d ${quoted(JSON.stringify(request))}`;
  find("#kind").textContent = request.kind;
  // Rewriting the same text would drop the user's selection.
  if (find("#curl").textContent === command) return;
  find("#curl").textContent = command;
  find("#copy").textContent = "Copy";
}

find("#copy").onclick = async () => {
  getSelection().selectAllChildren(find("#curl"));
  try {
    await navigator.clipboard.writeText(find("#curl").textContent);
    find("#copy").textContent = "Copied";
  } catch {
    // Browsers offer the clipboard only on localhost and over HTTPS.
    find("#copy").textContent = "Press Ctrl-C";
  }
};
