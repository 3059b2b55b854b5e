"""The rows that the compiled search for strips reads and writes.

Each strip that might be planned has a *slot*: a row here, and an image on the timelines whose one
opportunity is rewritten to fit it. Values are in the units of the timelines. A *share* is the part
of a ground sample's value that is earned, and the sample is covered if that is above 0.
"""

from typing import NamedTuple

from satloom_jit.decorators import inline
from satloom_jit.references import by_reference
from satloom_jit.rows import Float32, Int32, Row, Table
from scheduler.model.columns import Indices
from scheduler.timelines.pricing import Weights
from scheduler.timelines.tables import OpportunityRow, Sample

MOST_CHANGES = 24  # of each kind, in one move
COVERS_PER_BLOCK = 64
TIME_BINS, ROLL_BINS = 128, 1024


class GroundSampleRow(Row):
    """What a ground sample could earn, and what it earns in the current plan."""

    value: float
    latest_s: float
    best: float  # the share that the best planned strip earns
    floor: float  # the share that it earns without any
    required: Float32  # what covering it adds to `Score.required`
    kept_share: Float32  # 0 if it must be delivered
    top: Int32  # the cover by the best planned strip, or NONE


class CrossingRow(Row):
    """A chance to cover a ground sample, within one pass."""

    sample: Int32
    after_s: Float32
    roll_deg: Float32
    share: Float32  # that the look leaves


class CoverRow(Row):
    """A ground sample that a planned strip covers.

    A strip takes these rows in blocks, which keeps its own close together in memory.
    """

    share: float
    slot: Int32
    sample: Int32
    below: Int32  # the next best cover of the sample, or NONE
    next_block: Int32  # in the first row of a block: the strip's next block, or the next free one


class PassRow(Row):
    """A pass, whose crossings are filed in cells: by slices of time, then by bands of roll."""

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
    """The limits on one satellite's strips."""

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
    """A range of rolls, or the times of an outage."""

    low: float
    high: float


class Slot(Row):
    """A strip that is planned, or is being shaped."""

    start_s: float
    end_s: float
    roll_deg: float
    due_s: float  # it is delivered by then, and serves no sample that is due sooner
    overpass: Int32  # a row of the passes; NONE if the slot is not to be planned
    position: Int32  # in the list of planned slots, or NONE
    block: Int32  # the first row of its newest block of covers
    covers: Int32
    stays: bool  # on board, and serves only samples that allow it


class PointTarget(Row):
    """Links an image of a point task to its ground sample, where a strip could also cover it."""

    taken: float  # the share that the sample earns by strips that are already taken
    observed: float  # the share that it earns by its own observation
    sample: Int32  # NONE for an image that has only one way to earn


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
    overpass: Int32
    stays: bool


class Bin(Row):
    """The ground that a strip would gain in a short time, or in a narrow band of roll."""

    gain: float
    first_s: float
    last_s: float
    due_s: float
    before: float  # the sum of the earlier bins, less their price
    queue: Int32


class StripControls(Row):
    """The settings of the search, the sizes of the board's lists, and the move in hand."""

    temperature: float
    required_temperature: float  # likewise for the covered share of required areas
    required_weight: float  # steers a strip's shape to required ground, and judges no plan
    value_per_mbit: float  # of the planned strips
    margin_s: float
    grain_s: float  # strips start and end at multiples of this
    image_share: float  # the chance that a move makes room for an ordinary image,
    seed_share: float  # or else begins a strip at a sample that lacks one
    evicts: bool
    most_rivals: Int32  # that a move may take out
    has_point_targets: bool
    first_image: Int32  # that of slot 0
    earlier: Int32  # the slots before this one hold earlier strips, and are never reshaped
    most_planned: Int32
    planned: Int32
    spare: Int32
    used_covers: Int32  # the rows from this one on have never been used,
    free_block: Int32  # and this is the first block that is free again, or NONE
    # What the move in hand has changed.
    value: float
    required: float
    data_mbit: float
    removed: Int32
    added: Int32
    evicted: Int32


class Change(Row):
    """Each column is a list: of slots taken out, of slots put in, and of images taken out."""

    removed: Int32
    added: Int32
    evicted: Int32


@by_reference
class Board(NamedTuple):
    """The ground as one worker sees it. Workers share all but the tables in `OWN_TABLES`."""

    crossings: Table[CrossingRow]  # by pass, then cell
    cells: Indices  # the first crossing of each
    passes: Table[PassRow]
    by_sample: Indices  # the crossings in order of sample,
    first_by_sample: Indices  # and where those of each sample begin
    swaths: Table[SwathRow]
    rolls: Table[Interval]
    outages: Table[Interval]
    axes: Table[OpportunityRow]  # for each pass, the tracks of its z axis and of its y axis
    axis_samples: Table[Sample]
    controls: Table[StripControls]
    samples: Table[GroundSampleRow]
    covers: Table[CoverRow]
    points: Table[PointTarget]  # one for each image that has a task
    slots: Table[Slot]
    planned: Indices
    spare: Indices
    changes: Table[Change]
    seed: Table[StripSeed]
    bins: Table[Bin]
    weights: Table[Weights]
    seed_samples: Indices  # at which moves begin, drawn by what they lack
    seed_images: Indices  # likewise ordinary images that are not planned, drawn by their value


OWN_TABLES = Board._fields[Board._fields.index("controls") :]


@inline
def find_slice(overpass: PassRow, after_s: float) -> int:
    """Return the slice of a pass that holds a time, or is nearest to it."""
    return int(min(max(after_s * overpass.slices_per_s, 0.0), overpass.slices - 1.0))


@inline
def find_cell(overpass: PassRow, piece: int, roll_deg: float) -> int:
    """Return the cell of slice `piece` that holds a roll, or is nearest to it."""
    band = (roll_deg - overpass.low_deg) * overpass.bands_per_deg
    first = overpass.first_cell + piece * overpass.bands
    return first + int(min(max(band, 0.0), overpass.bands - 1.0))


@inline
def list_crossings(
    board: Board, overpass: PassRow, piece: int, low_deg: float, high_deg: float
) -> range:
    """Return the crossings of slice `piece` that may lie between two rolls."""
    first, last = find_cell(overpass, piece, low_deg), find_cell(overpass, piece, high_deg)
    return range(board.cells[first], board.cells[last + 1])


@inline
def compute_share(slot: Slot, crossing: CrossingRow, sample: GroundSampleRow) -> float:
    """Return the share that a sample would earn by a strip; 0 if the strip does not serve it."""
    if slot.stays:
        return float(crossing.share) * sample.kept_share
    return float(crossing.share) if sample.latest_s >= slot.due_s else 0.0


@inline
def estimate_gain(board: Board, sample: GroundSampleRow, share: float) -> float:
    """Return how much a strip that earns `share` is drawn to a sample; 0 if it adds nothing."""
    held = max(sample.best, sample.floor)
    urgency = sample.required * board.controls[0].required_weight * (held == 0) * (share > 0)
    return sample.value * max(share - held, 0.0) + urgency
