"""Orbits that are integrated from a state vector, under forces and through burns.

`motion` says what is to be integrated, and `weather` reads the space weather. `integrator` is the
only module that needs satkit, the extra `numerical`. `track` holds the states found so far, and
`orbit` interpolates them as any other ephemeris is.
"""
