"""This package runs the experiments of Yang et al. (2024) again.

`experiments` gives a row for each run. `tables` sets those beside the published results, and
`figures` draws them with `charts`.
"""
