"""A two-stage problem, from its models to its decisions in one call."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from .block import Missing
from .client import Client
from .errors import ModelError
from .expression import Bounds, Json
from .modelling import Draft, names, read_block, read_master, update
from .results import Progress, Solution

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The least time between two rows of the progress table, in seconds.
ROW_SECONDS = 0.9


class Options(TypedDict, total=False):
    """The fields of `POST /solve`, and two more.

    `progress` is false for silence, or a function in place of the table on standard error. `client` defaults
    to the service at COPOCUT_URL if that is set, and otherwise to one that runs for this call alone.
    """

    prove: bool
    tolerance: float
    time_limit: float
    solutions: bool
    start: Mapping[str, float]
    bounds: Bounds
    progress: bool | Callable[[Progress], None]
    client: Client


def solve(
    master: Any,
    scenarios: Mapping[Any, Any],
    first_stage: Iterable[Any],
    weights: Mapping[Any, float] | None = None,
    *,
    risk: Json | None = None,
    missing: Missing = "refuse",
    **options: "Unpack[Options]",
) -> Solution:
    """Optimises the master's objective + Σ weight·(a scenario's optimum at the first stage).

    The models are those of Pyomo, gurobipy or PySCIPOpt, and share the variables in `first_stage` by name.
    Weights default to equal shares. `risk` replaces the sum by CVaR or the worst case, as in an instance.
    The variables of Pyomo models get the values of the best point that is found.
    """
    problem = _read(master, scenarios, first_stage, weights, missing)
    return problem.solve(risk, options)


def instance_of(
    master: Any,
    scenarios: Mapping[Any, Any],
    first_stage: Iterable[Any],
    weights: Mapping[Any, float] | None = None,
    *,
    risk: Json | None = None,
    missing: Missing = "refuse",
) -> Json:
    """The problem of `solve` in the JSON form, for `Client.load_instance` or a file for `copocut solve`."""
    return _read(master, scenarios, first_stage, weights, missing).instance(risk)


class Problem:
    """A master and its blocks, with the way back from a solution to the user's variables."""

    def __init__(self, master: Draft) -> None:
        self._master = master
        self._drafts: dict[str, Draft] = {}
        self._blocks: list[Json] = []

    def add(self, name: str, draft: Draft, **fields: Any) -> None:
        self._drafts[name] = draft
        self._blocks.append({"name": name, "first_stage": draft.first_stage, "model": draft.model} | fields)

    def instance(self, risk: Json | None) -> Json:
        return {"master": self._master.model, "blocks": self._blocks} | ({"risk": risk} if risk else {})

    def solve(self, risk: Json | None, options: Options) -> Solution:
        request: Json = {"solutions": True, **options}
        client, progress = request.pop("client", None), request.pop("progress", True)
        if client is None:
            with Client() if os.environ.get("COPOCUT_URL") else Client.local() as client:
                return self.solve(risk, options | {"client": client})
        report = _Table() if progress is True else progress or None
        solution: Solution = client.solve(self.instance(risk), report=report, **request)
        if isinstance(report, _Table):
            report.finish(solution)
        if solution.x is not None:
            self._master.load(solution.x)
            for name, draft in self._drafts.items():
                shared = {v: value for v, value in solution.x.items() if draft.is_first_stage(v)}
                draft.load((solution.blocks[name]["point"] if solution.blocks else {}) | shared)
        return solution


def _read(
    master: Any,
    scenarios: Mapping[Any, Any],
    first_stage: Iterable[Any],
    weights: Mapping[Any, float] | None,
    missing: Missing,
) -> Problem:
    if not isinstance(scenarios, Mapping):
        raise ModelError(f"`scenarios` is a dict of models by name, not a {type(scenarios).__name__}")
    if weights is None:
        weights = {name: 1 / len(scenarios) for name in scenarios}
    for name in weights.keys() ^ scenarios.keys():
        raise ModelError(f"{name!r} is a key of only one of `weights` and `scenarios`")
    for model in (master, *scenarios.values()):
        update(model)
    shared = names(first_stage)
    problem = Problem(read_master(master, shared))
    for name, model in scenarios.items():
        draft = read_block(model, shared, local_names=True)
        problem.add(str(name), draft, weight=weights[name], missing=missing)
    return problem


class _Table:
    """Shows the bounds on standard error."""

    def __init__(self) -> None:
        self._shown = 0.0
        print(f"{'seconds':>8} {'lower bound':>15} {'upper bound':>15}", file=sys.stderr, flush=True)

    def __call__(self, now: Progress) -> None:
        if now.seconds >= self._shown + ROW_SECONDS:
            self._shown = now.seconds
            print(self._row(now), file=sys.stderr, flush=True)

    def finish(self, solution: Solution) -> None:
        notes = (f"note: {note}" for note in solution.notes)
        print(f"{self._row(solution)}  {solution.status}", *notes, sep="\n", file=sys.stderr)

    @staticmethod
    def _row(now: Progress) -> str:
        lower, upper = (
            "-" if bound is None else f"{bound:.8g}" for bound in (now.lower_bound, now.upper_bound)
        )
        return f"{now.seconds:8.1f} {lower:>15} {upper:>15}"
