"""A subproblem, ready to be sent."""

import codecs
import gzip
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import ModelError
from .expression import Json
from .modelling import model_json, name_of


@dataclass(frozen=True)
class Block:
    """φ(x) is the model's optimum with `first_stage` fixed to x. Make one by `from_model` or `from_file`."""

    json: Json

    @staticmethod
    def from_model(name: str, model: Any, first_stage: Iterable[Any], weight: float = 1.0) -> "Block":
        """From a model of Pyomo, gurobipy or PySCIPOpt, or a dict in the service's JSON form.

        `first_stage` lists variables, dicts of variables, names, or patterns such as `x*`.
        """
        converted = model_json(model)  # First, since gurobipy has no names until its model is updated.
        return Block({"name": name, "first_stage": _names(first_stage), "weight": weight, "model": converted})

    @staticmethod
    def from_file(
        name: str,
        path: str | os.PathLike[str],
        first_stage: Iterable[str],
        weight: float = 1.0,
        format: str | None = None,
    ) -> "Block":
        """From an LP, MPS, QPLIB or MathOptFormat file, plain or gzipped. The format is detected."""
        file = {"format": format, "text": _text(Path(path))}
        return Block({"name": name, "first_stage": _names(first_stage), "weight": weight, "file": file})


def _names(item: Any) -> list[str]:
    if isinstance(item, str):
        return [item]
    if (name := name_of(item)) is not None:
        return [name]
    if hasattr(item, "tolist"):
        return _names(item.tolist())
    if isinstance(item, Mapping) or hasattr(item, "values"):
        return _names(item.values())
    if isinstance(item, Iterable):
        return [name for part in item for name in _names(part)]
    raise ModelError(f"`first_stage` takes variables and names, not {item!r}")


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
