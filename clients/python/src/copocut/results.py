"""What one block answers. Fields that a later service adds are passed over."""

from dataclasses import dataclass, field
from typing import Literal

from .expression import Cut, Expression, Json

Status = Literal["optimal", "violated", "satisfied", "time_limit", "stalled", "empty", "infeasible", "error"]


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
class Result:
    """`error` gives the cause where the status is `error`, and `reason` where it is `stalled`."""

    block: str
    status: Status
    stats: Stats
    error: str | None
    reason: str | None = field(default=None, kw_only=True)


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


def cut_result(data: Json) -> CutResult:
    cuts = [Cut.from_json(cut) for cut in data["cuts"]]
    support = [_point(point) for point in data["support"]]
    return CutResult(
        *_common(data), cuts, data["best_possible"], data["capped"], support, reason=data.get("reason")
    )


def evaluation(data: Json) -> Evaluation:
    return Evaluation(*_common(data), data["value"], data["bound"], data["point"], reason=data.get("reason"))


def certificate(data: Json) -> Certificate:
    cut = None if data["cut"] is None else Expression.from_json(data["cut"])
    witness = None if data["witness"] is None else _point(data["witness"])
    return Certificate(*_common(data), data["margin"], cut, witness, reason=data.get("reason"))


def _common(data: Json) -> tuple[str, Status, Stats, str | None]:
    stats = Stats(*(data["stats"][name] for name in ("seconds", "oracle_calls", "nodes")))
    return data["block"], data["status"], stats, data.get("error")


def _point(data: Json) -> Point:
    return Point(data["point"], data["objective"], data.get("weight", 1.0))
