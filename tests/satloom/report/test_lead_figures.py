import json
from dataclasses import replace
from datetime import timedelta

import pytest
import shapely
from drawn import (
    START,
    at,
    given,
    replanned,
    small,
    solved,
    station_under_track,
    under_track,
    write_small,
)

import satloom
from orbits import Horizon
from satloom.report.areas import build_footprints, list_areas
from satloom.report.figures import format_data, format_share
from satloom.report.html import gather_report_data
from satloom.report.outcomes import list_outcomes
from satloom.runs.reading import read_run


def figures(plan):
    return {label: rest for label, *rest in gather_report_data(plan)["figures"]}


def test_an_order_is_filled_only_by_all_its_visits():
    tasks = [under_track(300, "A"), under_track(1200, "B", every_h=0.5, required=True)]
    tasks += [under_track(600, "C", required=True), under_track(900, "D", duration_s=900)]
    stations = [station_under_track(1700, "G")]
    clouds = [("A", 0, 0.6), ("B", 0, 0.3), ("C", 0, 0), ("D", 0, 1)]
    with pytest.warns(UserWarning, match="required tasks"):
        plan = solved(small(tasks, clouds, stations=stations, duration_h=1))
    shown = figures(plan)
    assert list(shown) == [
        *("Orders filled", "Required missed", "Look angle", "Cloud"),
        *("Data down", "Contacts", "Time to delivery"),
    ]
    assert shown["Orders filled"] == ["2", "of 4; 1 partly filled", False]
    assert shown["Required missed"] == ["1", "of 2 required", True]
    assert shown["Look angle"][0] == f"{plan.summary['mean_off_nadir_deg']:.1f}°"
    assert shown["Cloud"][:2] == ["30%", "mean forecast; 1 image above 50%"]
    assert shown["Data down"][:2] == ["150 Mbit", "in 3 images"]


def test_the_next_day_starts_with_the_images_and_the_charge_that_were_left():
    battery = {"capacity_wh": 90, "idle_w": 20, "imaging_w": 900, "slew_w": 0, "charge_w": 21}
    keys = {"satellite_defaults": {"battery": battery}, "downlink": {"carry_over": 0.5}}
    keys |= {"stations": [station_under_track(2500, "G")], "duration_h": 0.5}
    today = solved(small([under_track(300, "A")], **keys))
    assert figures(today)["Orders filled"][:2] == ["0", "of 1; 1 still on board"]
    later = replace(today.scenario, horizon=Horizon(START + timedelta(seconds=1800), 1800.0))
    tomorrow = satloom.replan(today, at(1800), later, iterations=100, workers=1)
    assert satloom.check(tomorrow) == [] and tomorrow.observations.empty
    assert figures(tomorrow)["Data down"][:2] == ["50 Mbit", "in 1 image"]
    _, level_wh = gather_report_data(tomorrow)["satellites"]["battery"][0]
    assert level_wh[0] == pytest.approx(today.state["S1"]["battery_wh"], abs=0.01)
    assert level_wh[0] < 86


def test_what_limits_a_replan_is_judged_by_the_tasks_that_could_still_be_taken():
    tasks = [{"id": "kept", "priority": 9}, {"id": "past", "priority": 5}, {"id": "to come"}]
    seen = [("S1", "kept", 0, 50), ("S1", "past", 100, 150), ("S1", "to come", 700, 750)]
    plan = replanned(solved(given(tasks, seen, [("S1", "G", 900, 960)])), at(600))
    assert gather_report_data(plan)["limit"] == (
        "Antenna time limits this plan: “antennas full” is the reason for all of the priority "
        "left out whose windows have not passed."
    )


def test_a_contact_is_the_use_of_one_link_window():
    tasks = [{"id": id} for id in "ABC"]
    links = [("S1", "G", 500, 600), ("S1", "G", 900, 960), ("S1", "G", 2000, 2010)]
    plan = solved(given(tasks, [("S1", id, 0, 200) for id in "ABC"], links))
    contacts = gather_report_data(plan)["contacts"]
    assert (contacts["images"], contacts["data_mbit"]) == ([2, 1], [100, 50])
    assert figures(plan)["Contacts"][0] == "2"


@pytest.mark.parametrize(
    ("mbit", "text"),
    [
        *[(0, "0 Mbit"), (0.25, "0.25 Mbit"), (999, "999 Mbit"), (999.7, "1 Gbit")],
        *[(500_000, "500 Gbit"), (5_614_000, "5.61 Tbit"), (2.5e9, "2,500 Tbit")],
    ],
)
def test_data_is_given_in_the_unit_that_suits_it(mbit, text):
    assert format_data(mbit) == text


def test_only_a_whole_area_reads_as_100_percent():
    assert [format_share(each) for each in (0.9999, 1)] == ["99.9%", "100%"]


def test_a_run_folder_gives_back_the_outline_of_an_area_and_its_footprints(tmp_path):
    centre = under_track(900, "A")
    shape = shapely.Point(centre["lon_deg"], centre["lat_deg"]).buffer(1.5)
    area = {"type": "Feature", "properties": {"id": "A"}, "geometry": shape.__geo_interface__}
    (tmp_path / "area.geojson").write_text(json.dumps(area))
    path = write_small(tmp_path)
    path.write_text(path.read_text() + '[tasks]\nfile = "area.geojson"\nscene_km = 30\n')
    satloom.save(solved(satloom.load(path)), tmp_path / "run")
    plan = read_run(tmp_path / "run")
    ((name, outline, covered),) = list_areas(plan)
    assert outline.covers(shape) and outline.area < 1.25 * shape.area
    assert (name, shapely.get_num_interior_rings(outline)) == ("A", 0)
    taken = build_footprints(plan.scenario, list_outcomes(plan))
    assert len(taken) == len(plan.observations) > 1
    assert covered <= (shapely.union_all(taken) & shape).area / shape.area < 1.5 * covered
    assert next(iter(figures(plan))) == "Area covered"
    assert figures(plan)["Area covered"][0] == f"{covered:.1%}"
    assert figures(plan)["Orders filled"][:2] == ["0", "of 1; 1 partly filled"]
