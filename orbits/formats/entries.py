"""What an orbit file holds, before any of it is chosen."""

from collections.abc import Callable
from typing import Any, NamedTuple

from orbits.errors import OrbitError
from orbits.orbit import Orbit


class Entry(NamedTuple):
    name: str
    orbit: Orbit | OrbitError  # an error matters only if the entry is selected
    number: int | None = None  # in the satellite catalogue
    designator: str = ""  # such as 1998-067A


def attempt(build: Callable[..., Orbit], *arguments: Any) -> Orbit | OrbitError:
    try:
        return build(*arguments)
    except OrbitError as error:
        return error
