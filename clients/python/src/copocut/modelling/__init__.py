"""Models of Pyomo, gurobipy and PySCIPOpt in the service's JSON form. None is imported until it is met.

Each adapter accounts for all that its tool's model can hold: it passes a part on whole, or refuses it.
"""

import gc
import importlib
from collections import Counter
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from ..errors import ModelError
from .draft import Draft

__all__ = ["Draft", "names", "read_block", "read_linked", "read_master", "update", "variables_of"]

ADAPTERS = {"pyomo": ".pyomo", "gurobipy": ".gurobi", "pyscipopt": ".scip"}


def read_master(model: Any, first_stage: Iterable[str] = ()) -> Draft:
    """A model whose variables all stay as they are. `first_stage` has names and patterns."""
    return _read(model, Draft(first_stage))


def read_block(model: Any, first_stage: Any, *, local_names: bool, unfix: bool | None = None) -> Draft:
    update(model)
    scope = model if local_names else None
    return _read(model, Draft(names(first_stage, scope), is_block=True, scope=scope, unfix=unfix))


def read_linked(model: Any, first_stage: Mapping[str, Any]) -> Draft:
    """A Pyomo block whose first-stage variables take the names given, and stay fixed where they are."""
    aliases = {id(variable): name for name, variable in first_stage.items()}
    return _read(model, Draft(first_stage, is_block=True, unfix=False, aliases=aliases))


def _read(model: Any, draft: Draft) -> Draft:
    if isinstance(model, dict):
        draft.model = model
        return draft
    # A large model becomes very many small dicts, none of them garbage. Collecting would double the time.
    collects = gc.isenabled()
    gc.disable()
    try:
        _model_adapter(model).read(model, draft)
    finally:
        if collects:
            gc.enable()
    draft.finish()
    return draft


def update(model: Any) -> None:
    """gurobipy's variables have no names until their model is updated."""
    if not isinstance(model, dict):
        _model_adapter(model).variables(model)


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
