"""Two-stage models written for mpi-sppy, with the meaning of its extensive form.

There each scenario is a whole Pyomo model, first-stage cost and rows included. Its root node lists the
nonanticipative variables, which scenarios share by position, whatever their names.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .errors import ModelError
from .expression import Expression, Json
from .modelling import read_linked, read_master
from .results import Solution
from .two_stage import Options, Problem

if TYPE_CHECKING:
    from typing_extensions import Unpack


def solve_mpisppy(
    scenario_creator: Callable[..., Any],
    scenario_names: Iterable[str],
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    *,
    risk: Json | None = None,
    **options: "Unpack[Options]",
) -> tuple[Solution, dict[str, Any]]:
    """Returns the solution, and the scenarios' models by name, whose variables hold its values.

    The first stage has the names of the first scenario. The other arguments are those of `copocut.solve`.
    """
    models = {name: scenario_creator(name, **scenario_creator_kwargs or {}) for name in scenario_names}
    if not models:
        raise ModelError("there is no scenario")
    shared = {name: _nonanticipative(name, model) for name, model in models.items()}
    first = next(iter(models))
    first_stage = [variable.name for variable in shared[first]]
    drafts = {}
    for name, model in models.items():
        if len(shared[name]) != len(first_stage):
            raise ModelError(f"`{first}` and `{name}` differ in their number of nonanticipative variables")
        drafts[name] = read_linked(model, dict(zip(first_stage, shared[name], strict=True)))
    problem = Problem(read_master(_first_stage_of(drafts[first].model, set(first_stage))))
    for name, weight in _probabilities(models).items():
        # A nonanticipative variable that is fixed in one scenario is fixed in the whole problem.
        problem.add(name, drafts[name], weight=weight, unfix=False)
    return problem.solve(risk, options), models


def _nonanticipative(name: str, model: Any) -> list[Any]:
    """Surrogates are left out, since the other variables imply them."""
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ModelError(f"scenario `{name}` has no root node: call `sputils.attach_root_node`")
    if len(nodes) > 1:
        raise ModelError(f"scenario `{name}` has {len(nodes) + 1} stages, and only two can be solved")
    listed = [*nodes[0].nonant_vardata_list, *nodes[0].nonant_ef_suppl_vardata_list]
    surrogates = getattr(nodes[0], "surrogate_vardatas", ())
    return list({id(variable): variable for variable in listed if variable not in surrogates}.values())


def _probabilities(models: Mapping[str, Any]) -> dict[str, float]:
    """As in the extensive form, they are divided by their sum."""
    stated = {name: getattr(model, "_mpisppy_probability", "uniform") for name, model in models.items()}
    shares = {name: 1 / len(models) if p == "uniform" else float(p) for name, p in stated.items()}
    total = math.fsum(shares.values())
    if not total > 0:
        raise ModelError("the scenarios' probabilities must have a positive sum")
    return {name: share / total for name, share in shares.items()}


def _first_stage_of(model: Json, first_stage: set[str]) -> Json:
    """A master with a scenario's first-stage variables, and the rows that hold no others."""
    return {
        "sense": model["sense"],
        "variables": [variable for variable in model["variables"] if variable["name"] in first_stage],
        "constraints": [r for r in model["constraints"] if Expression.from_json(r).names() <= first_stage],
    }
