"""This package turns a scenario and some values to vary into a table and a plot of results.

`study` is the entry point, and `api` offers it to scripts. `grid` lists the combinations of values,
and a *case* is one of them with a seed. `cases` and `coverage` measure a case, and `folder` keeps
the results.
"""
