"""The part of `auto` that designs strips, for a problem that has ground.

`worker.create_strip_team` takes the problem and gives workers that `auto` drives like any others,
through the stages in `stages.py`. Each worker holds timelines, on which a strip is an image like
any other, and a *board*, which keeps account of the ground that the strips cover. Its plan comes
out as a `Solution` in which the new strips are activities.

`filing`, `earlier` and `packing` prepare the board, whose rows are in `board`. The rest is
compiled: `annealing` judges the `moves`, which shape strips (`shaping`), place them on the
timelines (`fitting`) and enter them on the board (`covering`).
"""
