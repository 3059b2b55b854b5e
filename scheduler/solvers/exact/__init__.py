"""Solves small problems to a proved optimum, as a constraint programme for OR-Tools' CP-SAT.

A problem without optional features goes in, and a solution with a true bound comes out. Read
`solver.py` first, then `search.py` for the course of a run and `model.py` for the constraints. In
such a problem every task has one image, so this folder says "task" for both.
"""
