"""A Benders master on SCIP for two-stage nonconvex mixed-integer problems. Needs `copocut[scip]`."""

try:
    from .benders import Solution, solve
    from .search import Progress
except ModuleNotFoundError as error:
    raise ImportError(f"the master needs {error.name}: pip install 'copocut[scip]'") from error

__all__ = ["Progress", "Solution", "solve"]
