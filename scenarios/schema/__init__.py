"""The keys of a scenario file, their defaults and the values that they take."""

# Each import below is an export.
# ruff: noqa: F401

from scenarios.schema.document import FORMAT, OutageEntry, ScenarioFile, Timespan
from scenarios.schema.orbit import Burn, Elements, Forces, Orbiting, State, SunSynchronous, Walker
from scenarios.schema.orders import CloudSource, Objective, TaskDefaults, TaskSource, WindowFiles
from scenarios.schema.receivers import (
    BookingSource,
    Downlink,
    GatewayEntry,
    Link,
    RelayEntry,
    StationEntry,
)
from scenarios.schema.spacecraft import Battery, Duty, SatelliteEntry, Slew, Spacecraft, Swath
from scenarios.schema.steering import BanEntry, PinEntry, QuotaEntry
from scenarios.schema.values import Table, as_moment
