"""Benders decomposition to a proven gap.

The master proposes x and proves the lower bound. `/evaluate` at x gives the upper bound, and `/cuts`
cuts x off. Cuts are affine while those gain enough, since they keep the master easy. Quadratic ones
then close the gap that convexification leaves.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..client import Session
from ..expression import Bounds, Expression, Json
from .pricing import Pricing
from .problem import read
from .recombine import Recombination
from .relaxation import Relaxation
from .search import Kind, Progress, Search, Status, Values

# The master is solved to this share of the gap that is left.
MASTER_SHARE = 0.2
# Cuts that close less than this share of the gap at x have stalled.
LEAST_GAIN = {"affine": 0.1, "quadratic": 0.001}
# A feasibility cut that is no deeper than this share of its largest term does not move the master.
SHALLOWEST_CUT = 1e-7
# A confined master gets more room once the cuts lift it by less than this share of its value.
REACH_SHARE = 0.01
FINEST_TOLERANCE, LONGEST_CALL_SECONDS = 1e-8, 3600.0
# The master may pass the time limit by this much, so that the last cuts count.
OVERTIME_SECONDS = 1.0
# A block is hard if its cut takes this long. Pricing then gets several calls' time.
HARD_SECONDS, PRICING_CALLS = 0.5, 6.0


@dataclass(frozen=True)
class Solution(Progress):
    """`x` is the best first-stage point, and `points` has each block's variables there.

    Outside `holds_within`, a wide box that only variables without bounds can need, cuts may err by rounding.
    `reasons` has what blocks said when they stalled.
    """

    status: Status
    x: Values | None
    points: dict[str, Values]
    holds_within: Bounds
    reasons: dict[str, str]


def solve(
    session: Session,
    *,
    gap: float = 1e-3,
    time_limit: float = math.inf,
    report: Callable[[Progress], None] = lambda _: None,
) -> Solution:
    """Optimises master objective + Σ weight·φ(x), calling `report` after each round.

    The work is done in a tightened copy of the session, which is deleted at the end. At the time limit
    and on Ctrl-C, the best bounds so far are returned.
    """
    if not 0 < gap < 1 or not time_limit >= 0:
        raise ValueError("`gap` must lie between 0 and 1, and `time_limit` must not be negative")
    start = time.monotonic()
    problem = read(session)
    with session.client.load_instance({"blocks": problem.blocks}) as copy:
        search, master = Search(problem, copy, gap, start, start + time_limit), Relaxation(problem)
        try:
            status = _benders(search, master, report)
        except KeyboardInterrupt:
            status = "interrupted"
    found: Json = {"x": search.x, "points": search.points, "holds_within": master.holds_within}
    found |= {"status": status, "reasons": {} if status == "optimal" else search.reasons}
    return Solution(**vars(search.progress()), **found)


def _benders(search: Search, master: Relaxation, report: Callable[[Progress], None]) -> Status:
    # A floor under each φ that has one, however rough, keeps the first points sensible.
    for name, result in search.certify(dict.fromkeys(search.weights, Expression()), tolerance=0.1).items():
        search.lower = math.inf if result.status == "empty" else search.lower
        if result.cut is not None:
            master.add_cut(name, result.cut)
    if status := search.status():
        return status
    pricing, recombination = Pricing(search, master), Recombination(search)
    kind: Kind = "affine"
    while True:
        left = search.upper - search.lower
        slack = MASTER_SHARE * (left if math.isfinite(left) and search.remaining() else search.wanted())
        bound, x = master.solve(slack, max(search.remaining(), OVERTIME_SECONDS))
        search.lower = max(search.lower, bound)
        value = math.inf if x is None or search.status() else search.evaluate(x)
        recombination.run()
        search.rounds += 1
        report(search.progress())
        if search.status() or x is None:
            return search.status() or "stalled"

        theta = master.theta(x)
        missing = min(value, search.upper) - search.total(x, theta)
        gain, slowest, unfinished = _add_cuts(search, master, x, theta, kind)
        gained = missing <= search.wanted() / 2 or gain > LEAST_GAIN[kind] * min(missing, search.scale())
        hard = slowest >= HARD_SECONDS
        if hard and kind == "affine":
            pricing.run(PRICING_CALLS * search.call_seconds)
        lifted = gain > search.wanted() + REACH_SHARE * abs(value if math.isfinite(value) else 0)
        if master.confined and not (unfinished or lifted):
            master.reach_further(x)
        elif gained and (hard or not unfinished):
            continue
        elif unfinished:
            search.call_seconds = min(2 * search.call_seconds, LONGEST_CALL_SECONDS)
        elif kind == "affine":
            kind = "quadratic"
        elif search.tolerance > FINEST_TOLERANCE:
            search.tolerance /= 10
        else:
            return "stalled"


def _add_cuts(
    search: Search, master: Relaxation, x: Values, theta: Values, kind: Kind
) -> tuple[float, float, bool]:
    """Returns how far the cuts lift the objective at x, the longest time of a block, and if any ran out."""
    results, gain = search.cuts(x, theta, kind), 0.0
    for name, result in results.items():
        for cut in result.cuts:
            if cut.type == "feasibility":
                master.add_cut(None, cut)
                gain += math.inf if cut.value > SHALLOWEST_CUT * master.size(cut) else 0
            elif cut.value > theta[name]:
                master.add_cut(name, cut)
                gain += search.weights[name] * (cut.value - theta[name])
    slowest = max((result.stats.seconds for result in results.values()), default=0.0)
    return gain, slowest, any(result.status == "time_limit" for result in results.values())
