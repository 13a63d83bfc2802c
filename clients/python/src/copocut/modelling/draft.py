"""A model in the JSON form, as an adapter fills it in. The service restates its general constraints."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise
from typing import Any

from ..errors import ModelError
from ..expression import Json

INFINITE = 1e20


class Draft:
    """`first_stage` has names and patterns, and `model` is the result. The other options concern Pyomo.

    Names within the block `scope` leave out its own, and `aliases` has other names by `id`. `unfix` says
    whether a block's first-stage variables are read as if not fixed.
    """

    def __init__(
        self,
        first_stage: Iterable[str],
        *,
        is_block: bool = False,
        scope: Any = None,
        unfix: bool | None = None,
        aliases: Mapping[int, str] | None = None,
    ) -> None:
        self.first_stage = list(first_stage)
        self.is_block, self.scope, self.unfix, self.aliases = is_block, scope, unfix, aliases or {}
        self.model: Json = {}
        self.pyomo_variables: dict[str, Any] = {}
        self.maximises = False
        self.objective: Json = {}
        self.rows: list[Json] = []
        self.names: dict[Hashable, str] = {}
        self._variables: dict[str, Json] = {}
        self._general: list[Json] = []
        self._twins: defaultdict[str, int] = defaultdict(lambda: 1)
        self._entries = set(self.first_stage)
        patterns = (".*".join(map(re.escape, entry.split("*"))) for entry in self._entries if "*" in entry)
        self._patterns = [re.compile(pattern, re.DOTALL) for pattern in patterns]

    def is_first_stage(self, name: str) -> bool:
        return name in self._entries or any(pattern.fullmatch(name) for pattern in self._patterns)

    def variable(self, key: Hashable, name: str, lower: float | None, upper: float | None, type: str) -> str:
        """Returns its name here. The tools tell variables apart by `key`, and let several share a name."""
        if name in self._variables:
            self._twins[name] += 1
            name = self._unused_name(name)
        self.names[key] = name
        self._variables[name] = {"name": name, "type": type} | sides(lower, upper)
        return name

    def variables(self, stated: list[Json]) -> None:
        """The model's first variables, in the JSON form and in bulk. Each one's key is its position."""
        self._variables = {variable["name"]: variable for variable in stated}
        if len(self._variables) == len(stated):
            self.names = dict(enumerate(self._variables))
        else:
            self._variables = {}
            for key, v in enumerate(stated):
                self.variable(key, v["name"], v["lower"], v["upper"], v["type"])

    def auxiliary(self, role: str) -> str:
        """A free variable that the user's model does not have."""
        name = self._unused_name(role)
        return self.variable(name, name, None, None, "continuous")

    def general(self, type: str, name: str, variables: Iterable[str], **fields: Any) -> None:
        self._general.append({"name": name or None, "type": type, "variables": list(variables), **fields})

    def sos(self, name: str, level: int, members: Iterable[tuple[str, float]]) -> None:
        if level not in (1, 2):
            raise unsupported(f"`{name}` is an SOS of level {level}")
        ordered = sorted(members, key=lambda member: member[1])
        if level == 2 and any(a[1] == b[1] for a, b in pairwise(ordered)):
            raise ModelError(f"two members of `{name}` have the same weight, which leaves their order open")
        self.general(f"sos{level}", name, (variable for variable, _ in ordered))

    def finish(self) -> None:
        for name, count in self._twins.items():
            if self.is_first_stage(name):
                raise ModelError(f"{count} variables are named `{name}`, and cuts tell variables by name")
        self.model = {
            "sense": "max" if self.maximises else "min",
            "variables": list(self._variables.values()),
            "objective": self.objective,
            "constraints": self.rows,
        } | ({"general": self._general} if self._general else {})

    def load(self, point: Mapping[str, float]) -> None:
        """Gives Pyomo's variables their values. Those of other tools cannot be set."""
        for name in self.pyomo_variables.keys() & point.keys():
            self.pyomo_variables[name].set_value(point[name], skip_validation=True)

    def _unused_name(self, role: str) -> str:
        """The service's wildcards pass over names of this shape."""
        number = len(self._variables)
        while (name := f"__{role}({number})") in self._variables:
            number += 1
        return name


def expression(
    constant: float, linear: Iterable[tuple[str, float]], quadratic: Iterable[tuple[str, str, float]] = ()
) -> Json:
    terms: defaultdict[str, list[float]] = defaultdict(list)
    for name, coefficient in linear:
        terms[name].append(float(coefficient))
    return {
        "constant": float(constant),
        "linear": {name: total for name, parts in terms.items() if (total := _sum(parts))},
        "quadratic": [[a, b, float(coefficient)] for a, b, coefficient in quadratic if coefficient],
    }


def _sum(parts: list[float]) -> float:
    """Exact. An infinite part is passed on, for the service to refuse."""
    return next((part for part in parts if not abs(part) < INFINITE), None) or math.fsum(parts)


def sides(lower: float | None, upper: float | None) -> Json:
    return {
        "lower": None if lower is None or lower <= -INFINITE else float(lower),
        "upper": None if upper is None or upper >= INFINITE else float(upper),
    }


def row(name: str, body: Json, lower: float | None, upper: float | None) -> Json:
    return ({"name": name} if name else {}) | body | sides(lower, upper)


def unsupported(what: str, advice: str = "which has no quadratic form here") -> ModelError:
    return ModelError(f"{what}, {advice}")
