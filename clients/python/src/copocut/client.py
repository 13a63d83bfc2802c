"""Sessions and their calls. A call's blocks can be split into shards, for replicas behind a proxy."""

import contextlib
import os
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from . import results
from .block import Block
from .errors import CopocutError, ModelWarning, Refused, Unreachable
from .expression import Bounds, Cut, Expression, Json
from .local import LocalService
from .modelling import read_master
from .threads import side_by_side
from .transport import Transport

Coordinates = Mapping[str, float] | Sequence[float]

DEFAULT_URL = "http://127.0.0.1:8080"
DEFAULT_TIME_LIMIT = 60.0


class Client:
    """A connection to the service, safe to share between threads.

    `url` and `token` default to COPOCUT_URL and COPOCUT_TOKEN. A call that meets a 502, 503, 504 or a
    broken connection is repeated up to `retries` times. With `shards` above 1, the blocks of a call are
    split into that many requests, each with its own `Copocut-Affinity` and its own retries.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, shards: int = 1, retries: int = 10
    ) -> None:
        if shards < 1 or retries < 0:
            raise ValueError("`shards` must be at least 1, and `retries` at least 0")
        self.url = url or os.environ.get("COPOCUT_URL") or DEFAULT_URL
        token = os.environ.get("COPOCUT_TOKEN") if token is None else token
        self.shards = shards
        self._transport = Transport(self.url, token, retries, connections=max(shards, 8))
        self._service: LocalService | None = None

    @staticmethod
    def local(workers: int | None = None) -> "Client":
        """Starts a service for this client alone. It stops with `close`, or else with this process."""
        service = LocalService(workers)
        client = Client(service.url, service.token, retries=2)
        client._service = service
        return client

    def create_session(
        self, blocks: Iterable[Block], master: Any = None, id: str | None = None, *, risk: Json | None = None
    ) -> "Session":
        """`master` is a model, as for `Block.from_model`. An `id` that exists is replaced."""
        instance: Json = {"blocks": [block.json for block in blocks]} | ({"risk": risk} if risk else {})
        if master is not None:
            shared = {name for block in instance["blocks"] for name in block.get("first_stage", ())}
            instance["master"] = read_master(master, shared).model
        return self._put(instance, id)

    def load_instance(self, instance: Json | str | os.PathLike[str], id: str | None = None) -> "Session":
        """Makes a session from an instance in the JSON form: a dict, or the path of a file."""
        return self._put(instance if isinstance(instance, dict) else Path(instance).read_bytes(), id)

    def session(self, id: str) -> "Session":
        """A session that exists."""
        return Session(self, self._transport.call("GET", _path(id)))

    def solve(
        self,
        problem: "Session | Json",
        *,
        prove: bool | None = None,
        tolerance: float | None = None,
        time_limit: float | None = None,
        solutions: bool | None = None,
        start: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        report: Callable[[results.Progress], None] | None = None,
    ) -> results.Solution:
        """Solves a session or an instance. The options are those of `POST /solve`.

        `report` gets the bounds at least once a second. An exception, such as Ctrl-C's, stops the solve.
        """
        request: Json = {"session": problem.id} if isinstance(problem, Session) else {"instance": problem}
        request |= {
            "prove": prove,
            "tolerance": tolerance,
            "time_limit": time_limit,
            "solutions": solutions,
            "start": start,
            "bounds": bounds,
        }
        with contextlib.closing(self._transport.lines("/solve", _stated(request))) as lines:
            for line in lines:
                if "result" in line:
                    return results.solution(line["result"])
                if "error" in line:
                    raise Refused(*(line["error"][name] for name in ("status", "code", "detail")))
                if report and "progress" in line:
                    report(results.progress(line["progress"]))
        raise CopocutError("the solve ended without a result")

    def close(self) -> None:
        self._transport.close()
        if self._service:
            self._service.stop()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _put(self, instance: Json | bytes, id: str | None) -> "Session":
        # Unlike a POST, a PUT that is repeated leaves one session.
        path = _path(uuid.uuid4().hex if id is None else id)
        session = Session(self, self._transport.call("PUT", path, instance))
        # Scenarios tend to share their slips, so only the first of each kind is shown.
        for warning in {warning.code: warning for warning in reversed(session.warnings)}.values():
            warnings.warn(warning, stacklevel=3)
        return session


class Session:
    """Blocks held by the service. Leaving a `with` statement deletes them there.

    Each call returns a result for each block, by name, in the session's order.
    """

    def __init__(self, client: Client, summary: Json) -> None:
        self.client = client
        self.id: str = summary["id"]
        self.first_stage: list[str] = summary["first_stage"]
        self.weights: dict[str, float] = {block["name"]: block["weight"] for block in summary["blocks"]}
        self.warnings = [
            ModelWarning(block["name"], warning["code"], warning["detail"])
            for block in summary["blocks"]
            for warning in block["warnings"]
        ]
        self._positions = {name: position for position, name in enumerate(self.weights)}
        self._call = client._transport.call

    def cuts(
        self,
        x: Coordinates,
        *,
        kind: Literal["affine", "convex", "quadratic"] = "affine",
        theta: Mapping[str, float] | None = None,
        blocks: Iterable[str] | None = None,
        tolerance: float | None = None,
        time_limit: float | None = None,
        depth: float | None = None,
        max_slope: float | None = None,
        max_curvature: float | None = None,
        toward: Coordinates | None = None,
        outside: Literal["both", "feasibility", "optimality"] | None = None,
        epsilon: float | None = None,
        bounds: Bounds | None = None,
        support: bool | None = None,
        relax: bool | None = None,
        aggregate: bool | None = None,
        explain: bool | None = None,
        log: bool | None = None,
        disable: Sequence[str] | None = None,
    ) -> results.Round:
        """One Benders round at x. The options are those of `POST /cuts`, and None is the default.

        With `aggregate` the blocks go in one request, since only the service adds cuts up with safe rounding.
        """
        request = {
            "x": x,
            "kind": kind,
            "theta": theta,
            "tolerance": tolerance,
            "time_limit": time_limit,
            "depth": depth,
            "max_slope": max_slope,
            "max_curvature": max_curvature,
            "toward": toward,
            "outside": outside,
            "epsilon": epsilon,
            "bounds": bounds,
            "support": support,
            "relax": relax,
            "aggregate": aggregate,
            "explain": explain,
        }
        reply = self._round("/cuts", request | {"log": log, "disable": disable}, blocks)
        found = results.Round((data["block"], results.cut_result(data)) for data in reply["results"])
        found.aggregate = Cut.from_json(reply["aggregate"]) if reply.get("aggregate") else None
        return found

    def evaluate(
        self,
        x: Coordinates,
        *,
        blocks: Iterable[str] | None = None,
        tolerance: float | None = None,
        time_limit: float | None = None,
        points: bool | None = None,
        explain: bool | None = None,
        log: bool | None = None,
        disable: Sequence[str] | None = None,
    ) -> dict[str, results.Evaluation]:
        """φ(x) itself, for a master's feasible solutions."""
        request = {
            "x": x,
            "tolerance": tolerance,
            "time_limit": time_limit,
            "points": points,
            "explain": explain,
        }
        reply = self._round("/evaluate", request | {"log": log, "disable": disable}, blocks)
        return {data["block"]: results.evaluation(data) for data in reply["results"]}

    def certify(
        self,
        cuts: Mapping[str, Expression],
        *,
        tolerance: float | None = None,
        time_limit: float | None = None,
        bounds: Bounds | None = None,
        relax: bool | None = None,
        explain: bool | None = None,
        log: bool | None = None,
        disable: Sequence[str] | None = None,
    ) -> dict[str, results.Certificate]:
        """Makes each block's candidate a valid cut. An empty `Expression()` bounds the block's optimum."""
        candidates = {name: cut.to_json() for name, cut in cuts.items()}
        request: Json = {
            "cuts": candidates,
            "tolerance": tolerance,
            "time_limit": time_limit,
            "bounds": bounds,
        }
        request |= {"relax": relax, "explain": explain, "log": log, "disable": disable}
        reply = self._round("/certify", request, cuts)
        return {data["block"]: results.certificate(data) for data in reply["results"]}

    def summary(self) -> Json:
        """The first-stage variables with their derived bounds, the blocks with counters, and the master."""
        summary: Json = self._call("GET", _path(self.id))
        return summary

    def block(self, name: str) -> Json:
        """The block as the service understood it, with its `model` in the JSON form."""
        block: Json = self._call("GET", _path(self.id, name))
        return block

    def export(self, name: str, format: Literal["lp", "mps"] = "lp") -> bytes:
        """The same block as a file that other solvers read."""
        return self.client._transport.download(f"{_path(self.id, name)}?format={quote(format, safe='')}")

    def delete(self) -> None:
        """Removes the session, if it is still there."""
        try:
            self._call("DELETE", _path(self.id))
        except Refused as refusal:
            if refusal.code != "unknown_session":
                raise

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not Unreachable:
            self.delete()

    def _round(self, path: str, request: Json, blocks: Iterable[str] | None) -> Json:
        """The shards' replies as one."""
        request = {"session": self.id} | _stated(request)
        count = 1 if request.get("aggregate") else self.client.shards
        seconds = request.get("time_limit", DEFAULT_TIME_LIMIT)
        # A block's shard follows from its position alone, so it meets the same warm replica in every call.
        shards: dict[int, list[str]] = {}
        asked = self.weights if blocks is None else [blocks] if isinstance(blocks, str) else blocks
        for name in dict.fromkeys(asked):
            shards.setdefault(self._positions.get(name, 0) % count, []).append(name)

        def ask(shard: int) -> Json:
            own = set(shards[shard])
            body: Json = request if path == "/certify" else request | {"blocks": shards[shard]}
            for key in body.keys() & {"theta", "cuts"}:
                # A name that the session lacks is sent on, for the service to refuse.
                kept = {k: v for k, v in body[key].items() if k in own or k not in self._positions}
                body = body | {key: kept}
            affinity = f"{quote(self.id, safe='')}/{shard}"
            reply: Json = self._call("POST", path, body, seconds=seconds, affinity=affinity)
            return reply

        replies = side_by_side(ask, list(shards))
        answers = [answer for reply in replies for answer in reply["results"]]
        answers.sort(key=lambda answer: self._positions.get(answer["block"], len(self._positions)))
        return (replies[0] if len(replies) == 1 else {}) | {"results": answers}


def _stated(request: Json) -> Json:
    return {key: value for key, value in request.items() if value is not None}


def _path(id: str, block: str | None = None) -> str:
    return f"/sessions/{quote(id, safe='')}" + ("" if block is None else f"/blocks/{quote(block, safe='')}")
