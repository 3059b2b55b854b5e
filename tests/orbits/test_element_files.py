import json
from dataclasses import astuple
from datetime import datetime

import pytest
from element_sets import LOW, MOLNIYA, tle, with_checksum

import orbits

THREE_LINES = "\n".join(["LOW ONE", *LOW, "0 MOLNIYA X", *MOLNIYA, ""])
VALUES = {
    "OBJECT_NAME": "LOW ONE",
    "EPOCH": "2024-06-20T12:00:00.000000",
    "MEAN_MOTION": "15.1",
    "ECCENTRICITY": ".0012",
    "INCLINATION": "97.5",
    "RA_OF_ASC_NODE": "120.25",
    "ARG_OF_PERICENTER": "80",
    "MEAN_ANOMALY": "280.5",
    "NORAD_CAT_ID": "123456789",
    "BSTAR": ".12345E-3",
}


def kvn(**changes):
    lines = [f"{key} = {value}" for key, value in (VALUES | changes).items() if value]
    return "\n".join(["CCSDS_OMM_VERS = 3.0", "COMMENT made up", "ORIGINATOR =", *lines, ""])


def xml(prefix=""):
    leaves = "".join(f"<{prefix}{key}>{value}</{prefix}{key}>" for key, value in VALUES.items())
    return f'<?xml version="1.0"?>\n<{prefix}omm xmlns:n="urn:x">{leaves}</{prefix}omm>'


def table(separator=",", mark="."):
    cells = (value.replace(".", mark) for value in VALUES.values())
    return f"{separator.join(VALUES)}\n\n{separator.join(cells)}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "orbits.txt"
        path.write_bytes(text.encode(encoding))
        return orbits.read_orbits(path, **options)

    return read


def test_three_line_elements(read):
    assert [body[:3] for body in read(THREE_LINES)] == [
        ("LOW ONE", orbits.from_tle(*LOW), 90001),
        ("MOLNIYA X", orbits.from_tle(*MOLNIYA), 90002),
    ]


def test_two_line_elements_are_named_by_number_and_alpha_5_counts_on(read):
    bodies = read("\n".join([*tle("00005"), *tle("A0001"), *tle("J0000"), *tle("Z9999")]))
    assert [body.name for body in bodies] == ["5", "100001", "180000", "339999"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (THREE_LINES.replace("\n", "\r\n"), "utf-8-sig"),
        (THREE_LINES.replace("\n", "\r"), "utf-16"),
        (THREE_LINES, "utf-16-be"),
        (THREE_LINES.replace(" ", "\xa0"), "utf-8"),
        (THREE_LINES.replace(" ", "\xa0"), "cp1252"),
        (THREE_LINES.replace("-", "\u2212"), "utf-8"),
        (THREE_LINES.replace("   ", " ").replace("  ", " "), "utf-8"),
        ("# My fleet\n\n" + THREE_LINES.replace("\n", "  \n\n   "), "utf-8"),
        ("\n".join(line[:68] for line in THREE_LINES.split("\n")), "utf-8"),
    ],
)
def test_elements_as_people_paste_and_save_them(read, text, encoding):
    assert read(text, encoding) == read(THREE_LINES)


@pytest.mark.parametrize(
    ("name", "encoding"), [("高分一号", "gbk"), ("PLÉIADES", "cp1252"), ("1 B", "ascii")]
)
def test_names_survive(read, name, encoding):
    assert read("\n".join([name, *LOW]), encoding)[0].name == name


def test_a_stray_byte_does_not_spoil_the_rest_of_a_file(tmp_path):
    path = tmp_path / "orbits.tle"
    path.write_bytes(b"# \xff\n" + "\n".join(["PLÉIADES NÉO", *LOW]).encode())
    assert orbits.read_orbits(path)[0].name == "PLÉIADES NÉO"


def test_negative_drag_and_years_of_the_last_century():
    first = with_checksum(tle(epoch="99  1.50000000")[0][:68].replace(" 12345-3", "-12345-3"))
    orbit = orbits.from_tle(first, LOW[1])
    assert (orbit.bstar, orbit.epoch_s) == (-0.00012345, -365 * 86400)


@pytest.mark.parametrize(
    "text",
    [
        kvn(),
        kvn(EPOCH="2024-172T12:00:00Z", INCLINATION="97.5 [deg]", MEAN_ELEMENT_THEORY="SGP/SGP4"),
        kvn(MEAN_MOTION="", SEMI_MAJOR_AXIS="6914.4261"),
        xml(),
        xml("n:"),
        json.dumps([VALUES | {"MEAN_MOTION": 15.1, "NORAD_CAT_ID": 123456789, "SITE": None}]),
        json.dumps(VALUES),
        f"```json\n{json.dumps(VALUES)}\n```\n",
        table().replace("LOW ONE", '"LOW\nONE"'),
        table(),
        "Exported elements\n" + table(";", ",").lower().replace("low one", "LOW ONE"),
    ],
)
def test_every_form_of_omm_gives_the_orbit_of_the_same_tle(read, text):
    (body,) = read(text)
    assert (body.name, body.number) == ("LOW ONE", 123456789)
    assert astuple(body.orbit) == pytest.approx(
        astuple(orbits.from_tle(*LOW)), rel=1e-4 if "SEMI" in text else 1e-14
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (THREE_LINES.replace("97.5000", "97.6000"), "line 3: the checksum of TLE line 2"),
        ("\n".join([LOW[0], MOLNIYA[1]]), "line 2: .*different satellites"),
        ("\n".join(["A", LOW[0]]), "line 2: the file ends before"),
        ("\n".join(["A", LOW[1]]), "line 2: .*is not line 1"),
        ("\n".join([LOW[0], LOW[1][:58]]), "line 2: .*is not line 2"),
        ("\n".join(["A", "l" + LOW[0][1:], LOW[1]]), "line 3: .*is not line 1"),
        ("\n".join([with_checksum(LOW[0][:62] + "4  999"), LOW[1]]), "SGP4-XP"),
        (kvn() + kvn(INCLINATION="steep"), "message at line 14: INCLINATION is 'steep'"),
        (kvn() + kvn(MEAN_ANOMALY="100"), "two different satellites are both called"),
        (kvn(BSTAR=""), "BSTAR is missing"),
        (kvn(EPOCH="2023-366T00:00:00"), "not a time"),
        (kvn(CENTER_NAME="MOON"), "not an Earth orbit"),
        (kvn(MEAN_ELEMENT_THEORY="DSST"), "only SGP4"),
        (kvn(ECCENTRICITY="1.2"), "eccentricity"),
        (table().replace("LOW ONE", "LOW, ONE"), "line 3 has more cells"),
        ('<!DOCTYPE omm [<!ENTITY a "b">]><omm>&a;</omm>', "entities"),
        (xml()[:-3], "XML is malformed"),
        (json.dumps([VALUES])[:-3], "JSON is malformed"),
        ("[]", "no orbits"),
        (" \n", "empty"),
        ("No GP data found", "not a TLE, OMM, OPM, OEM or STK.*No GP data"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(read, text, message):
    with pytest.raises(orbits.OrbitError, match=rf"orbits\.txt.*{message}"):
        read(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(orbits.OrbitError, match=r"gone\.tle: there is no such file"):
        orbits.read_orbits(tmp_path / "gone.tle")


CATALOGUE = "\n".join(
    line
    for number, name in enumerate(["SKY-1", "SKY-2", "DEB", "DEB", "SEA [+]"], start=90001)
    for line in (name, *tle(str(number)))
)


@pytest.mark.parametrize(
    ("select", "names"),
    [
        (["sky-2", "SKY-*"], ["SKY-2", "SKY-1"]),
        ([90001, "90005"], ["SKY-1", "SEA [+]"]),
        (["SEA [+]"], ["SEA [+]"]),
        (["DEB"], ["DEB (90003)", "DEB (90004)"]),
        (["DEB (90004)"], ["DEB (90004)"]),
    ],
)
def test_select(read, select, names):
    assert [body.name for body in read(CATALOGUE, select=select)] == names


@pytest.mark.parametrize(("wanted", "nearest"), [("SKY 2", "'SKY-2', 'SKY-1'"), (90006, "'SEA")])
def test_a_select_that_matches_nothing_lists_the_nearest_names(read, wanted, nearest):
    with pytest.raises(
        orbits.OrbitError, match=f"matches nothing. The nearest names are {nearest}"
    ):
        read(CATALOGUE, select=["SKY-1", wanted])


def test_of_several_element_sets_the_nearest_is_kept(read):
    history = [tle(epoch=f"24{day}.00000000") for day in (100, 200, 150)]
    text = "\n".join(line for lines in history for line in lines)
    assert [body.orbit for body in read(text)] == [orbits.from_tle(*history[1])]
    assert read(text, near=datetime(2024, 6, 1))[0].orbit == orbits.from_tle(*history[2])
