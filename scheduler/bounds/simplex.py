"""Finds dual prices with OR-Tools' simplex solver, which another thread can interrupt."""

import datetime
from collections.abc import Iterator

import numpy as np
from ortools.math_opt import model_pb2
from ortools.math_opt.python import mathopt
from ortools.util.python.solve_interrupter import SolveInterrupter

from scheduler.bounds.programme import Programme, sum_by
from scheduler.model.columns import Floats


def solve_prices(programme: Programme, limit_s: float, stop: SolveInterrupter) -> Iterator[Floats]:
    """Yield the dual price of each row, unless the solver finds none in time."""
    model = mathopt.Model.from_model_proto(_build_model(programme))
    limit = mathopt.SolveParameters(time_limit=datetime.timedelta(seconds=min(limit_s, 1e6)))
    none = mathopt.VariableFilter(filtered_items=())
    duals = mathopt.ModelSolveParameters(variable_values_filter=none, reduced_costs_filter=none)
    glop = mathopt.SolverType.GLOP
    result = mathopt.solve(model, glop, params=limit, model_params=duals, interrupter=stop)
    for solution in result.solutions:
        if solution.dual_solution is not None:
            prices = np.zeros(len(programme.limit))
            for row, value in solution.dual_solution.dual_values.items():
                prices[row.id] = max(value, 0.0)
            yield prices


def _build_model(programme: Programme) -> model_pb2.ModelProto:
    columns, rows = len(programme.objective), len(programme.limit)
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend([0.0] * columns)
    model.variables.upper_bounds.extend(programme.upper.tolist())
    model.variables.integers.extend([False] * columns)
    model.objective.maximize = True
    earning = np.flatnonzero(programme.objective)
    model.objective.linear_coefficients.ids.extend(earning.tolist())
    model.objective.linear_coefficients.values.extend(programme.objective[earning].tolist())
    model.linear_constraints.ids.extend(range(rows))
    model.linear_constraints.lower_bounds.extend([-np.inf] * rows)
    model.linear_constraints.upper_bounds.extend(programme.limit.tolist())
    cell, entry = np.unique(programme.row * columns + programme.column, return_inverse=True)
    value = sum_by(entry, programme.value, len(cell))
    cell, value = cell[value != 0], value[value != 0]
    model.linear_constraint_matrix.row_ids.extend((cell // columns).tolist())
    model.linear_constraint_matrix.column_ids.extend((cell % columns).tolist())
    model.linear_constraint_matrix.coefficients.extend(value.tolist())
    return model
