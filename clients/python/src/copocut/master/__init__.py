"""A Benders master on SCIP for two-stage nonconvex mixed-integer problems. Needs `copocut[scip]`."""

from .benders import Progress, Solution, solve

__all__ = ["Progress", "Solution", "solve"]
