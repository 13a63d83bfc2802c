"""Models of Pyomo, gurobipy and PySCIPOpt in the service's JSON form. None is imported until it is met.

Each adapter accounts for all that its tool's model can hold: it passes a part on whole, or refuses it.
"""

import importlib
from collections import Counter
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from ..errors import ModelError
from ..expression import Json
from .draft import Draft

ADAPTERS = {"pyomo": ".pyomo", "gurobipy": ".gurobi", "pyscipopt": ".scip"}


def model_json(model: Any, first_stage: Iterable[str] = ()) -> Json:
    """A master, or any model whose variables all stay as they are. `first_stage` has names and patterns."""
    if isinstance(model, dict):
        return model
    draft = Draft(first_stage)
    _model_adapter(model).read(model, draft)
    return draft.finish()


def block_json(model: Any, first_stage: Any, local_names: bool) -> Json:
    """The `model` and `first_stage` of a block."""
    if isinstance(model, dict):
        return {"first_stage": names(first_stage), "model": model}
    adapter = _model_adapter(model)
    adapter.variables(model)  # gurobipy has no names until its model is updated.
    scope = model if local_names else None
    entries = names(first_stage, scope)
    draft = Draft(entries, is_block=True, scope=scope)
    adapter.read(model, draft)
    return {"first_stage": entries, "model": draft.finish()}


def variables_of(model: Any) -> dict[str, Any]:
    """The variables of a Pyomo, gurobipy or PySCIPOpt model, under the names that cuts use.

    Those that share a name are left out, since no cut can mention them.
    """
    adapter = _model_adapter(model)
    named = [(adapter.name_of(variable, None), variable) for variable in adapter.variables(model)]
    counts = Counter(name for name, _ in named)
    return {name: variable for name, variable in named if counts[name] == 1}


def names(item: Any, scope: Any = None) -> list[str]:
    """The names in a variable, a name, or any collection of them."""
    if isinstance(item, str):
        return [item]
    adapter = _adapter(item)
    if adapter and (variables := adapter.members(item)) is not None:
        return [adapter.name_of(variable, scope) for variable in variables]
    if hasattr(item, "tolist"):
        return names(item.tolist(), scope)
    parts = item.values() if isinstance(item, Mapping) else item
    if not isinstance(parts, Iterable):
        raise ModelError(f"`first_stage` takes variables and names, not {item!r}")
    return [name for part in parts for name in names(part, scope)]


def _adapter(item: Any) -> ModuleType | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(item).__mro__)
    return next((importlib.import_module(ADAPTERS[p], __name__) for p in packages if p in ADAPTERS), None)


def _model_adapter(model: Any) -> ModuleType:
    adapter = _adapter(model)
    if adapter is None or not adapter.is_model(model):
        raise ModelError(f"a {type(model).__name__} is not a model of Pyomo, gurobipy or PySCIPOpt")
    return adapter
