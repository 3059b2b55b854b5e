"""The problem as rows for compiled code. `packing` fills them in.

`first_…` and `end_…` columns are half-open ranges of rows. A *worth* is a reward in units of the
typical one, so that the search does not depend on the scale of the priorities.
"""

from typing import Literal, NamedTuple

from scheduler.references import by_reference
from scheduler.rows import Float32, Int32, Row, Table
from scheduler.rules.equipment import AntennaRow, EclipseRow, SatelliteRow


class Scalars(Row):
    begin_s: float  # the time of the starting state
    horizon_s: float
    step_s: float
    min_piece_s: float
    least_gain: float  # a smaller change of worth is rounding error
    images: Int32
    first_head: Int32  # the nodes before this one are activities
    satellites: Int32
    antennas: Int32
    has_links: bool
    has_resources: bool
    has_whole_tasks: bool


class ImageRow(Row):
    worth: float  # of its best opportunity
    duration_s: float
    data_mbit: float
    unsent_mbit: float  # what its frozen transmissions leave to send
    latest_s: float
    first_opportunity: Int32
    end_opportunity: Int32
    first_sibling: Int32  # the images that must all be delivered for this one to earn,
    end_sibling: Int32  # itself among them


class OpportunityRow(Row):
    """An image that is already taken has one opportunity, which holds just its own start."""

    first_s: float
    last_s: float
    worth: float
    reward: float
    track_start_s: float
    samples_per_s: float
    first_sample: int
    window: int  # the problem's row, or NONE
    samples: Int32
    image: Int32
    satellite: Int32
    min_roll_deg: Float32
    max_roll_deg: Float32
    aims: bool  # false where it is not known how the satellite pointed


class LinkRow(Row):
    start_s: float
    end_s: float
    reach_s: float  # the satellite's latest end so far
    rate_mbps: float
    price: float  # of a second, set by each solver to steer its choice of links
    satellite: Int32
    first_antenna: Int32
    end_antenna: Int32
    window: Int32  # the problem's row, or NONE


class Sample(Row):
    x: Float32
    y: Float32
    z: Float32


@by_reference
class Tables(NamedTuple):
    scalars: Table[Scalars]
    images: Table[ImageRow]  # the problem's, then an empty one for each of the state's pointings
    opportunities: Table[OpportunityRow]  # by image, then time
    satellites: Table[SatelliteRow]
    antennas: Table[AntennaRow]
    links: Table[LinkRow]  # by satellite, then start; then one for each frozen transmission
    eclipses: Table[EclipseRow]
    angles: Table[Sample]
    sight: Table[Sample]
    extras: Literal[True] | None  # None compiles the kernels without their `optional` parts
