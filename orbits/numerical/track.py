"""The states of one motion that have been integrated so far, in memory and as a file.

Time is cut into stretches that count from the state's epoch, forward and backward. Each is
integrated once, from the end of its neighbour. So the states do not depend on which horizon asked
first, and a longer horizon costs only its further stretches.
"""

import io
import math
import zipfile
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from orbits.errors import OrbitError
from orbits.numerical.integrator import INSTALL, Integrator, MissingExtraError, has_reentered
from orbits.numerical.motion import Motion
from orbits.time import DAY_S, Floats, tai_minus_utc_s, utc_text

STRETCH_S = 7200.0  # shorter ones restart the integrator more, and longer ones overshoot more
FARTHEST_DAYS = 366  # between the epoch and the nearest time that is asked for


class Track:
    """The integrated stretches of a motion. Each has the rows that `Integrator` gives."""

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self.stretches: dict[int, Floats] = {}
        self.final: int | None = None  # the stretch in which it re-enters
        self.orientation_span_s = np.array([-np.inf, np.inf])  # of the data that were used

    def cover(self, start_s: float, end_s: float) -> range:
        """Integrate what a span of the TAI clock still lacks, and return its stretches."""
        epoch_s = self.motion.state.tai_s
        first = math.floor(round(start_s - epoch_s, 6) / STRETCH_S)
        last = max(math.ceil(round(end_s - epoch_s, 6) / STRETCH_S) - 1, first)
        if any(index not in self.stretches for index in self._clip(first, last)):
            self._check_span(min(start_s, epoch_s), max(end_s, epoch_s), end_s - start_s)
            integrator = self._start_integrator(start_s, end_s)
            with integrator.use_weather():
                self._extend(integrator, range(max(first, 0), last + 1))
                self._extend(integrator, range(min(last, -1), first - 1, -1))
        return self._clip(first, last)

    def join(self, indices: range) -> Floats:
        """Return the rows of some stretches as one table, with times on the TAI clock."""
        parts = [self.stretches[index][index != indices[0] :] for index in indices]
        rows = np.vstack(parts)
        rows[:, 0] += self.motion.state.tai_s
        return rows

    def dump(self, indices: range) -> bytes:
        """Return some stretches as the content of a file that `restore` reads."""
        parts = [np.insert(self.stretches[index], 0, index, axis=1) for index in indices]
        file = io.BytesIO()
        np.savez(file, rows=np.vstack(parts), orientation_span_s=self.orientation_span_s)
        return file.getvalue()

    def restore(self, path: Path) -> None:
        """Take the stretches of a file that `dump` made for the same motion."""
        try:
            with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
                rows, span_s = file["rows"].reshape(-1, 8), file["orientation_span_s"].reshape(2)
            parts = np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1)
            stretches = {int(part[0, 0]): part[:, 1:] for part in parts}
        except (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile):
            raise OrbitError(
                f"{path} is damaged. Delete it, to integrate the orbit again."
            ) from None
        self.stretches |= stretches
        self.orientation_span_s = span_s
        if has_reentered(rows[:, 1:]):
            self.final = max(stretches)

    def _clip(self, first: int, last: int) -> range:
        if self.final is not None:
            first, last = min(first, self.final), min(last, self.final)
        return range(first, last + 1)

    def _check_span(self, start_s: float, end_s: float, asked_s: float) -> None:
        if (days := (end_s - start_s - asked_s) / DAY_S) > FARTHEST_DAYS:
            raise OrbitError(
                f"its state dates from {utc_text(self.motion.state.tai_s)}, {days:.0f} days from "
                f"the horizon. An orbit is integrated across {FARTHEST_DAYS} at most."
            )
        forces = self.motion.forces
        if forces.space_weather is not None and forces.drag_area_m2:
            span_s = np.array([start_s, end_s - 1e-3])
            forces.space_weather.check_covers(*span_s - tai_minus_utc_s(span_s))

    def _start_integrator(self, start_s: float, end_s: float) -> Integrator:
        try:
            integrator = Integrator(self.motion)
        except MissingExtraError:
            if not self.stretches:
                raise
            first, last = min(self.stretches), max(self.stretches)
            kept_s = self.stretches[first][0, 0], self.stretches[last][-1, 0]
            since, until = (utc_text(self.motion.state.tai_s + each) for each in kept_s)
            raise MissingExtraError(
                f"the ephemeris in the run folder lasts from {since} to {until}, and is needed "
                f"from {utc_text(start_s)} to {utc_text(end_s)}. Integrating the rest needs an "
                f"extra: {INSTALL}"
            ) from None
        self.orientation_span_s = integrator.orientation_span_s()
        return integrator

    def _extend(self, integrator: Integrator, wanted: range) -> None:
        """Integrate the missing ones of some stretches, which lead away from the epoch."""
        if not wanted:
            return
        is_forward, step = wanted.step > 0, wanted.step
        nearest = wanted[0]
        while nearest not in self.stretches and nearest != (0 if is_forward else -1):
            nearest -= step
        for index in range(nearest, wanted.stop, step):
            if self.final is not None and index > self.final:
                return
            if index in self.stretches:
                continue
            if index in (0, -1):
                state = integrator.initial_state()
            else:
                state = self.stretches[index - step][-1 if is_forward else 0, 1:]
            span_s = (index * STRETCH_S, (index + 1) * STRETCH_S)[::step]
            rows = integrator.integrate(state, *span_s)
            if has_reentered(rows) and not is_forward:
                raise OrbitError(
                    "traced back from its epoch, the orbit lies in the atmosphere at "
                    f"{utc_text(self.motion.state.tai_s + rows[-1, 0])}. Start the horizon later."
                )
            self.stretches[index] = rows[::step]
            if has_reentered(rows):
                self.final = index


_TRACKS: WeakValueDictionary[Motion, Track] = WeakValueDictionary()


def find_track(motion: Motion) -> Track:
    """Return the track that any living orbit of this motion has, or else a new one.

    So the cases of a sweep, and a plan and its next scenario, share what is integrated.
    """
    return _TRACKS.setdefault(motion, Track(motion))
