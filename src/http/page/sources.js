// Where blocks come from: the examples, which are sent inline, and the service's sessions.
//
// A source has the `blocks` and `variables` of a session's summary, the `address` that names it in a
// request and a line `about` it. An example also has a starting point `x`.

import { call, sessionPath } from "./api.js";
import { counted, find, refill } from "./dom.js";

/** A longer list is of no use in a menu. */
const MAX_SESSIONS = 5000;

const select = find("#source");
const sessionOption = (id) => new Option(id, `session:${id}`);
let examples = [];

export async function listSources(signal) {
  examples = await call("GET", "page/examples.json", { signal });
  refill(find("#examples"), examples.map((example, index) => new Option(example.title, `example:${index}`)));
  const ids = [];
  for (let query = ""; query !== null && ids.length < MAX_SESSIONS; ) {
    const page = await call("GET", `sessions?limit=1000${query}`, { signal });
    ids.push(...page.sessions.map((session) => session.id));
    query = page.next === null ? null : `&after=${encodeURIComponent(page.next)}`;
  }
  refill(find("#sessions"), ids.map(sessionOption));
}

/** Selects a session in the menu, adding it if it is new. */
export function selectSession(id) {
  const option = sessionOption(id);
  if (![...select.options].some(({ value }) => value === option.value)) find("#sessions").append(option);
  select.value = option.value;
}

export async function selectedSource(signal) {
  const [, type, key] = select.value.match(/^(\w+):(.*)$/s);
  if (type === "example") return fromExample(examples[key]);
  const { blocks, variables } = await call("GET", sessionPath(key), { signal });
  if (blocks.length === 0) throw new Error(`Session ${key} has no block.`);
  return { blocks, variables, address: { session: key }, about: `A session of ${counted(blocks.length, "block")}.` };
}

function fromExample({ about, x, block }) {
  const { variables, constraints, sense } = block.model;
  const bounds = Object.fromEntries(variables.map(({ name, lower, upper }) => [name, [lower, upper]]));
  const summary = { ...block, sense, bounds, variables: variables.length, constraints: constraints.length };
  return { blocks: [summary], variables, address: { instance: { blocks: [block] } }, about, x };
}
