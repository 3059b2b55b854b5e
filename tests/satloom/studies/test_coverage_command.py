"""What `satloom coverage` and a sweep of the coverage print, write and refuse."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from browser import chromium, opened
from drawn import ELEMENTS, under_track, write_small
from shell import command, contents, refusal, succeed

from satloom.studies.coverage import page as pages

TASKS = [under_track(600, "<b>A</b>"), under_track(900, "B"), {"id": "C", "lat_deg": 0}]
WALKER = {"pattern": "delta", "total": 4, "planes": 2, "phasing": 1, "a_km": 7000, "i_deg": 50}
PIXEL = """([id, lat, lon]) => {
    const { z, x0, dx, y0, dy } = byId(id).data.at(-1);
    return z[Math.round((lat - y0) / dy)][Math.round((lon - x0) / dx)];
}"""


def write_region(east):
    outline = shapely.Polygon([(170, 20), (east, 30), (175, 70)])
    Path("region.geojson").write_text(shapely.to_geojson(outline))


@pytest.fixture(autouse=True)
def scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_small("fleet", satellites=[{"name": "W", "walker": WALKER}], duration_h=12)
    write_small("tasks", TASKS, satellites=[{"name": "S1", "elements": ELEMENTS}])
    write_region(200)


def test_the_summary_and_a_sweep_weigh_cells_by_area():
    flags = ("fleet", "--region", "region.geojson", "--spacing-km", 700)
    out = succeed("coverage", *flags, "-o", "out").out
    cells = pd.read_csv("out/coverage.csv")
    means = cells.apply(np.average, weights=cells["area_km2"])
    assert abs(means["mean_response_h"] - cells["mean_response_h"].mean()) > 0.05
    seen = cells["area_km2"][cells["accesses"] > 0].sum() / cells["area_km2"].sum()
    assert 0 < seen < 1 and f"{seen:.1%}" in out and f"{means['mean_response_h']:.2f} h" in out

    sweep = ("sweep", *flags, "--vary", "satellites.walker.total=4,8,3", "-o", "study")
    assert "total=3 failed" in succeed(*sweep).err
    four, eight, _ = pd.read_csv("study/sweep.csv").to_dict("records")
    for name in ("accesses", "max_gap_h", "mean_gap_h", "mean_response_h"):
        assert four[name] == pytest.approx(means[name], abs=1e-5)
    assert (four["seen_share"], four["worst_gap_h"]) == pytest.approx((seen, 12), abs=1e-5)
    assert eight["accesses"] > four["accesses"] and "seed" not in four
    assert "2 finished before" in succeed(*sweep).out
    write_region(200.001)
    assert "finished before" not in succeed(*sweep).out


def test_the_pages_show_each_cell_and_task_where_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "PIXELS", 120 * 60)
    succeed("coverage", "fleet", "--region", "region.geojson", "--spacing-km", 400, "-o", "grid")
    succeed("coverage", "tasks", "-o", "points")
    succeed("sweep", "tasks", "--coverage", "--vary", "duration_h=1,2", "-o", "study")
    with chromium() as browser:
        with opened(browser, tmp_path / "grid" / "coverage.html", 390) as page:
            for cell in pd.read_csv("grid/coverage.csv").nlargest(30, "area_km2")[::5].itertuples():
                shown = page.evaluate(PIXEL, ["accesses", cell.lat_deg, cell.lon_deg % 360])
                assert shown == (cell.accesses or None)
            assert page.evaluate(PIXEL, ["accesses", 21, 199]) is None
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
        with opened(browser, tmp_path / "points" / "coverage.html", 390) as page:
            names = page.evaluate("byId('accesses').data.map((trace) => trace.text)")
            assert names == [["C"], ["&lt;b&gt;A&lt;/b&gt;", "B"]]
        with opened(browser, tmp_path / "study" / "sweep.html") as page:
            responses_h = pd.read_csv("study/sweep.csv")["mean_response_h"].tolist()
            assert page.evaluate("byId('plot').data[0].y") == responses_h


@pytest.mark.parametrize("name", ["coverage", "sweep"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--spacing-km", 0], "from 0.01 to 20,000"),
        (["--spacing-km", "nan"], "from 0.01 to 20,000"),
        (["--spacing-km", 5], "past the limit of 2,000,000"),
        (["--spacing-km", 0.1, "--region", "region.geojson"], "past the limit"),
        (["--spacing-km", 500, "--box", "10,50,20,40"], "south below north"),
        (["--spacing-km", 500, "--box", "10,50"], "four numbers"),
        (["--box", "0,0,9,9", "--region", "region.geojson"], "Give one of them"),
        (["--spacing-km", 500, "--region", "tasks/tasks.csv"], "has none"),
        (["--spacing-km", 500, "--region", "nowhere.kml"], "nowhere.kml"),
        (["--box", "0,0,9,9"], "--spacing-km 200"),
        (["--spacing-km", 500, "--workers", 0], "workers is 0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(name, flags, message):
    assert message in refusal(name, "fleet", *flags, "-o", "out")
    assert not Path("out").exists()


def test_a_sweep_of_the_coverage_takes_no_solver_flag():
    assert "--seeds is for a solver" in refusal("sweep", "tasks", "--coverage", "--seeds", 2)


def test_an_input_is_never_overwritten_and_ctrl_c_changes_nothing(tmp_path, monkeypatch):
    Path("tasks/tasks.csv").rename("tasks/coverage.csv")
    write_small("tasks")
    scenario = Path("tasks/scenario.toml")
    scenario.write_text(scenario.read_text() + '\n[tasks]\nfile = "coverage.csv"\n')
    succeed("coverage", "tasks", "-o", "out")
    before = contents(tmp_path)
    assert "is an input" in refusal("coverage", "tasks", "-o", "tasks")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pages, "write_page", interrupt)
    assert command("coverage", "fleet", "--spacing-km", 5000, "-o", "out").status == 130
    assert contents(tmp_path) == before
