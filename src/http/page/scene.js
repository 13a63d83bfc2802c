// All that the page learns about one view of a block, and the calls that learn it.

import { solve } from "./api.js";
import { KINDS } from "./cuts.js";
import { Grid } from "./grid.js";

/** Samples on an axis: a power of two and one, so that each refinement halves the step. */
const COUNTS = { phi: 129, envelope: 33, map: 33 };

/** The fields by which a request names one block of an example or a session. */
export const addressOf = (source, block) => ({ ...source.address, blocks: [block.name] });

export class Scene {
  /** The cuts at x, by kind. */
  results = {};
  /** φ at x. */
  evaluation = undefined;

  /** Keeps the samples of the scene `before` wherever the view has not changed them. */
  constructor(view, before) {
    this.view = view;
    const { block, seconds, across, up, x } = view;
    const comparable = before?.view.block === block && before.view.seconds === seconds;
    const grid = (name, axes) => {
      const fresh = new Grid(axes, COUNTS[name], x);
      return comparable && before[name]?.equals(fresh) ? before[name] : fresh;
    };
    this.phi = grid("phi", [across]);
    // The envelope is finite between integers too.
    this.envelope = grid("envelope", [{ ...across, integer: false }]);
    this.map = up && grid("map", [across, up]);
  }

  request(options) {
    const { source, block, seconds, x } = this.view;
    return { x, ...options, time_limit: seconds, ...addressOf(source, block) };
  }

  /** Makes the calls that are still missing, and reports after each. */
  async complete(signal, report) {
    const ask = (path, options) => solve(path, this.request(options), signal);
    const evaluate = async (x) => {
      const { status, value, bound, reason } = await ask("evaluate", { x });
      return { status, value, bound, reason };
    };
    const tangent = (x) => ask("cuts", { x, outside: "feasibility", support: false });
    const sample = async (activity, grid, take) => {
      report(activity, 0);
      await grid.complete(take, (share) => report(activity, share));
    };

    report("Evaluating φ");
    this.evaluation ??= await evaluate(this.view.x);
    for (const kind of KINDS) {
      report(`Finding the ${kind} cut`);
      this.results[kind] ??= await ask("cuts", { kind });
    }
    await sample("Sampling φ", this.phi, evaluate);
    await sample("Sampling the envelope", this.envelope, tangent);
    if (this.map) await sample("Sampling the map", this.map, evaluate);
  }
}

/** The word for what a result of `/evaluate` knows of φ. */
export function knowledge({ status, value }) {
  if (status === "infeasible" || status === "empty") return "infeasible";
  if (value === null) return "unknown";
  return status === "optimal" ? "proven" : "unproven";
}
