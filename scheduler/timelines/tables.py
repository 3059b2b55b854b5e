"""The problem as rows for compiled code, which `packing` fills in.

Columns named `first_…` and `end_…` are half-open ranges of rows. An *objective value* is what the
search maximises among plans of equal rank. It is a reward in units of the median reward, so that
the search does not depend on the scale of the priorities, plus any bonus for keeping to the warm
start.
"""

from typing import NamedTuple

from satloom_jit.references import by_reference
from satloom_jit.rows import Float32, Int32, Row, Table
from scheduler.rules.clouds import CloudRow
from scheduler.rules.equipment import AntennaRow, EclipseRow, SatelliteRow
from scheduler.rules.rates import RateRow


class Scalars(Row):
    """The values that hold for the whole problem."""

    begin_s: float  # the time of the starting state
    horizon_s: float
    end_s: float  # of the plan, at which an image that stays on board counts as delivered
    step_s: float
    min_piece_s: float
    loss_per_deg: float
    contact_s: float  # the delay that is worth bearing to save a contact; set by the solver
    least_gain: float  # a smaller change of objective value is rounding error
    cost_weight: float  # as in the objective
    cost_value: float  # the objective value that a unit of cost takes away
    spent: float  # on contacts that the timelines do not hold
    budget: float  # for those that they do
    rounding_cost: float  # the most that rounding its times adds to the cost of a contact
    spin_x: float
    spin_y: float
    spin_z: float
    images: Int32
    first_head: Int32  # the nodes before this one are activities
    satellites: Int32
    antennas: Int32
    counters: Int32  # nodes that count contacts
    quotas: Int32  # each has a node that counts its observations,
    quota_tally: Int32  # and those follow this node
    has_links: bool
    has_resources: bool
    has_looks: bool  # a reward depends on the start
    has_delay_losses: bool  # a value depends on the time of delivery
    has_whole_tasks: bool
    has_separations: bool  # an observation limits when another of its task may start
    has_carry_over: bool
    has_change_cost: bool
    has_prices: bool
    has_booked_links: bool
    has_timed_links: bool  # some rate changes, or some satellite cannot observe while it sends
    has_fixed_values: bool  # an image that is delivered earns its opportunity's `clear_value`


class ImageRow(Row):
    """What the search reads of an image at nearly every move."""

    objective_value: float  # of its best opportunity
    duration_s: float
    data_mbit: float
    unsent_mbit: float  # what its frozen transmissions leave to send
    latest_s: float
    first_opportunity: Int32
    end_opportunity: Int32
    rank: Int32  # images of a higher rank are planned first; 0 for one that only earns


class OrderRow(Row):
    """What few problems ask of an image, kept out of `ImageRow` so as not to slow the others."""

    required: float  # what the image adds to the score's part of this name,
    pinned: float  # to this one,
    taken: Int32  # and to this one
    quota_counter: Int32  # the node that counts its quota's new observations, or NONE,
    min_images: Int32  # and the limits on that count
    max_images: Int32
    kept_share: float  # negative if it may not stay on board
    ordered_s: float
    loss_per_h: float
    route_bonus: float  # for being delivered in the same link window as in the warm start,
    route: Int32  # which is this one
    task: Int32
    first_sibling: Int32  # the images that must all be delivered for this one to earn,
    end_sibling: Int32  # itself among them
    first_visit: Int32  # the images whose starts may be too near to this one's
    end_visit: Int32
    first_cloud: Int32
    end_cloud: Int32
    min_revisit_s: float  # 0 unless the image is the first of its visit
    min_convergence_deg: float  # NaN unless it is a view of a stereo order
    max_convergence_deg: float
    max_separation_s: float
    sight_x: float  # at the middle of a frozen view
    sight_y: float
    sight_z: float


class OpportunityRow(Row):
    """A range of starts at which one satellite can take one image.

    An image that is already taken has one opportunity, which holds just its own start.
    """

    first_s: float
    last_s: float
    objective_value: float  # at `best_s`, and with the soonest delivery
    track_start_s: float
    samples_per_s: float
    first_sample: int
    samples: Int32
    image: Int32
    satellite: Int32
    min_roll_deg: Float32
    max_roll_deg: Float32
    look_deg: Float32  # the off-nadir angle at `best_s`
    best_s: float  # the start that earns most, and then has the best look
    reward: float  # at nadir and under a clear sky
    clear_value: float  # the same as an objective value, with no bonus
    most_share: float  # of the reward, that any start could earn
    keep_bonus: float  # for the start that an observation has in the warm start
    window: int  # the problem's row, or NONE
    source: int  # the row among the `Opportunities`; NONE if it is taken, or a copy with a bonus
    has_attitude: bool  # false where it is not known how the satellite pointed
    taken: bool


class LinkRow(Row):
    """A stretch of time in which a satellite can send to some antennas of a receiver."""

    start_s: float
    end_s: float
    reach_s: float  # the satellite's latest end so far
    rate_mbps: float  # the highest
    price: float  # of a second, set by each solver to steer its choice of links
    satellite: Int32
    first_antenna: Int32
    end_antenna: Int32
    window: Int32  # the problem's row, or NONE
    first_rate: Int32  # no rows if the rate is steady
    end_rate: Int32
    # Only where the receiver has a cap or a price: the node that counts the transmissions in this
    # window, the node that counts the receiver's windows in use, and the most that it may count.
    counter: Int32
    tally: Int32
    max_contacts: Int32
    contact: Int32  # links with the same number can share a contact
    booked: bool  # it lies in a confirmed booking, so its prices are 0
    cost_per_contact: float
    cost_per_min: float
    min_billed_s: float


class Sample(Row):
    """One point of a track: three angles, or a unit vector."""

    x: Float32
    y: Float32
    z: Float32


@by_reference
class Tables(NamedTuple):
    """Everything that compiled code knows of a problem. All workers share one."""

    scalars: Table[Scalars]
    images: Table[ImageRow]  # the problem's, then an empty one for each activity that has none
    orders: Table[OrderRow]  # likewise
    opportunities: Table[OpportunityRow]  # by image, then time
    satellites: Table[SatelliteRow]
    antennas: Table[AntennaRow]
    links: Table[LinkRow]  # by satellite, then start; then one for each frozen transmission
    eclipses: Table[EclipseRow]
    clouds: Table[CloudRow]
    angles: Table[Sample]
    sight: Table[Sample]
    rates: Table[RateRow]
