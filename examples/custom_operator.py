"""Try a relay operator of your own against the published ones."""

import satloom


def noisy_density(candidates):
    """Send small, valuable images first, with a little noise so that each try differs."""
    noise = candidates.random.uniform(0.9, 1.1, len(candidates))
    return noise * candidates.priority / (candidates.transmission_s + 50)


scenario = satloom.load("paper")
windows = satloom.find_windows(scenario)
published = satloom.solve(scenario, windows, solver="alns-js-ii", iterations=50)
extended = satloom.solve(
    scenario,
    windows,
    solver="alns-js-ii",
    iterations=50,
    parameters={"relay": ["priority", "conflict", "density", noisy_density]},
)

print(f"profit as published: {published.profit:g}; with the new operator: {extended.profit:g}")
print(extended.operators.query("family == 'relay'").to_string(index=False))
