"""Plan the built-in scenario, see why tasks were left out, and write a run folder."""

import satloom

scenario = satloom.load("paper")
plan = satloom.solve(scenario, time_limit=1)

print(f"{len(plan.observations)} tasks delivered, for {plan.profit_rate:.1%} of the priority")
print(plan.unscheduled["reason"].value_counts().to_string())

satloom.save(plan, "paper-run")
print("Open paper-run/report.html")
