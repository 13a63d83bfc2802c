"""A subproblem, ready to be sent."""

import codecs
import gzip
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from .expression import Json
from .modelling import block_json, names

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
        unfix: bool = False,
        missing: Missing = "refuse",
        local_names: bool = False,
    ) -> "Block":
        """From a model of Pyomo, gurobipy or PySCIPOpt, or a dict in the service's JSON form.

        `first_stage` lists variables, dicts or slices of variables, names, or patterns such as `x*`.
        `unfix` drops their bounds where these are equal, and `missing="allow"` accepts names that the
        model lacks. With `local_names`, the `x` of a Pyomo sub-block `day[1]` is `x`, not `day[1].x`.
        """
        stated = block_json(model, first_stage, local_names)
        return Block({"name": name, "weight": weight} | stated | _options(unfix, missing))

    @staticmethod
    def from_file(
        name: str,
        path: str | os.PathLike[str],
        first_stage: Iterable[str],
        weight: float = 1.0,
        format: str | None = None,
        *,
        unfix: bool = False,
        missing: Missing = "refuse",
    ) -> "Block":
        """From an LP, MPS, QPLIB or MathOptFormat file, plain or gzipped. The format is detected."""
        stated = {"first_stage": names(first_stage), "file": {"format": format, "text": _text(Path(path))}}
        return Block({"name": name, "weight": weight} | stated | _options(unfix, missing))


def _options(unfix: bool, missing: Missing) -> Json:
    """Only those that are used, since an older service would refuse the fields."""
    return ({"unfix": True} if unfix else {}) | ({} if missing == "refuse" else {"missing": missing})


def _text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    marks = {
        "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
        "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    }
    encoding = next((name for name, mark in marks.items() if data.startswith(mark)), "utf-8-sig")
    # The service passes over U+FFFD in a comment, and refuses it in a name.
    return data.decode(encoding, errors="replace")
