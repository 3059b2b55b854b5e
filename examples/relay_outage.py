"""What does the loss of a relay cost? Edit the windows, and plan again."""

import satloom

scenario = satloom.load("paper")
windows = satloom.find_windows(scenario)
whole = satloom.solve(scenario, windows, time_limit=0.5)

windows.links = windows.links[windows.links["receiver"] != "Relay-2"]
degraded = satloom.solve(scenario, windows, time_limit=0.5)

print(f"profit {whole.profit} with all relays, {degraded.profit} without Relay-2")
