"""`copocut-master`: solves a two-stage instance with a running service and SCIP."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .client import DEFAULT_URL, Client
from .errors import CopocutError

if TYPE_CHECKING:
    from .master import Progress, Solution

# Exit codes. 2 is that of a wrong command line.
PROVEN, FAILED, NOT_PROVEN, INTERRUPTED = 0, 1, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        from .master import solve

        with (
            Client(options.url, shards=options.shards) as client,
            client.load_instance(options.instance) as session,
        ):
            solution = solve(session, gap=options.gap, time_limit=options.time_limit, report=_report)
    except (CopocutError, ImportError, OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    print(_as_json(solution) if options.json else _as_text(solution))
    return {"optimal": PROVEN, "interrupted": INTERRUPTED}.get(solution.status, NOT_PROVEN)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="copocut-master",
        description="Solves a two-stage nonconvex mixed-integer problem with a copocut service and SCIP.",
        epilog="A token is taken from COPOCUT_TOKEN. The exit code is 0 only if the gap is reached.",
    )
    parser.add_argument("instance", help="a JSON file with `blocks` and `master`")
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


def _as_text(solution: "Solution") -> str:
    lines = [f"status: {solution.status}"]
    if solution.status != "infeasible":
        lines += [f"lower bound: {solution.lower_bound:.7g}", f"upper bound: {solution.upper_bound:.7g}"]
    if solution.x is not None:
        lines += [
            f"gap: {solution.gap:.3%}",
            *(f"{name} = {value:.7g}" for name, value in solution.x.items()),
        ]
    return "\n".join(lines)


def _as_json(solution: "Solution") -> str:
    """JSON has no infinity, so a missing bound is null."""
    fields = vars(solution).items()
    return json.dumps({name: None if value in (math.inf, -math.inf) else value for name, value in fields})
