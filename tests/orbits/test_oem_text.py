"""An OEM keeps to the standard's rules for text, and says when its step is too coarse."""

import re
from datetime import UTC, datetime, time

import numpy as np
import pytest

import orbits

HORIZON = orbits.Horizon(datetime(2026, 1, 5, tzinfo=UTC), 4 * 3600)
ORBIT = orbits.sun_synchronous(altitude_km=550, ltan=time(10, 30), epoch=HORIZON.start)
T_S = np.arange(0, 14401.0, 120)


@pytest.fixture
def read(tmp_path):
    def read(text, select=None):
        (tmp_path / "a.oem").write_text(text, encoding="ascii")
        return orbits.read_orbits(tmp_path / "a.oem", select)

    return read


def write(*names, t_s=T_S, warn=print):
    return orbits.oem_text([orbits.Body(name, ORBIT) for name in names], HORIZON, t_s, warn)


def test_any_name_is_written_in_ascii_and_read_back(read):
    names = ["Pléiades", "Pleiades", "高分 1", "A_1", "A 1"]
    text = write(*names)
    assert text.isascii() and text.count("OBJECT_NAME = Pleiades\n") == 2
    assert [body.name for body in read(text)] == names
    assert read(write("Pléiades").replace("= Pleiades", "= Spot"))[0].name == "Spot"


def test_an_underscore_equals_a_blank(read):
    first, second = write("MY_SAT 1", t_s=T_S[:61]), write("MY SAT_1", t_s=T_S[60:])
    (body,) = read(first + second[second.index("META_START") :])
    assert body.name == "MY_SAT 1" and body.orbit.vet("", HORIZON) == []
    assert read(first, ["MY SAT_1"])[0].name == "MY_SAT 1"
    states = [
        read(first.replace("ICRF", frame))[0].orbit.states(HORIZON, [60])[0]
        for frame in ("TOD_EARTH", "TOD EARTH", "TOD  EARTH")
    ]
    assert (states[0] == states[1:]).all()


def test_a_coarse_step_is_warned_of_with_the_error_that_it_causes():
    said = []
    write("A", warn=said.append)
    assert not said
    t_s = T_S[::5]
    write("A", t_s=t_s, warn=said.append)
    position = orbits.inertial_states(ORBIT, HORIZON, [*t_s[:8], 300])[0]
    fitted = np.polynomial.polynomial.polyfit(np.arange(8), position[:8], 7)
    error_km = np.linalg.norm(np.polynomial.polynomial.polyval(0.5, fitted) - position[8])
    assert float(re.search(r"up to ([\d.]+) km", said[-1])[1]) == pytest.approx(error_km, rel=0.3)
