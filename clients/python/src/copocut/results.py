"""What the service answers. Fields that a later service adds are passed over."""

from dataclasses import dataclass, field, fields
from typing import Literal, TypedDict

from .expression import Bounds, Cut, Expression, Json

Status = Literal[
    "optimal", "violated", "satisfied", "relaxed", "time_limit", "stalled", "empty", "infeasible", "error"
]


@dataclass(frozen=True)
class Stats:
    seconds: float
    oracle_calls: int
    nodes: int


@dataclass(frozen=True)
class Point:
    """A feasible point of a block, with its objective and its weight in a support."""

    values: dict[str, float]
    objective: float
    weight: float = 1.0


@dataclass(frozen=True)
class Conflict:
    """Rows, and the bounds of variables, that cannot hold together."""

    constraints: list[str]
    bounds: list[str]


@dataclass(frozen=True)
class Result:
    """`error` gives the cause where the status is `error`, and `reason` where it is `stalled`.

    `conflict` is for a result that is `empty` or `infeasible`. It comes with `explain`, and `log` with `log`.
    """

    block: str
    status: Status
    stats: Stats
    error: str | None
    reason: str | None = field(default=None, kw_only=True)
    conflict: Conflict | None = field(default=None, kw_only=True)
    log: list[str] | None = field(default=None, kw_only=True, repr=False)


@dataclass(frozen=True)
class CutResult(Result):
    """All of `cuts` are valid, whatever the status. None of this kind can beat `best_possible` at x."""

    cuts: list[Cut]
    best_possible: float | None
    capped: bool
    support: list[Point]


@dataclass(frozen=True)
class Evaluation(Result):
    """φ(x) lies between the proven `bound` and the `value` at `point`."""

    value: float | None
    bound: float | None
    point: dict[str, float] | None


@dataclass(frozen=True)
class Certificate(Result):
    """`margin` bounds the minimum of φ − candidate, and `cut` is the candidate moved by that much."""

    margin: float | None
    cut: Expression | None
    witness: Point | None


class Round(dict[str, CutResult]):
    """Each block's result by name. `aggregate` is the cut on Σ weight·φ, if one was asked for and found."""

    aggregate: Cut | None = None


@dataclass(frozen=True)
class Progress:
    """The optimum lies between the bounds. A bound is None while it is unknown."""

    lower_bound: float | None
    upper_bound: float | None
    seconds: float


class Decisions(TypedDict):
    """A block's variables at the solution, and its objective there."""

    value: float
    point: dict[str, float]


@dataclass(frozen=True)
class Solution(Progress):
    """`x` is the best first stage found, and `notes` has the reason for a status other than `optimal`."""

    status: str
    gap: float | None
    x: dict[str, float] | None
    notes: list[str]
    rounds: int
    nodes: int
    service_seconds: float
    holds_within: Bounds | None
    blocks: dict[str, Decisions] | None = field(repr=False)


def cut_result(data: Json) -> CutResult:
    cuts = [Cut.from_json(cut) for cut in data["cuts"]]
    support = [_point(point) for point in data["support"]]
    own = {"cuts": cuts, "best_possible": data["best_possible"], "capped": data["capped"], "support": support}
    return CutResult(**_common(data), **own)


def evaluation(data: Json) -> Evaluation:
    return Evaluation(**_common(data), value=data["value"], bound=data["bound"], point=data.get("point"))


def certificate(data: Json) -> Certificate:
    cut = None if data["cut"] is None else Expression.from_json(data["cut"])
    witness = None if data["witness"] is None else _point(data["witness"])
    return Certificate(**_common(data), margin=data["margin"], cut=cut, witness=witness)


def progress(data: Json) -> Progress:
    return Progress(data["lower_bound"], data["upper_bound"], data["seconds"])


def solution(data: Json) -> Solution:
    known: Json = {field.name: data.get(field.name) for field in fields(Solution)}
    return Solution(**known | {"notes": data.get("notes", [])})


def _common(data: Json) -> Json:
    conflict = data.get("conflict")
    return {name: data.get(name) for name in ("block", "status", "error", "reason", "log")} | {
        "stats": Stats(*(data["stats"][name] for name in ("seconds", "oracle_calls", "nodes"))),
        "conflict": conflict and Conflict(conflict["constraints"], conflict["bounds"]),
    }


def _point(data: Json) -> Point:
    return Point(data["point"], data["objective"], data.get("weight", 1.0))
