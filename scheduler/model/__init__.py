"""The types that solvers take and return, as plain arrays.

A `Problem` (`problem.py`) holds the tasks, the equipment and the windows, the `FleetState` at which
planning begins, and the `Objective`. A solver returns a `Solution`, whose `Activities` say what
each satellite does. Times are seconds from the start of the horizon.
"""
