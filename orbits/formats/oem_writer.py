"""Writes CCSDS Orbit Ephemeris Messages as KVN, so that they can be read back."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from orbits.ephemeris import MAX_ERROR_KM
from orbits.formats.oem import FINAL_COMMENT, NAME_COMMENT
from orbits.formats.text import fold_blanks, spell_in_ascii
from orbits.frames import as_times
from orbits.interpolation import bridge
from orbits.orbit import Body, Orbit, inertial_states
from orbits.time import Floats, Horizon, iso_text

_MOST_HALVINGS = 20
_SAFE_STEP_S = 10.0
_DEGREE = 7  # of the Lagrange interpolation that the message declares
_TOLERABLE_ERROR_KM = 0.1
_LONGEST_LINE = 254
_ROW = "{} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}"


def oem_text(
    bodies: Sequence[Body],
    horizon: Horizon,
    t_s: ArrayLike,
    warn: Callable[[str], None] = lambda _: None,
) -> str:
    """One message, with a segment for each body and each stretch between its manoeuvres.

    A body's states stop where its propagator fails. Steps too long to interpolate are halved.
    """
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = satloom",
    ]
    namesakes = Counter(fold_blanks(spell_in_ascii(body.name)) for body in bodies)
    worst_km = 0.0
    for body in bodies:
        names = _format_name(body.name, namesakes[fold_blanks(spell_in_ascii(body.name))] > 1)
        until_s = body.orbit.usable_until_s(horizon)
        segments = list(_segments(body.orbit, horizon, as_times(t_s), until_s))
        if not segments:
            warn(f"{body.name} cannot be propagated in the horizon, and has no states.")
        for orbit, asked_s in segments:
            times, states = _readable_states(orbit, horizon, asked_s)
            if len(times) > len(asked_s):
                warn("Some steps were too long to interpolate, so states were added between them.")
            stamps = [iso_text(horizon.start_clock_s + t, "microseconds")[:-1] for t in times]
            worst_km = max(worst_km, _lagrange_error_km(orbit, horizon, times, states[:, :3]))
            lines += ["", *_metadata(body, names, stamps, until_s < horizon.duration_s), ""]
            lines += map(_ROW.format, stamps, *states.T.tolist())
    if worst_km > _TOLERABLE_ERROR_KM:
        warn(
            "The step is too coarse for the Lagrange interpolation that the OEM declares, so a "
            f"tool that follows it is up to {float(f'{worst_km:.1g}'):,g} km off between states. "
            "Use a shorter step."
        )
    return "\n".join(lines) + "\n"


def _segments(
    orbit: Orbit, horizon: Horizon, t_s: Floats, until_s: float
) -> Iterator[tuple[Orbit, Floats]]:
    is_cut_short = until_s < horizon.duration_s
    last_s = min(t_s[-1], np.floor(until_s * 1000) / 1000) if is_cut_short else t_s[-1]
    for piece, start_s, end_s in orbit.smooth_pieces(horizon):
        start_s, end_s = round(max(start_s, t_s[0]), 6), round(min(end_s, last_s), 6)
        if start_s < end_s:
            inner_s = t_s[(t_s > start_s + 1e-4) & (t_s < end_s - 1e-4)]
            yield piece, np.concatenate([[start_s], inner_s, [end_s]])


def _readable_states(orbit: Orbit, horizon: Horizon, t_s: Floats) -> tuple[Floats, Floats]:
    for _ in range(_MOST_HALVINGS):
        states = np.hstack(inertial_states(orbit, horizon, t_s))
        known = np.isfinite(states[:, 0])
        times, states = t_s[known], states[known]
        long = np.diff(times) > _SAFE_STEP_S
        if long.any():
            steps = bridge(times, states[:, :3], states[:, 3:], np.zeros(len(times)), False)
            long &= steps.error_km > 0.9 * MAX_ERROR_KM
        if not long.any():
            break
        t_s = np.union1d(times, ((times[:-1] + times[1:])[long] / 2).round(3))
    return times, states


def _lagrange_error_km(orbit: Orbit, horizon: Horizon, t_s: Floats, position: Floats) -> float:
    """Return the greatest error of the declared interpolation, halfway along each long step."""
    steps = np.flatnonzero(np.diff(t_s) > _SAFE_STEP_S)
    if not len(steps):
        return 0.0
    count, middle_s = min(_DEGREE + 1, len(t_s)), (t_s[steps] + t_s[steps + 1]) / 2
    nodes = (steps + 1 - count // 2).clip(0, len(t_s) - count)[:, None] + np.arange(count)
    error = -inertial_states(orbit, horizon, middle_s)[0]
    for at, node in enumerate(nodes.T):
        others_s = t_s[np.delete(nodes, at, axis=1)]
        weight = ((middle_s[:, None] - others_s) / (t_s[node, None] - others_s)).prod(axis=1)
        error += weight[:, None] * position[node]
    return float(np.nan_to_num(np.linalg.norm(error, axis=1)).max())


def _format_name(name: str, has_namesake: bool) -> list[str]:
    """Return the line of OBJECT_NAME, after a comment with the name if that line loses some."""
    comment, spelled = f"{NAME_COMMENT} {json.dumps(name)}", spell_in_ascii(name)
    is_needed = (has_namesake or spelled != name) and len(comment) <= _LONGEST_LINE
    return [*[comment] * is_needed, f"OBJECT_NAME = {spelled}"[:_LONGEST_LINE]]


def _metadata(body: Body, names: list[str], stamps: list[str], is_final: bool) -> list[str]:
    return [
        "META_START",
        *[FINAL_COMMENT] * is_final,
        *names,
        f"OBJECT_ID = {spell_in_ascii(body.designator) or body.number or 'UNKNOWN'}",
        "CENTER_NAME = EARTH",
        "REF_FRAME = ICRF",
        "TIME_SYSTEM = UTC",
        f"START_TIME = {stamps[0]}",
        f"STOP_TIME = {stamps[-1]}",
        "INTERPOLATION = LAGRANGE",
        f"INTERPOLATION_DEGREE = {min(_DEGREE, len(stamps) - 1)}",
        "META_STOP",
    ]
