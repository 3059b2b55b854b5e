"""The planning problem on CP-SAT: optimal plans for small cases, with a bound that holds."""

from scheduler.solvers.exact.solver import solve

__all__ = ["solve"]
