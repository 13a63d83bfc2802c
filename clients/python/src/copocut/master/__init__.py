"""A Benders master on SCIP for two-stage nonconvex mixed-integer problems. Needs `copocut[scip]`."""

from .benders import Solution, solve
from .search import Progress

__all__ = ["Progress", "Solution", "solve"]
