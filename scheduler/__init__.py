"""Plans from window tables: the problem, its timelines, the solvers and the bound."""
