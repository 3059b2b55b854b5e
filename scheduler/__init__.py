"""Chooses what each satellite observes and sends, and when.

A `Problem` of plain arrays goes in, and a `Solution` of activities comes out. The package knows no
orbits and no files. Read `model/` first, and then `solvers.solve`, which is the entry point. Each
folder imports only those listed above it:

- `model/` holds the types that go in and come out.
- `rules/` holds each physical rule on its own, such as the time that a slew takes.
- `timelines/` holds a plan in a form that compiled code can change and check quickly.
- `bounds/` proves how much any plan could earn at most.
- `solvers/` searches for plans, and `explain/` says why a plan leaves an image out.
"""
