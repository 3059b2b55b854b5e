"""The planning problem on CP-SAT: optimal plans for small cases, with a bound that holds."""
