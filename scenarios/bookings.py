"""The answers that the providers of antennas have given to requests for contacts."""

import pandas as pd

from scenarios.history import TIME

# The `status` of a booking.
CONFIRMED = "confirmed"  # it is paid for, and its antenna serves no other satellite meanwhile
REJECTED = "rejected"  # its satellite does not use its receiver meanwhile
REQUESTED = "requested"  # it changes nothing

COLUMNS = {"satellite": "str", "receiver": "str", "antenna": "int64", "start": TIME, "end": TIME}
COLUMNS |= {"status": "str", "contact": "str"}  # the id is empty where the file has none


def no_bookings() -> pd.DataFrame:
    """Return a table of bookings that has no rows."""
    return pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in COLUMNS.items()})
