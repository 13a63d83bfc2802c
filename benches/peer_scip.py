"""Times the service against the paper's Algorithm 2 with SCIP as its global test.

Both get the same block of `copocut generate paper`, and the same points, which converge inside the
hull of its domain as a Benders master's do. Both have one thread, the same tolerance and the same
cap on slopes, and keep what they learn between cuts. Set-up is timed too, and so is HTTP.

    pip install './clients/python[scip]'
    cargo build --release && python benches/peer_scip.py
"""

import argparse
import contextlib
import json
import math
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import pyscipopt

from copocut import Client, Expression

Json = dict[str, Any]
Point = dict[str, float]

MAX_SLOPE = 30.0
# Each point is this much nearer to the limit than the one before.
CONTRACTION = 0.6
# SCIP's points are feasible to 1e-6, which slopes of up to MAX_SLOPE magnify.
FEASIBILITY_ALLOWANCE = 2e-4


class Peer:
    """Cutting planes on the set-copositive dual: max ν + wᵀx̄ subject to ν + wᵀx ≤ q(x) on the block."""

    def __init__(self, block: Json) -> None:
        self.model, self.names = block["model"], block["first_stage"]
        self.cost = Expression.from_json(self.model["objective"])
        self.pool: list[Point] = []
        self.tests = 0

    def cut(self, x: Point, tolerance: float, end: float) -> tuple[float, float, bool]:
        """The best proven cut's value at x, a ceiling on any cut's, and whether the two have met."""
        proven, ceiling, slope = -math.inf, math.inf, Expression()
        while time.perf_counter() < end:
            if self.pool:
                slope, ceiling = self.propose(x)
            allowed = tolerance * max(1.0, abs(ceiling) if self.pool else 0.0)
            if ceiling - proven > allowed:
                proven = max(proven, self.test(slope, allowed / 2, end) + slope(x))
            if ceiling - proven <= allowed:
                return proven, ceiling, True
        return proven, ceiling, False

    def propose(self, x: Point) -> tuple[Expression, float]:
        """The slope of the cut that is highest at x and below the pool's points, and its height."""
        lp = quiet_model()
        height = lp.addVar(lb=None)
        w = {name: lp.addVar(lb=-MAX_SLOPE, ub=MAX_SLOPE) for name in self.names}
        for point in self.pool:
            rise = pyscipopt.quicksum((point[name] - x[name]) * w[name] for name in self.names)
            lp.addCons(height + rise <= self.cost(point))
        lp.setObjective(height, "maximize")
        lp.optimize()
        return Expression(linear={name: lp.getVal(w[name]) for name in self.names}), lp.getObjVal()

    def test(self, slope: Expression, gap: float, end: float) -> float:
        """A lower bound on min q − wᵀx. The points that SCIP meets join the pool."""
        scip = quiet_model()
        z = {v["name"]: scip.addVar(lb=v["lower"], ub=v["upper"]) for v in self.model["variables"]}
        for row in self.model["constraints"]:
            scip.addCons(pyscipopt.ExprCons(Expression.from_json(row)(z), lhs=row["lower"], rhs=row["upper"]))
        cost = scip.addVar(lb=None)
        scip.addCons(self.cost(z) <= cost)
        scip.setObjective(cost - slope(z))
        scip.setParams({"limits/absgap": gap, "limits/time": max(0.0, end - time.perf_counter())})
        scip.optimize()
        if scip.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        self.tests += 1
        self.pool += [{name: scip.getSolVal(found, z[name]) for name in z} for found in scip.getSols()]
        return float(scip.getDualbound())


def quiet_model() -> Any:
    model = pyscipopt.Model()
    model.hideOutput()
    return model


def converging_points(client: Client, block: Json, count: int, seed: int) -> list[Point]:
    """Mixtures of the block's feasible points. Their session is a separate one, so it warms nothing."""
    draw, names = random.Random(seed), block["first_stage"]
    corners = []
    with client.load_instance({"blocks": [block]}) as session:
        for _ in range(len(names) + 4):
            tilt = Expression(linear={name: draw.gauss(0, 10) for name in names})
            witness = session.certify({block["name"]: tilt})[block["name"]].witness
            assert witness is not None, "the recipe's blocks are feasible"
            corners.append(witness.values)

    def mixture(points: list[Point]) -> Point:
        weights = [draw.expovariate(1) for _ in points]
        return {v: sum(w * p[v] for w, p in zip(weights, points, strict=True)) / sum(weights) for v in names}

    limit, starts = mixture(corners[:4]), [mixture(corners) for _ in range(count)]
    return [{v: limit[v] + CONTRACTION**k * (p[v] - limit[v]) for v in names} for k, p in enumerate(starts)]


def compare(client: Client, block: Json, options: argparse.Namespace) -> tuple[float, float, bool]:
    """Prints a line for each cut. Returns the seconds of service and peer, and whether the peer finished."""
    points = converging_points(client, block, options.points, options.seed)
    peer, ours, theirs = Peer(block), 0.0, 0.0
    start = time.perf_counter()
    with client.load_instance({"blocks": [block]}) as session:
        for x in points:
            results = session.cuts(x, tolerance=options.tolerance, max_slope=MAX_SLOPE, outside="optimality")
            middle = time.perf_counter()
            proven, ceiling, finished = peer.cut(x, options.tolerance, middle + options.time_limit - theirs)
            end = time.perf_counter()
            ours, theirs = ours + middle - start, theirs + end - middle

            result = results[block["name"]]
            if result.status != "optimal":
                sys.exit(f"the service ended with the status {result.status}")
            value = result.cuts[0].value
            print(f"  {value:.6f} in {1e3 * (middle - start):.1f} ms;", end=" ")
            print(f"peer [{proven:.6f}, {ceiling:.6f}] in {end - middle:.2f} s, {peer.tests} tests so far")
            allowed = (options.tolerance + FEASIBILITY_ALLOWANCE) * max(1.0, abs(value))
            if not proven - allowed <= value <= ceiling + allowed:
                sys.exit("the values disagree")
            if not finished:
                return ours, theirs, False
            start = time.perf_counter()
    return ours, theirs, True


@contextlib.contextmanager
def service(binary: str) -> Iterator[Client]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("COPOCUT_")}
    with tempfile.TemporaryDirectory() as data:
        command = [binary, "serve", "--listen=127.0.0.1:0", "--workers=1", "--log=error", "--data-dir", data]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
            try:
                urls = (url for line in process.stdout or () for url in re.findall(r"http://[\d.:]+", line))
                yield Client(next(urls, None) or sys.exit("the service did not start"), token="")
            finally:
                process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--binary", default="target/release/copocut", help="default: %(default)s")
    add("--m", type=int, nargs="+", default=[7, 8], help="equality rows, a block for each (default: 7 8)")
    add("--n", type=int, default=10, help="variables in a block (default: %(default)s)")
    add("--points", type=int, default=3, help="cuts for each block (default: %(default)s)")
    add("--seed", type=int, default=1, help="default: %(default)s")
    add("--tolerance", type=float, default=1e-5, help="default: %(default)s")
    add(
        "--time-limit",
        type=float,
        default=60,
        help="the peer's seconds for each block (default: %(default)s)",
    )
    options = parser.parse_args()

    runs = []
    with service(options.binary) as client:
        for m in options.m:
            recipe = [
                "generate",
                "paper",
                "--blocks=1",
                f"--n={options.n}",
                f"--m={m}",
                f"--seed={options.seed}",
            ]
            (block,) = json.loads(subprocess.check_output([options.binary, *recipe]))["blocks"]
            print(f"n = {options.n}, m = {m}", flush=True)
            runs.append(compare(client, block, options))
    ours, theirs, finished = zip(*runs, strict=True)
    ratio = f"{'' if all(finished) else 'at least '}{sum(theirs) / sum(ours):.0f}"
    print(f"service {sum(ours):.3f} s, peer {sum(theirs):.1f} s: {ratio} times faster")


if __name__ == "__main__":
    main()
