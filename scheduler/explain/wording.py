"""The words in the `reason` column. Scripts match them, so they never change."""

NO_SENSOR = "no satellite with its sensor"
NEVER_IN_VIEW = "never in view"
NEVER_IN_SENSOR_VIEW = "never in view of a satellite with its sensor"
NEVER_IN_DAYLIGHT = "never in daylight"
NONE_GIVEN = "no window in the given windows"
TOO_SHORT = "no window long enough"
OUT_OF_SERVICE = "no window in its service time"
TOO_SHORT_IN_SERVICE = "no window long enough in its service time"
LOW_QUALITY = "minimum quality out of reach"
OFF_GRID = "no start on the time grid"
TOO_LONG = "longer than the observation time allowed"
TOO_LARGE = "larger than the storage"
NO_LINK = "no link in time"

OBSERVATION_TIME = "observation time used up"
ANTENNAS = "antennas full"
TRANSMITTER = "transmitter busy"
BUSY = "satellite busy observing or slewing"
STORAGE = "storage full"
BATTERY = "battery too low"
# A task whose chances are blocked by different resources gets them all, in this order.
RESOURCES = (OBSERVATION_TIME, ANTENNAS, TRANSMITTER, BUSY, STORAGE, BATTERY)
SEPARATOR = "; "

NO_PRIORITY = "priority is 0"
NOT_PLACED = "not placed by the search"
