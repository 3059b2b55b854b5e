"""The rows that the compiled search for strips reads and writes.

Each strip that might be planned has a *slot*: a row here, and an image on the timelines whose one
opportunity is rewritten to fit it. Worths are in the units of the timelines.
"""

from typing import NamedTuple

from satloom_jit.decorators import inline
from satloom_jit.references import by_reference
from satloom_jit.rows import Float32, Int32, Row, Table
from scheduler.model.columns import Indices
from scheduler.timelines.places import Weights
from scheduler.timelines.tables import OpportunityRow, Sample

MOST_CHANGES = 24  # of each kind, in one move
TIME_BINS, ROLL_BINS = 128, 1024


class PlaceRow(Row):
    objective_value: float  # at a value of 1
    bonus: float  # for any look at all, if its task is required
    latest_s: float
    best: float  # what the best planned strip earns here
    floor: float  # what it earns without any
    kept_share: Float32  # 0 if it must be delivered
    top: Int32  # the crossing of the best strip, or NONE


class CrossingRow(Row):
    place: Int32
    after_s: Float32
    roll_deg: Float32
    value: Float32
    slot: Int32  # that covers it, or NONE
    below: Int32  # the next best covered crossing of its place


class PassRow(Row):
    """Its crossings are filed in cells: by slices of time, and within those by bands of roll."""

    start_s: float
    end_s: float
    slices_per_s: float
    low_deg: float
    bands_per_deg: float
    first_cell: int
    first_crossing: Int32
    slices: Int32
    bands: Int32
    satellite: Int32


class SwathRow(Row):
    half_deg: float  # less the margin
    data_mbps: float
    min_s: float
    max_s: float
    from_s: float  # when the satellite may begin
    first_roll: Int32
    end_roll: Int32
    first_outage: Int32
    end_outage: Int32


class Interval(Row):
    low: float
    high: float


class Slot(Row):
    start_s: float
    end_s: float
    roll_deg: float
    due_s: float  # it is delivered by then, and serves no place that is due sooner
    over: Int32  # its pass
    position: Int32  # in the list of planned slots, or NONE
    stays: bool  # on board, and serves only places that allow it


class PointTarget(Row):
    """For an image of the problem, the place that it is as well, if it has both ways to earn."""

    by_taken: float  # what the place earns by strips that are already taken
    observed: float  # what it earns by its own observation
    place: Int32


class StripSeed(Row):
    """Where to look for a strip."""

    time_s: float
    near_s: float  # its roll is chosen for the ground this near to that time,
    far_s: float  # and its ends lie no further away than this
    roll_deg: float
    spread_deg: float
    longest_s: float
    likely_s: float  # a length that is likely to fit, or 0
    price: float  # of a Mbit
    due_s: float
    over: Int32
    stays: bool


class Bin(Row):
    """The ground that a strip would gain in a short time."""

    gain: float
    first_s: float
    last_s: float
    due_s: float
    before: float  # the sum of the earlier bins, less their price
    queue: Int32


class Controls(Row):
    temperature: float
    density: float  # what a Mbit of the planned strips is worth
    least_gain: float
    margin_s: float
    grain_s: float  # strips start and end at multiples of this
    image_share: float  # the chance that a move makes room for an ordinary image,
    seed_share: float  # or else begins a strip at a place that lacks one
    evicts: bool
    crowd: Int32  # the most rivals that a move may take out
    has_twins: bool
    first_image: Int32  # that of slot 0
    earlier: Int32  # the slots before this one hold earlier strips, and are never reshaped
    most: Int32  # slots that may be planned
    planned: Int32
    spare: Int32
    # What the move in hand has changed.
    earned: float
    data_mbit: float
    lifted: Int32
    laid: Int32
    evicted: Int32


class Change(Row):
    """Each column is a list: of slots taken out, of slots put in, and of images taken out."""

    lifted: Int32
    laid: Int32
    evicted: Int32


@by_reference
class Board(NamedTuple):
    controls: Table[Controls]
    places: Table[PlaceRow]
    crossings: Table[CrossingRow]  # by pass, then cell
    cells: Indices  # the first crossing of each
    passes: Table[PassRow]
    first_way: Indices  # for each place, its first row in `ways`
    ways: Indices  # the crossings by place
    swaths: Table[SwathRow]
    rolls: Table[Interval]
    outages: Table[Interval]
    axes: Table[OpportunityRow]  # for each pass, the tracks of its z axis and of its y axis
    axis_samples: Table[Sample]
    twins: Table[PointTarget]
    slots: Table[Slot]
    planned: Indices
    spare: Indices
    changes: Table[Change]
    wish: Table[StripSeed]
    bins: Table[Bin]
    roll_bins: Table[Bin]
    weights: Table[Weights]
    seeds: Indices  # places, drawn by what they lack
    waiting: Indices  # ordinary images that are not planned, drawn by their worth


@inline
def slice_of(over: PassRow, after_s: float) -> int:
    return int(min(max(after_s * over.slices_per_s, 0.0), over.slices - 1.0))


@inline
def cell_of(over: PassRow, piece: int, roll_deg: float) -> int:
    band = int(min(max((roll_deg - over.low_deg) * over.bands_per_deg, 0.0), over.bands - 1.0))
    return over.first_cell + piece * over.bands + band


@inline
def rows_between(board: Board, over: PassRow, piece: int, low_deg: float, high_deg: float) -> range:
    """The crossings of one slice that may lie between two rolls."""
    return range(
        board.cells[cell_of(over, piece, low_deg)], board.cells[cell_of(over, piece, high_deg) + 1]
    )


@inline
def worth_in(slot: Slot, crossing: CrossingRow, place: PlaceRow) -> float:
    """What a place would earn by a strip that covers it; 0 if the strip does not serve it."""
    if slot.stays:
        kept = place.objective_value * crossing.value * place.kept_share
        return kept + place.bonus if place.kept_share > 0 else 0.0
    return (
        place.objective_value * crossing.value + place.bonus
        if place.latest_s >= slot.due_s
        else 0.0
    )


@inline
def gain_in(slot: Slot, crossing: CrossingRow, place: PlaceRow) -> float:
    return worth_in(slot, crossing, place) - max(place.best, place.floor)
