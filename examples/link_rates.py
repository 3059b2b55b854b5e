"""How fast must the relays be? `satloom sweep` does the same, resumably and on many machines."""

import satloom

for rate_mbps in (0.05, 0.1, 0.2):
    scenario = satloom.load("paper", {"relays.rate_mbps": rate_mbps})
    plan = satloom.solve(scenario, solver="greedy")
    print(f"{rate_mbps:4} Mb/s: {plan.profit_rate:.1%} of the priority")
