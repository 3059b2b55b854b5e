"""An OEM and a STAC item name the object that an orbit came with."""

import json

import pytest
from drawn import solved
from shell import succeed

import satloom
from satloom.report.stac import write_stac


def write_tle(designator):
    lines = (
        f"1 70001U {designator:8} 26005.00000000  .00000000  00000-0  00000-0 0  999",
        "2 70001  97.6000  80.0000 0010000  90.0000 270.0000 15.00000000    1",
    )
    sums = [sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines]
    return [f"{line}{check}" for line, check in zip(lines, sums, strict=True)]


def write_scenario(folder, orbit):
    (folder / "scenario.toml").write_text(
        "start = 2026-01-05T00:00:00Z\nduration_h = 3\n[tasks]\nrandom = { count = 30 }\n"
        f'[[satellites]]\nname = "Eye"\n{orbit}'
    )
    return folder / "scenario.toml"


@pytest.mark.parametrize(
    ("designator", "expected"), [("25104BC", "2025-104BC"), ("99025A", "1999-025A"), ("", "70001")]
)
def test_the_id_passes_from_any_orbit_to_an_oem(tmp_path, designator, expected):
    lines = write_tle(designator)
    (tmp_path / "a.tle").write_text("\n".join(lines))
    for at, orbit in enumerate([f"tle = {lines}", 'file = "a.tle"', 'file = "1.oem"']):
        succeed("propagate", write_scenario(tmp_path, orbit), "-o", tmp_path / f"{at}.oem")
        assert f"OBJECT_ID = {expected}\n" in (tmp_path / f"{at}.oem").read_text()


def test_a_stac_item_has_the_designator(tmp_path):
    scenario = satloom.load(write_scenario(tmp_path, f"tle = {write_tle('25104BC')}"))
    write_stac(solved(scenario), tmp_path / "items.json")
    item = json.loads((tmp_path / "items.json").read_text())["features"][0]
    assert item["properties"]["sat:platform_international_designator"] == "2025-104BC"
