"""Measures `copocut solve` on the paper's model. docs/solve.md explains the figures.

`table` sets it beside SCIP on the whole model, and needs `pip install pyscipopt`.
`scaling` times the service's part of a round as the number of blocks grows.
"""

import argparse
import json
import os
import statistics
import subprocess
import time
from typing import Any

Json = dict[str, Any]


def generate(binary: str, **recipe: int) -> bytes:
    flags = [f"--{name}={value}" for name, value in recipe.items()]
    return subprocess.run([binary, "generate", "paper", *flags], capture_output=True, check=True).stdout


def solve(binary: str, instance: bytes) -> tuple[Json, float]:
    """The report, and the seconds from starting the process to its end."""
    start = time.perf_counter()
    command = [binary, "solve", "-", "--json", "--prove=false"]
    done = subprocess.run(command, input=instance, capture_output=True, check=True)
    return json.loads(done.stdout), time.perf_counter() - start


def solve_whole(instance: Json, cpu_seconds: float) -> tuple[float, float | None]:
    """SCIP's bounds on an instance of the paper's model, with the master and all blocks in one model."""
    from pyscipopt import Model, quicksum  # type: ignore[import-not-found,import-untyped,unused-ignore]

    scip = Model()
    scip.hideOutput()
    scip.setParams({"timing/clocktype": 1, "limits/time": cpu_seconds})
    x = {v["name"]: scip.addVar(v["name"], lb=v["lower"]) for v in instance["master"]["variables"]}

    def expression(terms: Json) -> Any:
        linear = quicksum(c * x[name] for name, c in terms.get("linear", {}).items())
        return linear + quicksum(c * x[a] * x[b] for a, b, c in terms.get("quadratic", []))

    for model in [instance["master"], *(block["model"] for block in instance["blocks"])]:
        # SCIP's objective is linear, so each part gets a variable of its own.
        scip.addCons(expression(model["objective"]) <= scip.addVar(lb=None, obj=1))
        for row in model["constraints"]:
            body = expression(row)
            scip.addCons(body <= row["upper"] if row.get("lower") is None else body == row["upper"])
    scip.optimize()
    return scip.getDualbound(), scip.getPrimalbound() if scip.getNSols() else None


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def bounds(lower: float, upper: float | None) -> list[str]:
    if upper is None:
        return [f"{lower:.4f}", "none", "-"]
    return [f"{lower:.4f}", f"{upper:.4f}", f"{100 * (upper - lower) / abs(upper):.2f}"]


def table(options: argparse.Namespace) -> None:
    instances = {m: generate(options.binary, m=m, seed=options.seed) for m in range(5, 9)}
    solved = {m: solve(options.binary, instance) for m, instance in instances.items()}
    print(f"load average {os.getloadavg()[0]:.1f}")
    # SCIP counts CPU time, so it loses nothing by giving way to other work.
    os.nice(19)
    ours, theirs = ["lower", "upper", "gap, %", "rounds", "seconds"], ["lower", "upper", "gap, %", "seconds"]
    print_row("m", *ours, *(f"SCIP {heading}" for heading in theirs))
    for m, (report, seconds) in solved.items():
        allowed = options.ratio * seconds
        cells = [*bounds(report["lower_bound"], report["upper_bound"]), report["rounds"], f"{seconds:.1f}"]
        print_row(m, *cells, *bounds(*solve_whole(json.loads(instances[m]), allowed)), f"{allowed:.0f}")


def scaling(options: argparse.Namespace) -> None:
    sizes = [30, 100, 300]
    instances = {n: generate(options.binary, blocks=n, bandwidth=20, seed=options.seed) for n in sizes}
    # Interleaved, so that a change in the machine's load falls on all sizes alike.
    passes = [{n: solve(options.binary, instances[n])[0] for n in sizes} for _ in range(3)]
    print(f"load average {os.getloadavg()[0]:.1f}")
    print_row("blocks", "rounds", "service, ms a round", "ms a round and block", "whole solve, s")
    for n in sizes:
        reports = [one[n] for one in passes]
        a_round = statistics.median(1e3 * r["service_seconds"] / r["rounds"] for r in reports)
        seconds = statistics.median(r["seconds"] for r in reports)
        print_row(n, reports[0]["rounds"], f"{a_round:.1f}", f"{a_round / n:.3f}", f"{seconds:.1f}")


def main() -> None:
    measures = {"table": table, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--binary", default="target/release/copocut")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ratio", type=float, default=30, help="SCIP's time as a multiple of ours")
    options = parser.parse_args()
    measures[options.measure](options)


if __name__ == "__main__":
    main()
