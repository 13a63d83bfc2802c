"""Solves two-stage problems with copocut, and gets its cuts for a master of your own."""

from .block import Block
from .client import Client, Session
from .errors import CopocutError, ModelError, ModelWarning, Refused, Unreachable
from .expression import Cut, Expression
from .modelling import variables_of
from .mpisppy import solve_mpisppy
from .results import Certificate, Conflict, CutResult, Evaluation, Point, Progress, Round, Solution, Stats
from .two_stage import instance_of, solve

__all__ = [
    "Block",
    "Certificate",
    "Client",
    "Conflict",
    "CopocutError",
    "Cut",
    "CutResult",
    "Evaluation",
    "Expression",
    "ModelError",
    "ModelWarning",
    "Point",
    "Progress",
    "Refused",
    "Round",
    "Session",
    "Solution",
    "Stats",
    "Unreachable",
    "instance_of",
    "solve",
    "solve_mpisppy",
    "variables_of",
]
