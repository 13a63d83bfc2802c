// Samples on a line or a rectangle. They are taken coarse to fine, so a plot can show them at any time.

/** Calls in flight, to hide the network's delay. The service works on a block for one at a time. */
const IN_FLIGHT = 3;

export class Grid {
  /** `axes` are `{name, from, to, integer}`, with at most `count` positions each; `x` fixes the other variables. */
  constructor(axes, count, x) {
    this.axes = axes;
    this.positions = axes.map((axis) => positions(axis, count));
    this.fixed = { ...x, ...Object.fromEntries(axes.map((axis) => [axis.name, null])) };
    const [columns, rows = [null]] = this.positions;
    /** Row by row. Each gets its `result` when it is taken. */
    this.samples = rows.flatMap((_, row) =>
      columns.map((_, column) => ({ column, row, stride: strideOf(column | row) })),
    );
  }

  /** The same samples, so that one grid's results serve for the other. */
  equals(other) {
    const identity = (grid) => JSON.stringify([grid.positions, grid.axes, grid.fixed]);
    return identity(this) === identity(other);
  }

  pointOf({ column, row }) {
    const moved = this.axes.map((axis, k) => [axis.name, this.positions[k][k === 0 ? column : row]]);
    return { ...this.fixed, ...Object.fromEntries(moved) };
  }

  /** The sample if it is taken, or else the closest coarser one before it that is. */
  standIn({ column, row }) {
    for (let stride = 1; stride <= 2 * this.samples.length; stride *= 2) {
      const sample = this.samples[(row & -stride) * this.positions[0].length + (column & -stride)];
      if (sample.result) return sample;
    }
    return undefined;
  }

  /** Takes the missing samples with `ask(x)`, and calls `taken(share done)` after each. */
  async complete(ask, taken) {
    const missing = this.samples.filter((sample) => !sample.result).sort((a, b) => b.stride - a.stride);
    const queue = missing.values();
    let done = this.samples.length - missing.length;
    const work = async () => {
      for (const sample of queue) {
        sample.result = await ask(this.pointOf(sample));
        taken(++done / this.samples.length);
      }
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, work));
  }
}

/** The largest power of two that divides the index. */
const strideOf = (index) => (index === 0 ? 2 ** 30 : index & -index);

function positions({ from, to, integer }, count) {
  const [first, last] = integer ? [Math.ceil(from), Math.floor(to)] : [from, to];
  const length = integer ? Math.max(1, Math.min(count, last - first + 1)) : count;
  const even = Array.from({ length }, (_, k) => first + ((last - first) * k) / Math.max(1, length - 1));
  return integer ? even.map(Math.round) : even;
}
