#!/usr/bin/env python3
"""Builds and runs both compose files, and kills a replica in the middle of a Benders run.

COMPOSE is the command to use: `docker compose` by default. Without a registry, run `stand-ins` first.
"""

import contextlib
import json
import os
import re
import shlex
import socket
import subprocess
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).resolve().parent
COMPOSE = shlex.split(os.environ.get("COMPOSE", "docker compose"))
# Of examples/pooling.json, by SCIP on the whole model.
OPTIMUM = -366.9833
# The compose files' default.
GAP = 1e-5


def require(condition: bool, claim: str) -> None:
    if not condition:
        raise SystemExit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def output(*command: str) -> str:
    finished = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if finished.returncode != 0:
        raise SystemExit(f"{finished.stdout}FAILED: {shlex.join(command)}")
    return finished.stdout


@contextlib.contextmanager
def stack(file: str) -> Iterator[list[str]]:
    """The compose command for a project that is removed afterwards."""
    compose = [*COMPOSE, "--project-name", f"copocut-check-{os.getpid()}", "--file", str(HERE / file)]
    try:
        yield compose
    finally:
        subprocess.run([*compose, "down", "--volumes"], capture_output=True)


@contextlib.contextmanager
def default_images() -> Iterator[None]:
    """Unsets the base images' variables, as a new user has them. Stand-ins take the defaults' names."""
    files = [HERE.parent / "Dockerfile", HERE / "master.Dockerfile", HERE / "replicas.yaml"]
    defaults = re.findall(r"\$\{(\w+_IMAGE):-(.+?)\}", "".join(file.read_text() for file in files))
    require(len(defaults) == 4, "each base image has a default")
    with contextlib.ExitStack() as tags:
        for variable, default in defaults:
            stand_in = os.environ.pop(variable, None)
            if stand_in and not output("docker", "images", "--quiet", default):
                output("docker", "tag", stand_in, default)
                tags.callback(subprocess.run, ["docker", "rmi", default], capture_output=True)
        yield


def require_optimum(lower: float, upper: float, optimum: float, run: str) -> None:
    rounding = 1e-6 * abs(optimum)
    proven = lower - rounding <= optimum <= upper + rounding and upper - lower <= GAP * abs(upper) + rounding
    require(proven, f"{run} proves {lower:.7g} ≤ {optimum} ≤ {upper:.7g}")


def printed_bounds(log: str) -> tuple[float, float]:
    lower, upper = map(float, re.findall(r"(?:lower|upper) bound: (\S+)", log))
    return lower, upper


def check_single_service() -> None:
    with stack("compose.yaml") as compose, tempfile.TemporaryDirectory() as folder:
        up = [*compose, "up", "--build", "--no-color", "--exit-code-from", "master"]
        require_optimum(*printed_bounds(output(*up)), OPTIMUM, "the shipped instance")

        # min −x − y on x·y ≤ 1/4 in the unit square is −5/4.
        variables = [{"name": name, "lower": 0, "upper": 1} for name in "xy"]
        row = {"quadratic": [["x", "y", 1]], "upper": 0.25}
        model = {"variables": variables, "objective": {"linear": {"x": -1, "y": -1}}, "constraints": [row]}
        instance = {"blocks": [{"name": "a", "first_stage": ["x"], "model": model}]}
        Path(folder, "own.json").write_text(json.dumps(instance))
        os.chmod(folder, 0o755)
        log = output("env", f"INSTANCES={folder}", "INSTANCE=own.json", *up)
        require_optimum(*printed_bounds(log), -1.25, "a mounted instance")


def check_token_is_demanded() -> None:
    command = ["docker", "run", "--rm", "--network=none", "--entrypoint=timeout", "copocut", "20", "copocut"]
    bare = subprocess.run(command, capture_output=True, text=True)
    require(
        bare.returncode == 1 and "COPOCUT_TOKEN" in bare.stderr, "the image does not start without a token"
    )


def check_affinity(compose: list[str]) -> None:
    for key in [*range(32)] * 3:
        url = f"http://127.0.0.1:{os.environ['PORT']}/readyz?key={key}"
        urllib.request.urlopen(urllib.request.Request(url, headers={"Copocut-Affinity": str(key)})).close()
    replicas = defaultdict(set)
    for replica, name in re.findall(r"replicas/(\w+) .*\?key=(\d+)", output(*compose, "logs", "proxy")):
        replicas[name].add(replica)
    require([len(seen) for seen in replicas.values()] == [1] * 32, "each affinity keeps to one replica")
    require(len(set().union(*replicas.values())) == 2, "both replicas get affinities")


def solve(compose: list[str], victim: str | None = None) -> tuple[float, float]:
    """The master's bounds. The container `victim` is killed after the second round."""
    command = [*compose, "run", "--rm", "-T", "master"]
    log, rounds, killed_at = "", 0, 0.0
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as master:
        for line in master.stdout or ():
            log += line
            rounds += bool(re.match(r" *\d+ .*%", line))
            if victim and rounds == 2 and not killed_at:
                output("docker", "kill", victim)
                killed_at = time.time()
    require(
        master.returncode == 0, f"the master ends well after {rounds} rounds" + log * bool(master.returncode)
    )
    if victim:
        survivors = [
            replica for replica in output(*compose, "ps", "-q", "replica").split() if replica != victim
        ]
        require("/cuts" in logs(victim), "the killed replica had been making cuts")
        require("/cuts" in logs(survivors[0], f"--since={killed_at}"), "the other made cuts after the kill")
    return printed_bounds(log)


def logs(container: str, *options: str) -> str:
    return subprocess.check_output(
        ["docker", "logs", *options, container], stderr=subprocess.STDOUT, text=True
    )


def check_replicas() -> None:
    with stack("replicas.yaml") as compose:
        output(*compose, "up", "--build", "--detach", "proxy")
        # The proxy looks the replicas up, and checks each, once a second.
        time.sleep(5)
        check_affinity(compose)
        calm = solve(compose)
        require_optimum(*calm, OPTIMUM, "a run on two replicas")
        disturbed = solve(compose, victim=output(*compose, "ps", "-q", "replica").split()[0])
        require_optimum(*disturbed, OPTIMUM, "a run that loses a replica")
        require(abs(calm[0] - disturbed[0]) <= GAP * abs(OPTIMUM), "the final bound is unchanged, to the gap")


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as probe:
        os.environ["PORT"] = str(probe.getsockname()[1])
    with default_images():
        check_single_service()
        check_token_is_demanded()
        check_replicas()
