"""Models of Pyomo, gurobipy and PySCIPOpt in the service's JSON form. None is imported until it is met."""

import importlib
from collections import Counter
from types import ModuleType
from typing import Any

from ..errors import ModelError
from ..expression import Json

READERS = {"pyomo": ".pyomo", "gurobipy": ".gurobi", "pyscipopt": ".scip"}


def model_json(model: Any) -> Json:
    if isinstance(model, dict):
        return model
    converted: Json = _model_reader(model).model_json(model)
    _refuse_twins([variable["name"] for variable in converted["variables"]])
    return converted


def variables_of(model: Any) -> dict[str, Any]:
    """The variables of a Pyomo, gurobipy or PySCIPOpt model, under the names that cuts use."""
    reader = _model_reader(model)
    variables = reader.variables(model)
    names = [reader.name_of(variable) for variable in variables]
    _refuse_twins(names)
    return dict(zip(names, variables, strict=True))


def name_of(item: Any) -> str | None:
    """The name, if this is a single variable of one of the three tools."""
    reader = _reader(item)
    return None if reader is None else reader.name_of(item)


def _reader(item: Any) -> ModuleType | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(item).__mro__)
    return next((importlib.import_module(READERS[p], __name__) for p in packages if p in READERS), None)


def _model_reader(model: Any) -> ModuleType:
    reader = _reader(model)
    if reader is None or not reader.is_model(model):
        raise ModelError(f"a {type(model).__name__} is not a model of Pyomo, gurobipy or PySCIPOpt")
    return reader


def _refuse_twins(names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(f"{count} variables are named `{name}`, and cuts tell variables by name")
