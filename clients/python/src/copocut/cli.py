"""`copocut-master`: solves a two-stage instance with a running service and SCIP."""

import argparse
import json
import math
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .client import DEFAULT_URL, Client
from .errors import CopocutError
from .expression import Json
from .local import binary

if TYPE_CHECKING:
    from .master import Progress, Solution

# Exit codes. 2 is that of a wrong command line.
PROVEN, FAILED, NOT_PROVEN, INTERRUPTED = 0, 1, 3, 130
SMPS_SUFFIXES = {".smps", ".cor", ".core", ".mps", ".qps", ".tim", ".time", ".sto", ".stoc", ".stoch"}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        from .master import solve

        with (
            Client(options.url, shards=options.shards) as client,
            client.load_instance(_instance(options)) as session,
        ):
            solution = solve(session, gap=options.gap, time_limit=options.time_limit, report=_report)
    except (CopocutError, ImportError, OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    for name, reason in solution.reasons.items():
        print(f"note: block `{name}` stalled: {reason}", file=sys.stderr)
    if options.sample is not None:
        print(f"note: the bounds are those of a sample of {options.sample} scenarios", file=sys.stderr)
    sample = {} if options.sample is None else {"sample": options.sample}
    print(_as_json(vars(solution) | sample) if options.json else _as_text(solution, sample))
    return {"optimal": PROVEN, "interrupted": INTERRUPTED}.get(solution.status, NOT_PROVEN)


def _instance(options: argparse.Namespace) -> Json | Path:
    """SMPS is read by `copocut convert`."""
    path = Path(options.instance)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if not path.is_dir() and suffix not in SMPS_SUFFIXES and options.sample is None:
        return path
    sample = [] if options.sample is None else [f"--sample={options.sample}", f"--seed={options.seed}"]
    done = subprocess.run([binary(), "convert", *sample, "--", path], stdout=subprocess.PIPE, check=False)
    if done.returncode:
        raise CopocutError(f"`copocut convert` could not read {path}")
    instance: Json = json.loads(done.stdout)
    return instance


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="copocut-master",
        description="Solves a two-stage nonconvex mixed-integer problem with a copocut service and SCIP.",
        epilog="A token is taken from COPOCUT_TOKEN. The exit code is 0 only if the gap is reached.",
    )
    parser.add_argument("instance", help="a JSON file with `blocks` and `master`, or an SMPS problem")
    parser.add_argument("--sample", type=int, metavar="N", help="draw N scenarios of an SMPS problem")
    parser.add_argument(
        "--seed", type=int, default=1, help="the same seed gives the same sample (default: 1)"
    )
    parser.add_argument("--url", help=f"the service (default: COPOCUT_URL, or {DEFAULT_URL})")
    parser.add_argument("--gap", type=float, default=1e-3, help="the relative gap to prove (default: 0.001)")
    parser.add_argument("--time-limit", type=float, default=math.inf, metavar="S", help="in seconds")
    parser.add_argument(
        "--shards", type=int, default=1, metavar="N", help="requests for each round (default: 1)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    return parser


def _report(now: "Progress") -> None:
    if now.rounds == 1:
        print(
            f"{'round':>5} {'lower bound':>14} {'upper bound':>14} {'gap':>9} {'seconds':>8}", file=sys.stderr
        )
    bounds = f"{now.lower_bound:14.7g} {now.upper_bound:14.7g} {now.gap:9.3%}"
    print(f"{now.rounds:5} {bounds} {now.seconds:8.1f}", file=sys.stderr, flush=True)


def _as_text(solution: "Solution", sample: Json) -> str:
    lines = [f"status: {solution.status}", *(f"{name}: {count}" for name, count in sample.items())]
    if solution.status != "infeasible":
        lines += [f"lower bound: {solution.lower_bound:.7g}", f"upper bound: {solution.upper_bound:.7g}"]
    lines += [f"proven for {name} within {list(sides)}" for name, sides in solution.holds_within.items()]
    if solution.x is not None:
        lines += [
            f"gap: {solution.gap:.3%}",
            *(f"{name} = {value:.7g}" for name, value in solution.x.items()),
        ]
    return "\n".join(lines)


def _as_json(result: Json) -> str:
    """JSON has no infinity, so a missing bound is null."""
    fields = result.items()
    return json.dumps({name: None if value in (math.inf, -math.inf) else value for name, value in fields})
