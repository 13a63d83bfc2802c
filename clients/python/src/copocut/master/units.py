"""The size that each variable and the cost tend to have, so that SCIP's tolerances suit the user's units."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import median_low

from ..expression import Json

PASSES = 4  # Of Tukey's median polish.


def units_of(models: list[Json]) -> dict[str, float]:
    """A unit is typical of its variable's bounds and rows. Medians pass over a big M or a stand-in bound."""
    variables = [v for model in models for v in model["variables"]]
    units = integers = {v["name"]: 1.0 for v in variables if v["type"] != "continuous"}
    for _ in range(PASSES):
        sizes: defaultdict[str, list[float]] = defaultdict(list)
        for row in (row for model in models for row in model["constraints"]):
            size = typical([row["lower"], row["upper"], *terms(row, units)], default=0)
            for name, coefficient in row.get("linear", {}).items():
                sizes[name] += [size / coefficient] if size and coefficient else []
        for v in variables:
            sizes[v["name"]] += [bound for bound in (v["lower"], v["upper"]) if bound]
        units = {name: typical(found) for name, found in sizes.items() if found} | integers
    return {v["name"]: units.get(v["name"], 1.0) for v in variables}


def terms(expression: Json, units: Mapping[str, float]) -> list[float]:
    """The size of each term, or 0 where a unit is unknown."""
    products = [c * units.get(a, 0) * units.get(b, 0) for a, b, c in expression.get("quadratic", ())]
    return products + [c * units.get(name, 0) for name, c in expression.get("linear", {}).items()]


def typical(numbers: Iterable[float | None], default: float = 1.0) -> float:
    """The median size of those that are not 0, as a power of two, by which scaling is exact."""
    sizes = [abs(number) for number in numbers if number]
    return 2.0 ** round(math.log2(median_low(sizes))) if sizes else default
