"""A relay fails at 11:00. What does that cost, and what has to change?"""

import satloom

plan = satloom.solve(satloom.load("paper"), time_limit=0.5)

outage = {"name": "Relay-2", "start": "2024-06-21T11:00Z", "end": "2024-06-22T00:00Z"}
later = satloom.replan(plan, "11:00", satloom.load("paper", {"outages": [outage]}), time_limit=0.5)

print(f"profit {plan.profit} as planned, {later.profit} without Relay-2")
print(later.changes.value_counts(["change", "reason"]).to_string())
