"""The real binary on a free loopback port, and small models with known answers."""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pyscipopt

ROOT = Path(__file__).resolve().parents[3]
POOLING = ROOT / "examples/pooling.json"
# test_master.py confirms it on the extensive form.
POOLING_OPTIMUM = -366.9833


def binary():
    if stated := os.environ.get("COPOCUT_BINARY"):
        return Path(stated).resolve()
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    built = [path for profile in ("debug", "release") if (path := target / profile / "copocut").exists()]
    assert built, "run `cargo build`, or set COPOCUT_BINARY"
    return max(built, key=lambda path: path.stat().st_mtime)


def environment(**extra):
    """This environment without the caller's settings for copocut, and with this Python's commands."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("COPOCUT_")}
    return kept | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{kept['PATH']}"} | extra


def run(*command, url, **options):
    options = {"capture_output": True, "text": True, "timeout": 300, "cwd": ROOT} | options
    return subprocess.run(command, env=environment(COPOCUT_URL=url), **options)


@contextlib.contextmanager
def service(*flags, data=None):
    """Yields the process, with its `url`."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [binary(), "serve", "--listen=127.0.0.1:0", "--log=error", "--data-dir", data or scratch]
        with subprocess.Popen(
            [*command, *flags], stdout=subprocess.PIPE, text=True, env=environment()
        ) as process:
            try:
                process.url = next(
                    url for line in process.stdout for url in re.findall(r"http://[\d.:]+", line)
                )
                yield process
            finally:
                process.kill()


def pooling():
    return json.loads(POOLING.read_text())


def segment(name="a", scale=1.0):
    """φ(x) = −scale·(1 − x)² on [0, 1], whose convex envelope is scale·(x − 1)."""
    model = {
        "variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}],
        "objective": {"quadratic": [["y", "y", -scale]]},
        "constraints": [{"linear": {"x": 1, "y": 1}, "lower": 1, "upper": 1}],
    }
    return {"name": name, "first_stage": ["x"], "model": model}


def value(terms, point):
    linear = sum(c * point[v] for v, c in terms.get("linear", {}).items())
    return (
        terms.get("constant", 0)
        + linear
        + sum(c * point[a] * point[b] for a, b, c in terms.get("quadratic", []))
    )


def extensive_optimum(instance):
    """The whole problem as one SCIP model, with no use of the service or the client."""
    scip = pyscipopt.Model()
    scip.hideOutput()

    def add(model, shared):
        z = {}
        for v in model["variables"]:
            kind = {"binary": "B", "integer": "I"}.get(v.get("type"), "C")
            z[v["name"]] = scip.addVar(
                vtype=kind, lb=v.get("lower", 0 if kind == "B" else None), ub=v.get("upper")
            )
        for name, variable in shared.items():
            scip.addCons(z[name] == variable)
        for row in model.get("constraints", []):
            scip.addCons(pyscipopt.ExprCons(value(row, z), lhs=row.get("lower"), rhs=row.get("upper")))
        cost = scip.addVar(lb=None)
        scip.addCons(cost == value(model.get("objective", {}), z))
        return z, cost

    x, total = add(instance["master"], {})
    for block in instance["blocks"]:
        total = (
            total + block.get("weight", 1) * add(block["model"], {v: x[v] for v in block["first_stage"]})[1]
        )
    scip.setObjective(total, "maximize" if instance["master"].get("sense") == "max" else "minimize")
    scip.setParam("limits/gap", 1e-6)
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit")
    return scip.getObjVal()
