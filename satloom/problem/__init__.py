"""Turns a scenario and its windows into the scheduler's `Problem`."""

from satloom.pipeline.problem import asked_features as find_asked_features
from satloom.pipeline.problem import build_problem

__all__ = ["build_problem", "find_asked_features"]
