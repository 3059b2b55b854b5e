"""An orbit that is integrated as far as it is asked for, and then read as an ephemeris."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from numpy.typing import ArrayLike

from orbits.ephemeris import Ephemeris, make_arcs
from orbits.frames import States
from orbits.mean_elements import STALE_DAYS
from orbits.numerical.motion import REENTRY_KM, Motion, make_state
from orbits.numerical.track import find_track
from orbits.orbit import Orbit
from orbits.time import DAY_S, Horizon, clock_seconds, tai_seconds, utc_text


class Numerical(Orbit):
    """The orbit of a motion. Nothing is integrated until states are needed, and nothing twice."""

    tolerance_km = Ephemeris.tolerance_km

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self._track = find_track(motion)
        self._built: Ephemeris | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Numerical) and self.motion == other.motion

    def __hash__(self) -> int:
        return hash(self.motion)

    def __repr__(self) -> str:
        return f"<Numerical orbit from {utc_text(self.motion.state.tai_s)}>"

    def __getstate__(self) -> dict[str, object]:
        """Leave out the interpolation, which is several times the size of the states."""
        return vars(self) | {"_built": None}

    @property
    def file_name(self) -> str:
        """The name of the file that keeps its states. It changes with any state, force or burn."""
        return f"ephemeris-{self.motion.digest()}.npz"

    def dump(self, horizon: Horizon) -> bytes:
        """Return its states through a horizon as the content of that file."""
        return self._track.dump(self._track.cover(*_span_s(horizon)))

    def restore(self, folder: Path) -> None:
        """Take the states in that file, if a folder has it, in place of integrating them."""
        if (path := folder / self.file_name).is_file():
            self._track.restore(path)

    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        return self.ephemeris(horizon).states(horizon, t_s)

    def usable_until_s(self, horizon: Horizon) -> float:
        return self.ephemeris(horizon).usable_until_s(horizon)

    def smooth_pieces(self, horizon: Horizon) -> list[tuple[Orbit, float, float]]:
        return self.ephemeris(horizon).smooth_pieces(horizon)

    def vet(self, name: str, horizon: Horizon) -> list[str]:
        ephemeris, epoch_s = self.ephemeris(horizon), self.motion.state.tai_s
        start_s, end_s = _span_s(horizon)
        warnings = []
        if (days := max(start_s - epoch_s, epoch_s - end_s) / DAY_S) > STALE_DAYS:
            warnings.append(
                f"{name}: its state dates from {utc_text(epoch_s)[:10]}, {days:.0f} days from the "
                f"horizon, so its windows may be far off. Use one from within {STALE_DAYS} days."
            )
        first_s, last_s = self._track.orientation_span_s
        if max(end_s, epoch_s) > last_s:
            warnings.append(
                f"{name}: the Earth-orientation data end on {utc_text(last_s + 1)[:10]}, and "
                "their last values are used from then on, which may cost some hundred metres. "
                "For newer data: pip install --upgrade astropy-iers-data"
            )
        if min(start_s, epoch_s) < first_s:
            warnings.append(
                f"{name}: the Earth-orientation data begin on {utc_text(first_s + 1)[:10]}. "
                "Before that UT1 is taken to be UTC, which may cost some hundred metres."
            )
        if ephemeris.usable_until_s(horizon) < horizon.duration_s:
            warnings.append(
                f"{name}: it re-enters at {utc_text(round(ephemeris.span_s[1]))}, where it falls "
                f"below {REENTRY_KM:.0f} km. It has no windows from then on."
            )
        return warnings

    def ephemeris(self, horizon: Horizon) -> Ephemeris:
        """Return its states through a horizon, or up to its re-entry, ready to interpolate."""
        start_s, end_s = _span_s(horizon)
        if (known := self._built) is not None:
            first_s, last_s = known.span_s
            if first_s <= start_s + 1e-6 and (last_s >= end_s - 1e-6 or known.is_final):
                return known
        indices = self._track.cover(start_s, end_s)
        rows = self._track.join(indices)
        arcs = make_arcs(rows[:, 0], rows[:, 1:], "icrf")
        self._built = Ephemeris(tuple(arcs), indices[-1] == self._track.final)
        return self._built


def from_state(
    *,
    epoch: datetime,
    position_km: Sequence[float],
    velocity_km_s: Sequence[float],
    frame: str = "icrf",
) -> Numerical:
    """Return the orbit through a state under the default forces. "earth-fixed" is the ITRF."""
    frame = "itrf" if frame == "earth-fixed" else frame
    tai_s = tai_seconds(clock_seconds(epoch))
    return Numerical(Motion(make_state(tai_s, position_km, velocity_km_s, frame)))


def _span_s(horizon: Horizon) -> tuple[float, float]:
    start_s = tai_seconds(horizon.start_clock_s)
    return start_s, start_s + horizon.duration_s
