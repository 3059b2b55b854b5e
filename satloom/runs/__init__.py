"""This package turns a plan or its windows into a run folder, and a run folder back into them.

`writing` and `reading` know the files, and `names` lists them. `folder` decides what may be
replaced, and `swap` replaces it so that a killed process leaves the old run or the new one.
"""
