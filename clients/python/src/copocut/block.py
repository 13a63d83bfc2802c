"""A subproblem, ready to be sent."""

import base64
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from .expression import Json
from .modelling import names, read_block

Missing = Literal["refuse", "allow"]


@dataclass(frozen=True)
class Block:
    """φ(x) is the model's optimum with `first_stage` fixed to x. Make one by `from_model` or `from_file`."""

    json: Json

    @staticmethod
    def from_model(
        name: str,
        model: Any,
        first_stage: Iterable[Any],
        weight: float = 1.0,
        *,
        unfix: bool | None = None,
        missing: Missing = "refuse",
        local_names: bool = False,
    ) -> "Block":
        """From a model of Pyomo, gurobipy or PySCIPOpt, or a dict in the service's JSON form.

        `first_stage` lists variables, dicts or slices of variables, names, or patterns such as `x*`.
        Where their bounds are equal, `unfix=True` drops the bounds and `unfix=False` says that they are
        meant. `missing="allow"` accepts names that the model lacks. With `local_names`, the `x` of a Pyomo
        sub-block `day[1]` is `x`, not `day[1].x`.
        """
        draft = read_block(model, first_stage, local_names=local_names, unfix=unfix)
        stated = {"first_stage": draft.first_stage, "model": draft.model}
        return Block({"name": name, "weight": weight, "unfix": unfix, "missing": missing} | stated)

    @staticmethod
    def from_file(
        name: str,
        path: str | os.PathLike[str],
        first_stage: Iterable[str],
        weight: float = 1.0,
        format: str | None = None,
        *,
        unfix: bool | None = None,
        missing: Missing = "refuse",
    ) -> "Block":
        """From an LP, MPS, QPLIB, MathOptFormat or .nl file, plain or gzipped. The format is detected."""
        file = {"format": format, "base64": base64.b64encode(Path(path).read_bytes()).decode()}
        stated = {"first_stage": names(first_stage), "file": file}
        return Block({"name": name, "weight": weight, "unfix": unfix, "missing": missing} | stated)
