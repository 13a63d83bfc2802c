#!/usr/bin/env python3
"""Measures what one block costs the service, on Linux: processor time, memory, storage and traffic.

The instance's blocks are copied to a session of several hundred. Each round asks for exact cuts at a new
random point. That is more work than a master causes, which sends `theta` and moves less and less.
"""

import argparse
import json
import os
import random
import re
import subprocess
import tempfile
import time
import urllib.request
from collections import Counter
from pathlib import Path
from typing import Any

ROUNDS = 6
# Feasible points reach the store within a few seconds.
SAVE_SECONDS = 10


def call(url: str, body: Any, method: str = "POST") -> Any:
    with urllib.request.urlopen(
        urllib.request.Request(url, json.dumps(body).encode(), method=method)
    ) as reply:
        return json.load(reply)


def random_point(url: str, summary: Any, draw: random.Random) -> dict[str, float]:
    """The mean of three feasible points, each the best for a random price on the first stage."""
    x = dict.fromkeys(summary["first_stage"], 0.0)
    for _ in range(3):
        prices = {
            v["name"]: draw.gauss(0, 1000) / (v["upper"] - v["lower"] or 1) for v in summary["variables"]
        }
        cuts = {
            b["name"]: {"linear": {name: prices[name] for name in b["first_stage"]}}
            for b in summary["blocks"]
        }
        results = call(f"{url}/certify", {"session": summary["id"], "cuts": cuts, "tolerance": 0.01})[
            "results"
        ]
        point = {name: value for result in results for name, value in result["witness"]["point"].items()}
        x = {name: value + point[name] / 3 for name, value in x.items()}
    return x


def processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_kibibytes(pid: int) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def measure(url: str, pid: int, store: Path, options: argparse.Namespace) -> None:
    blocks, count = json.loads(options.instance.read_text())["blocks"], options.blocks
    summary, draw = call(f"{url}/sessions", {"blocks": blocks}), random.Random(1)
    points = [random_point(url, summary, draw) for _ in range(ROUNDS)]
    urllib.request.urlopen(urllib.request.Request(f"{url}/sessions/{summary['id']}", method="DELETE")).close()
    copies = {"blocks": [blocks[k % len(blocks)] | {"name": str(k)} for k in range(count)]}

    idle, clock = peak_kibibytes(pid), [processor_seconds(pid)]
    session = call(f"{url}/sessions", copies)["id"]
    statuses: Counter[str] = Counter()
    for x in points:
        request = {"session": session, "x": x, "kind": options.kind, "tolerance": 1e-4, "support": False}
        reply = call(f"{url}/cuts", request | {"time_limit": 3600})
        statuses.update(result["status"] for result in reply["results"])
        clock.append(processor_seconds(pid))
    time.sleep(SAVE_SECONDS)

    stored = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
    print(f"For each of {count} blocks; results {dict(statuses)}, load {os.getloadavg()[0]:.1f}")
    print(f"upload and first round {1000 * (clock[1] - clock[0]) / count:8.1f} ms of a core")
    print(f"each later round       {1000 * (clock[-1] - clock[1]) / (ROUNDS - 1) / count:8.1f} ms of a core")
    print(f"peak memory            {(peak_kibibytes(pid) - idle) / count:8.1f} KiB")
    print(f"stored                 {stored / 1024 / count:8.1f} KiB")
    for name, body in (("upload", copies), ("reply", reply)):
        print(f"{name:22} {len(json.dumps(body, separators=(',', ':'))) / 1024 / count:8.1f} KiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path)
    parser.add_argument("--kind", choices=["affine", "convex", "quadratic"], default="affine")
    parser.add_argument("--blocks", type=int, default=300)
    parser.add_argument("--binary", default="target/release/copocut")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as store:
        flags = [
            "--listen=127.0.0.1:0",
            "--workers=1",
            "--memory-budget=64GiB",
            "--log=warn",
            f"--data-dir={store}",
        ]
        with subprocess.Popen([options.binary, *flags], stdout=subprocess.PIPE, text=True) as service:
            try:
                url = json.loads(next(line for line in service.stdout or () if line.startswith("{")))["url"]
                measure(url, service.pid, Path(store), options)
            finally:
                service.terminate()


if __name__ == "__main__":
    main()
