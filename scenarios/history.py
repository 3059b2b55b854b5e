"""What a replanned scenario takes over from the plans before it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property

import pandas as pd

TIME = "datetime64[ms, UTC]"
ATTITUDE = ["roll_deg", "pitch_deg", "yaw_deg"]
SIGHT = ["sight_x", "sight_y", "sight_z"]

# The columns of a plan's two tables, but for `frozen`.
OBSERVED = {"task": "str", "satellite": "str", "start": TIME, "end": TIME}
OBSERVED |= dict.fromkeys([*ATTITUDE, "slew_s", "quality", "off_nadir_deg"], "float64")
OBSERVED |= dict.fromkeys(["incidence_deg", "sun_elevation_deg", "cloud", "value"], "float64")
OBSERVED |= {"image": "int64"}
SENT = {"task": "str", "satellite": "str", "receiver": "str", "antenna": "int64"}
SENT |= {"start": TIME, "end": TIME, "data_mbit": "float64", "image": "int64"}

# The `kind` of the activity that made an image.
OBSERVATION, STRIP = "observation", "strip"

# The `fate` of an image that has been taken.
LIVE = "live"  # it is on board, or is delivered within the horizon
GIVEN_UP = "given up"  # by this plan, though another from the same history might deliver it
DELETED = "deleted"
FAILED = "failed"
DONE = "done"  # delivered before the horizon, and listed only because it counts against a duty

# How an order had ended when the scenario ceased to list it.
EXPIRED, WITHDRAWN = "expired", "withdrawn"

COLUMNS = {
    # Observations and strips. For a strip, `task` holds its name. `visit` is the number of the
    # visit's first image. The sight, of a stereo view only, is the Earth-fixed direction of the
    # target at the middle.
    "images": OBSERVED
    | {"kind": "str", "data_mbit": "float64", "views": "int64", "visit": "int64", "fate": "str"}
    | dict.fromkeys(SIGHT, "float64"),
    # With the `kind` of each one's image, the edges of the link window that it was sent in, and
    # whether its contact was missed, so that it brought nothing down.
    "transmissions": SENT | {"kind": "str", "link_start": TIME, "link_end": TIME, "missed": "bool"},
    # The charge at the horizon's start and at the history's time. Then the end of the last
    # observation, and the pointing there, with the sight on ICRF axes.
    "satellites": {"satellite": "str", "start_wh": "float64", "charge_wh": "float64", "until": TIME}
    | dict.fromkeys([*ATTITUDE, *SIGHT], "float64"),
    # How many images a task had before the horizon, and when its last delivered visit started.
    "done": {"task": "str", "images": "int64", "start": TIME},
    # The ground that a strip has taken for the visit of a task that begins at `start`, and the mean
    # value of its looks there, from 0 to 1. A point has no outline.
    "covers": {"strip": "str", "task": "str", "start": TIME}
    | {"value": "float64", "outline_wkt": "str"},
    # The contacts of the previous plan, so that each keeps its id. `sequence` counts the changes of
    # its times, and `cancelled` marks one that a plan before that had and dropped.
    "contacts": {"contact": "str", "satellite": "str", "receiver": "str", "antenna": "int64"}
    | dict.fromkeys(["start", "end", "aos", "los"], TIME)
    | {"sequence": "int64", "cancelled": "bool"},
    # For each task: the strips that were flown for it, the visits that were delivered before the
    # horizon, and the times of the last. The other columns are filled in once the scenario no
    # longer lists it.
    "orders": {"task": "str", "strips": "int64", "deliveries": "int64"}
    | dict.fromkeys(["acquired", "delivered"], TIME)
    | {"customer": "str", "closed": "str", "repeats": "bool"},
    # The observations, strips and transmissions of the previous plan, so that each keeps its id.
    "commands": {"command": "str", "satellite": "str", "task": "str", "image": "int64"}
    | {"sends": "bool", "receiver": "str", "start": TIME, "end": TIME}
    | dict.fromkeys(["antenna", "data_mbit", "slew_s", *ATTITUDE], "float64"),
    # The last three are empty without uplinks. A satellite's observations and strips are history
    # if they start before `until`, which is when its first load takes effect.
    "frozen": {"satellite": "str", "until": TIME},
    # The first and the last start of the loads that could carry this plan before its horizon.
    "loads": {"satellite": "str", "first": TIME, "last": TIME},
    # The observations that are on board already, and the end of any load that they needed.
    "carried": {"task": "str", "satellite": "str", "start": TIME, "commanded": TIME},
}


@dataclass(frozen=True, eq=False)
class History:
    """Activities are in order of time. Those before the horizon are kept only while they matter."""

    time: datetime  # nothing new starts before it
    began: datetime  # the start of the first plan, from which the periods of visits run
    images: pd.DataFrame
    transmissions: pd.DataFrame
    satellites: pd.DataFrame
    done: pd.DataFrame
    covers: pd.DataFrame
    contacts: pd.DataFrame
    orders: pd.DataFrame
    commands: pd.DataFrame
    frozen: pd.DataFrame
    loads: pd.DataFrame
    carried: pd.DataFrame
    withdrawn: tuple[str, ...] = ()  # tasks that the scenario lists only for their activities
    recalls_commands: bool = True  # which the history of an earlier release does not

    @cached_property
    def strip_names(self) -> list[str]:
        """The strips whose images or transmissions are listed."""
        tables = self.images, self.transmissions
        return sorted({name for table in tables for name in table["task"][table["kind"] == STRIP]})


def select_columns(table: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    """Return the given columns of a table, each with its given type."""
    return table[list(columns)].astype(columns).reset_index(drop=True)


@cache
def no_history() -> History:
    """Return a history whose tables are empty."""
    tables = {
        name: pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in columns.items()})
        for name, columns in COLUMNS.items()
    }
    never = datetime.min.replace(tzinfo=UTC)
    return History(never, never, **tables)
