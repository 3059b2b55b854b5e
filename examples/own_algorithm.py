"""A greedy of your own, scored beside auto: by falling priority, each task where it first fits."""

import satloom

scenario = satloom.load("paper", {"tasks.random.count": 150})
windows = satloom.find_windows(scenario)
problem = satloom.build_problem(scenario, windows)
rows, chosen = problem.opportunities, {}

for b in rows.sort_values(["priority", "first_s"], ascending=[False, True]).itertuples():
    if b.task in chosen:
        continue
    own = sorted((s, row) for _, satellite, s, row in chosen.values() if satellite == b.satellite)
    before = [(row, s) for s, row in own if s <= b.first_s]
    start_s = problem.earliest_start_s(*before[-1], b.Index) if before else b.first_s
    after = [(row, s) for s, row in own if s > b.first_s][:1]
    fits = all(problem.earliest_start_s(b.Index, start_s, row) <= s for row, s in after)
    if start_s <= b.last_s and fits:
        chosen[b.task] = b.task, b.satellite, start_s, b.Index

observations = [{"task": t, "satellite": name, "start": s} for t, name, s, _ in chosen.values()]
mine = satloom.evaluate(scenario, observations, windows=windows, time_limit=0.5)
best = satloom.solve(scenario, windows, initial=mine, time_limit=0.5)
print(f"mine earns {mine.profit} with {len(mine.violations)} violations; auto earns {best.profit}")
