"""This package turns a scenario and an area into a table of how often each place is seen.

`survey` is the entry point. `ground` reads the area and `cells` cuts it into a grid; `figures` and
`page` sum the table up for the terminal and the browser. Nothing is planned.
"""
