"""One catalogue number is one spacecraft, and only what is selected has to be sound."""

import json

import numpy as np
import pytest
from brute_force import hours, orbit_of
from element_sets import LOW, MOLNIYA, tle, with_checksum

import orbits

OMM = {"EPOCH": "2024-06-20T12:00:00", "MEAN_MOTION": 15.1, "ECCENTRICITY": 0.001, "BSTAR": 0}
OMM |= {"INCLINATION": 97, "RA_OF_ASC_NODE": 1, "ARG_OF_PERICENTER": 2, "MEAN_ANOMALY": 3}
LATER = tle(epoch="24180.00000000")
ELSEWHERE = " 50.0000 120.2500 0012000"


@pytest.fixture
def read(tmp_path):
    def read(*lines, select=None, encoding="utf-8"):
        path, warnings = tmp_path / "orbits.txt", []
        path.write_text("\n".join(lines), encoding=encoding)
        return orbits.read_orbits(path, select, warn=warnings.append), warnings

    return read


def names(found):
    return [body.name for body in found[0]]


def oem(name, identifier, t_s, orbit=None):
    text = orbits.oem_text([orbits.Body(name, orbit or orbit_of())], hours(2), t_s)
    return text.replace("UNKNOWN", identifier)


@pytest.mark.parametrize(
    ("select", "name"),
    [(None, "EYE"), ([90001], "EYE"), (["*"], "EYE"), (["OBJECT C", "EYE"], "OBJECT C")],
)
def test_a_renamed_satellite_is_one_under_either_name(read, select, name):
    bodies, warnings = read("EYE", *LATER, "0 OBJECT C", *LOW, *LOW, select=select)
    assert [body[:3] for body in bodies] == [(name, orbits.from_tle(*LATER), 90001)]
    assert len(warnings) == 1 and "'EYE' and 'OBJECT C'" in warnings[0]


@pytest.mark.parametrize("key", [{"NORAD_CAT_ID": 7}, {"OBJECT_ID": "2024-001A"}])
def test_a_renamed_satellite_in_an_omm(read, key):
    assert names(read(json.dumps([OMM | key | {"OBJECT_NAME": name} for name in "AB"]))) == ["B"]


def test_a_renamed_satellite_in_an_oem(read):
    early, late = np.arange(0, 3601, 60), np.arange(3600, 7201, 60)
    (body,), _ = read(oem("A", "2024-001A", early), oem("B", "2024-001A", late))
    assert body.name == "B" and body.orbit.vet("B", hours(2)) == []
    other = oem("B", "2024-001A", early, orbit_of(7100))
    assert names(read(oem("A", "2024-001A", early), other)) == ["A", "B"]


def test_satellites_that_only_share_a_number_stay_apart(read):
    found = read("A", *LOW, "B", *tle(shape=ELSEWHERE))
    assert names(found) == ["A", "B"] and "taken as 2 spacecraft" in found[1][0]
    found = read("A", *tle("99999"), "B", *tle("99999", epoch="24180.00000000"))
    assert names(found) == ["A", "B"] and found[1] == []


@pytest.mark.parametrize(
    "bad",
    [
        (with_checksum(MOLNIYA[0][:62] + "4  999"), MOLNIYA[1]),
        (MOLNIYA[0], MOLNIYA[1].replace("63.4", "63.5")),
        (MOLNIYA[0], MOLNIYA[1][:9]),
        (MOLNIYA[0], "Z" + MOLNIYA[1][1:]),
        ("l" + MOLNIYA[0][1:], MOLNIYA[1]),
        MOLNIYA[:1],
        MOLNIYA[1:],
        (*MOLNIYA, "BAD", *tle("90002", shape=ELSEWHERE)),
    ],
)
def test_a_bad_element_set_matters_only_if_it_is_selected(read, bad):
    for name in (["EYE"], []):
        lines = ["BAD", *bad, *name, *LOW]
        (body,), _ = read(*lines, select=name or [90001])
        assert body[:3] == ((name or ["90001"])[0], orbits.from_tle(*LOW), 90001)
        for select in (None, ["BAD"], [90002]):
            with pytest.raises(orbits.OrbitError, match=r"line \d|two different"):
                read(*lines, select=select)


def test_a_bad_message_matters_only_if_it_is_selected(read):
    good, t_s = OMM | {"OBJECT_NAME": "EYE"}, np.arange(0, 601, 60)
    row = ",".join(map(str, OMM.values()))
    for text in (
        json.dumps([OMM | {"OBJECT_NAME": "BAD", "ECCENTRICITY": 2}, good]),
        f"{','.join(good)}\n{row},BAD,1\n{row},EYE",
        oem("BAD", "", t_s).replace("EARTH", "MARS") + oem("EYE", "", t_s),
        oem("BAD", "", t_s) + "2024-06-21T01:00:00 1 2\n" + oem("EYE", "", t_s),
    ):
        assert names(read(text, select=["EYE"])) == ["EYE"]
        with pytest.raises(orbits.OrbitError, match="line|record"):
            read(text, select=["BAD"])


@pytest.mark.parametrize(
    ("name", "encoding", "warned"),
    [("РЕСУРС", "cp1251", True), ("PLÃ‰IADES", "utf-8", True), ("PLÉIADES", "utf-8", False)],
)
def test_a_name_that_may_be_garbled(read, name, encoding, warned):
    assert ("garbled" in "".join(read(name, *LOW, encoding=encoding)[1])) == warned
