"""STAC items have ids that a catalogue can store, and the standard fields that a plan knows."""

import json
import re

import pystac
import pytest
from drawn import ELEMENTS, small, solved, under_track

from satloom.report.stac import write_stac


def export(scenario, folder):
    write_stac(solved(scenario), folder / "items.json")
    features = json.loads((folder / "items.json").read_text(encoding="utf-8"))["features"]
    return {item["properties"]["title"]: item for item in features}


def test_ids_are_distinct_and_safe_in_a_path(tmp_path):
    names = ["a/b", "a_b", "A_B", "../up", "..", "CON", "Zürich #1", "北京", "x" * 300, "plain"]
    tasks = [under_track(300 + 400 * at, name) for at, name in enumerate(names)]
    items = export(small(tasks), tmp_path)
    ids = [items[name]["id"] for name in names]
    assert len({id.lower() for id in ids}) == len(names) and "CON" not in ids
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,110}", id) for id in ids)
    assert (items["a_b"]["id"], items["plain"]["id"]) == ("a_b", "plain")
    assert "eo:cloud_cover" not in items["plain"]["properties"]
    catalogue = pystac.Catalog("plan", "A plan")
    catalogue.add_items(map(pystac.Item.from_dict, items.values()))
    catalogue.normalize_and_save(str(tmp_path / "catalogue"), pystac.CatalogType.SELF_CONTAINED)
    assert len(list(tmp_path.glob("catalogue/*/*.json"))) == len(names)


@pytest.mark.parametrize("is_radar", [False, True])
def test_items_carry_the_fields_of_their_sensor(tmp_path, is_radar):
    rising, falling = under_track(300, "rising"), under_track(2900, "falling")
    tasks = [
        rising | {"pass_direction": "ascending", "look_side": "right"},
        falling | {"pass_direction": "descending", "look_side": "left"},
    ]
    for task in tasks:
        task["lon_deg"] += 2
    satellite = {"name": "S1", "elements": ELEMENTS, "sees_through_clouds": is_radar}
    forecast = [(task["id"], t_s, 0.25) for task in tasks for t_s in (0, 10800)]
    items = export(small(tasks, forecast, satellites=[satellite]), tmp_path)
    for task in tasks:
        fields, schemas = (items[task["id"]][key] for key in ("properties", "stac_extensions"))
        assert fields["sat:orbit_state"] == task["pass_direction"]
        assert fields.get("sar:observation_direction") == (task["look_side"] if is_radar else None)
        assert fields.get("eo:cloud_cover") == (None if is_radar else 25)
        assert [url.split("/")[3] for url in schemas] == [
            "view",
            "sat",
            "sar" if is_radar else "eo",
        ]
