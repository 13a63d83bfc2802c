// A complete master with nothing but `fetch`: branch and bound on the first stage, with cuts that are
// local to each box. It needs no solver, because an affine function's minimum on a box is at a corner.
//
//     node examples/master.mjs examples/pooling.json
import { readFileSync } from "node:fs";

if (process.argv.length !== 3) {
  console.error("usage: node master.mjs INSTANCE.json");
  process.exit(2);
}
const url = process.env.COPOCUT_URL ?? "http://127.0.0.1:8080";
const headers = process.env.COPOCUT_TOKEN ? { Authorization: `Bearer ${process.env.COPOCUT_TOKEN}` } : {};
async function call(method, path, body) {
  const reply = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.status === 204 ? null : reply.json();
}
const sum = (items, term) => items.reduce((total, item, i) => total + term(item, i), 0);
const each = (value) => Object.fromEntries(master.variables.map((v) => [v.name, value(v.name, v)]));

const { id: session } = await call("POST", "/sessions", JSON.parse(readFileSync(process.argv[2], "utf8")));
const { master, blocks } = await call("GET", `/sessions/${session}`);
const { variables, objective: cost, constraints } = master;
if ([master, ...blocks].some((m) => m.sense !== "min") || cost.quadratic.length || constraints.length
    || variables.some((v) => v.lower === null || v.upper === null))
  throw new Error("this master minimises a linear cost over a box, with no rows");

const open = [{ bound: -Infinity, bounds: each((_, v) => [v.lower, v.upper]) }];
let best = { value: Infinity, x: null };
while (open.length && !(best.value - open[0].bound <= 1e-3 * Math.max(1, Math.abs(best.value)) && best.x)) {
  const { bound: inherited, bounds } = open.shift();
  const middle = each((name) => (bounds[name][0] + bounds[name][1]) / 2);
  const { results } = await call("POST", "/cuts", { session, x: middle, bounds, outside: "optimality", support: false });
  if (results.some((result) => result.status === "empty")) continue;

  // The lower bound: cost + Σ weight·cut, at its lowest corner.
  const weighted = (part) => part(cost) + sum(results, (result, i) => blocks[i].weight * part(result.cuts[0]));
  const slope = each((name) => weighted((terms) => terms.linear[name] ?? 0));
  const corner = each((name) => bounds[name][slope[name] > 0 ? 0 : 1]);
  const bound = Math.max(inherited, weighted((terms) => terms.constant) + sum(variables, (v) => slope[v.name] * corner[v.name]));

  // The upper bound: the true objective at that corner.
  const { results: found } = await call("POST", "/evaluate", { session, x: corner });
  const value = cost.constant + sum(variables, (v) => (cost.linear[v.name] ?? 0) * corner[v.name])
    + sum(found, (result, i) => blocks[i].weight * (result.value ?? Infinity));
  if (value < best.value) best = { value, x: corner };

  // Halve the variable with the largest share of its range left.
  const share = (v) => (bounds[v.name][1] - bounds[v.name][0]) / (v.upper - v.lower || 1);
  const widest = variables.reduce((a, b) => (share(b) > share(a) ? b : a)), { name, type } = widest;
  const [low, high] = bounds[name], split = type === "continuous" ? middle[name] : Math.floor(middle[name]);
  const halves = low === high ? [] : [[low, split], [type === "continuous" ? split : split + 1, high]];
  open.push(...halves.map((range) => ({ bound, bounds: { ...bounds, [name]: range } })));
  open.sort((a, b) => a.bound - b.bound);
}
await call("DELETE", `/sessions/${session}`);
console.log(JSON.stringify({ lower_bound: Math.min(open[0]?.bound ?? Infinity, best.value), upper_bound: best.value, x: best.x }));
