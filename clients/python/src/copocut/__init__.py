"""Client of the copocut service. `copocut.master` has a complete Benders master on SCIP."""

from .block import Block
from .client import Client, Session
from .errors import CopocutError, ModelError, ModelWarning, Refused, Unreachable
from .expression import Cut, Expression
from .modelling import variables_of
from .results import Certificate, CutResult, Evaluation, Point, Stats

__all__ = [
    "Block",
    "Certificate",
    "Client",
    "CopocutError",
    "Cut",
    "CutResult",
    "Evaluation",
    "Expression",
    "ModelError",
    "ModelWarning",
    "Point",
    "Refused",
    "Session",
    "Stats",
    "Unreachable",
    "variables_of",
]
