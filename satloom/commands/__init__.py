"""This package turns a command line into calls of the library, files and lines on the terminal.

`entry` sets the exit status, and `app` lists the commands. Each command is a function of the same
name, whose docstring is its help. It imports what it needs when it runs, so help comes at once.
"""
