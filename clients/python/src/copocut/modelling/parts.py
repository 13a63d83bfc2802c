"""The pieces of a model in the JSON form."""

from collections.abc import Iterable

from ..errors import ModelError
from ..expression import Json

INFINITE = 1e20


def expression(
    constant: float, linear: Iterable[tuple[str, float]], quadratic: Iterable[tuple[str, str, float]] = ()
) -> Json:
    sums: dict[str, float] = {}
    for name, coefficient in linear:
        sums[name] = sums.get(name, 0.0) + float(coefficient)
    products = [[a, b, float(coefficient)] for a, b, coefficient in quadratic if coefficient]
    return {
        "constant": float(constant),
        "linear": {v: c for v, c in sums.items() if c},
        "quadratic": products,
    }


def sides(lower: float | None, upper: float | None) -> Json:
    return {
        "lower": None if lower is None or lower <= -INFINITE else float(lower),
        "upper": None if upper is None or upper >= INFINITE else float(upper),
    }


def variable(name: str, lower: float | None, upper: float | None, type: str) -> Json:
    return {"name": name, "type": type} | sides(lower, upper)


def row(name: str, body: Json, lower: float | None, upper: float | None) -> Json:
    return ({"name": name} if name else {}) | body | sides(lower, upper)


def model(maximises: bool, variables: list[Json], objective: Json, rows: list[Json]) -> Json:
    sense = "max" if maximises else "min"
    return {"sense": sense, "variables": variables, "objective": objective, "constraints": rows}


def unsupported(what: str) -> ModelError:
    return ModelError(f"{what}: only linear and quadratic rows and objectives are supported")
