"""The pause that an antenna needs between two transmissions."""

from typing import Any

from satloom_jit.decorators import rule


@rule
def pause_s(gap_s: Any, realigns_every_task: Any, one_satellite: Any, other_satellite: Any) -> Any:
    """Return the pause between two transmissions on an antenna, for numbers or arrays.

    An antenna turns between satellites, and some realign every time.
    """
    return gap_s * (realigns_every_task | (one_satellite != other_satellite))
