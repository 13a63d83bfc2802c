"""Quadratic expressions by variable name, and the cuts made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

Json = dict[str, Any]
Bounds = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True)
class Expression:
    """constant + Σ linear[v]·v + Σ c·a·b, with no hidden ½ or 2.

    A cut in a variable with no bound may be proven only in the box `holds_within`, whose sides are far
    away, or None. A master that adds such a cut must keep x in that box.
    """

    constant: float = 0.0
    linear: Mapping[str, float] = field(default_factory=dict)
    quadratic: tuple[tuple[str, str, float], ...] = ()
    holds_within: Bounds | None = field(default=None, kw_only=True)

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        """The expression in `variables`: numbers, or variables of Pyomo, gurobipy or PySCIPOpt.

        Numbers outside `holds_within` raise ValueError.
        """
        if not self.holds_at(
            {
                name: variables[name]
                for name in self.holds_within or ()
                if isinstance(variables.get(name), Real)
            }
        ):
            raise ValueError(f"the cut holds only within {self.holds_within}")
        total = self.constant
        if not self.linear and not self.quadratic and variables:
            # A bare number would turn `cut(x) <= 0` into a bool, which modelling tools refuse.
            total += 0.0 * next(iter(variables.values()))
        for name, coefficient in self.linear.items():
            total += coefficient * variables[name]
        for a, b, coefficient in self.quadratic:
            total += coefficient * variables[a] * variables[b]
        return total

    def __rmul__(self, factor: float) -> "Expression":
        linear = {name: factor * c for name, c in self.linear.items()}
        quadratic = tuple((a, b, factor * c) for a, b, c in self.quadratic)
        return Expression(factor * self.constant, linear, quadratic, holds_within=self.holds_within)

    def holds_at(self, point: Mapping[str, float]) -> bool:
        """Whether the values that are given lie in `holds_within`."""
        return all(
            (lower is None or lower <= point[name]) and (upper is None or point[name] <= upper)
            for name, (lower, upper) in (self.holds_within or {}).items()
            if name in point
        )

    def names(self) -> set[str]:
        """The variables that occur."""
        return {*self.linear, *(name for a, b, _ in self.quadratic for name in (a, b))}

    def to_json(self) -> Json:
        quadratic = [list(term) for term in self.quadratic]
        return {"constant": self.constant, "linear": dict(self.linear), "quadratic": quadratic}

    @staticmethod
    def from_json(data: Json) -> "Expression":
        quadratic = tuple((a, b, coefficient) for a, b, coefficient in data.get("quadratic", ()))
        box = {name: (lower, upper) for name, (lower, upper) in (data.get("holds_within") or {}).items()}
        return Expression(
            data.get("constant", 0.0), data.get("linear", {}), quadratic, holds_within=box or None
        )


@dataclass(frozen=True, kw_only=True)
class Cut(Expression):
    """An `optimality` cut promises cut(x) ≤ φ(x), or ≥ for a block that maximises.

    A `feasibility` cut promises cut(x) ≤ 0 wherever φ is finite. `value` is the cut at the point that
    was asked about. A `local` cut holds only within the `bounds` of its request.
    """

    type: Literal["optimality", "feasibility"]
    value: float
    local: bool = False

    @staticmethod
    def from_json(data: Json) -> "Cut":
        terms = vars(Expression.from_json(data))
        return Cut(**terms, type=data["type"], value=data["value"], local=data.get("local", False))
