"""A designed constellation is what its true windows say, and what every pattern tried says."""

import itertools

import numpy as np
import pandas as pd
import pytest
from browser import chromium, opened
from shell import command, contents, refusal, succeed

import orbits
import satloom
import windows
from satloom.studies.coverage.ground import build_study_area
from satloom.studies.design.demand import build_demand
from satloom.studies.design.model import QuickModel

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

SCENARIO = """
start = 2026-03-01T00:00:00Z
duration_h = 24
tasks.rows = [
    { id = "<b>Oslo</b>", lat_deg = 59.9, lon_deg = 10.7, duration_s = 20 },
    { id = "Quito", lat_deg = -0.2, lon_deg = -78.5, duration_s = 20 },
    { id = "Perth", lat_deg = -31.9, lon_deg = 115.9, duration_s = 40 },
]

[[satellites]]
name = "Eye"
max_off_nadir_deg = 40
sun_synchronous = { altitude_km = 600 }
"""
NARROW = {"altitude_km": 800, "inclination_deg": (95, 105), "workers": 1}


@pytest.fixture
def source(tmp_path):
    (path := tmp_path / "three.toml").write_text(SCENARIO, encoding="utf-8")
    return path


def worst_wait_h(scenario):
    found = satloom.find_windows(scenario).targets
    middle_s = (scenario.seconds(found["start"]) + scenario.seconds(found["end"])) / 2
    return max(
        np.diff([0, *np.sort(middle_s[rows]), scenario.duration_s]).max() / 3600
        for task in scenario.tasks.itertuples()
        for rows in [(found["task"] == task.id) & (found["duration_s"] >= task.duration_s)]
    )


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_off_nadir_deg": None, "max_roll_deg": 30, "max_pitch_deg": 20},
        {"min_off_nadir_deg": 15, "look_side": "left"},
        {"min_incidence_deg": 20, "max_incidence_deg": 40, "pass_direction": "descending"},
        {"min_sun_elevation_deg": 10, "look_side": "right", "pass_direction": "ascending"},
        {"max_off_nadir_deg": 90, "max_roll_deg": 90, "max_pitch_deg": 90, "min_elevation_deg": 10},
    ],
)
def test_the_true_passes_lie_between_the_wary_model_and_the_hopeful(source, limits):
    scenario = satloom.load(source, {f"satellites.{key}": value for key, value in limits.items()})
    demand = build_demand(scenario, build_study_area(None, None, None), 800, 90)
    elements = np.random.default_rng(1).uniform([300, 0, 0, 0], [2000, 180, 360, 360], (80, 4))
    circle = {"e": 0, "mean_anomaly_deg": 0, "epoch": scenario.start, "frame": "true-of-epoch"}
    fleet = [
        orbits.from_elements(a_km=a_km, i_deg=i_deg, raan_deg=node, argp_deg=phase, **circle)
        for a_km, i_deg, node, phase in elements + [orbits.EQUATOR_KM, 0, 0, 0]
    ]
    true = windows.target_windows(scenario.horizon, fleet, [demand.limits] * 80, demand.sites)
    true_s = (true.satellite * 3 + true.other) * 1e6 + (true.start_s + true.end_s) / 2
    true_s = true_s[true.end_s - true.start_s >= demand.duration_s[true.other]]
    (hopeful_s, half_s), (wary_s, _) = (
        ((passes["orbit"] * 3 + passes["place"]) * 1e6 + passes["middle_s"], passes["half_s"])
        for model in (QuickModel(demand, True), QuickModel(demand, False))
        for passes in [model.find_passes(elements, model.span_horizon(np.arange(3)))]
    )
    errors_s = np.abs(true_s[:, None] - hopeful_s)
    assert len(true_s) > 20 and np.median(errors_s.min(axis=1)) < 1
    assert (errors_s <= half_s).any(axis=1).all()
    assert np.abs(wary_s[:, None] - true_s).min(axis=1).max() < 200
    assert len(wary_s) > 0.85 * len(hopeful_s)


def test_the_walker_design_is_the_best_of_every_pattern(source):
    design = satloom.design_constellation(satloom.load(source), 8, **NARROW)
    size, best_h = design.summary["satellites"], {}
    for total, planes, phasing in itertools.product(range(1, size + 1), repeat=3):
        if total % planes or phasing > planes:
            continue
        for pattern, i_deg in itertools.product(
            ("delta", "star"), (95, 100, 105, "sun-synchronous")
        ):
            walker = {"total": total, "planes": planes, "phasing": phasing - 1, "i_deg": i_deg}
            walker |= {"pattern": pattern, "altitude_km": 800, "frame": "true-of-epoch"}
            entry = {"walker": walker, "max_off_nadir_deg": 40}
            wait_h = worst_wait_h(satloom.load(source, {"satellites": [entry]}))
            best_h[total] = min(best_h.get(total, np.inf), wait_h)
    assert size == min(total for total, wait_h in best_h.items() if wait_h <= 8) > 1
    assert list(design.designs["max_gap_h"][:size]) == pytest.approx(list(best_h.values()))


def test_a_free_design_is_written_whole_and_repeats(source, tmp_path):
    flags = ["design", "constellation", source, "--max-gap-h", 6, "--family", "free"]
    outcome = succeed(*flags, "--iterations", 40, "--workers", 1, "-o", tmp_path / "one")
    succeed(*flags, "--iterations", 40, "--workers", 2, "-o", tmp_path / "two")
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert "over ten horizons the worst wait is longer" in outcome.err
    scenario = satloom.load(tmp_path / "one")
    table = pd.read_csv(tmp_path / "one/designs.csv", index_col="satellites")["max_gap_h"]
    assert table[table <= 6].index.min() == len(scenario.satellites)
    assert table[len(scenario.satellites)] == pytest.approx(worst_wait_h(scenario), abs=1e-5)
    assert {each.max_off_nadir_deg for each in scenario.satellites} == {40}
    with chromium() as browser, opened(browser, tmp_path / "one/design.html") as page:
        assert page.locator("#trade .point").count() == len(table) + 1
        assert page.locator("#map .point").count() == 3


@pytest.mark.parametrize("family", ["walker", "free"])
def test_a_shared_pass_counts_twice_only_if_the_slew_fits(source, family):
    rows = [{"id": name, "lat_deg": 45 + n / 10, "lon_deg": 5} for n, name in enumerate("AB")]
    sizes = []
    for slew_s in (5, 900):
        changes = {"tasks.rows": rows, "satellites.slew": {"model": "fixed", "seconds": slew_s}}
        scenario = satloom.load(source, changes)
        design = satloom.design_constellation(scenario, 13, family=family, iterations=30, **NARROW)
        sizes.append(design.summary["satellites"])
        visits = design.visits.assign(task=design.visits["task"] + design.visits.index.astype(str))
        once = scenario.tasks.set_index("id").loc[design.visits["task"], ["lat_deg", "lon_deg"]]
        keys = dict(design.scenario.origin.document)
        keys["tasks"] = {"file": once.reset_index(drop=True).assign(id=visits["task"].array)}
        assert satloom.evaluate(satloom.load(keys), visits).violations == []
        for _, own in design.visits.groupby("task"):
            times_h = np.sort(scenario.seconds(own["start"])) / 3600
            assert np.diff([0, *times_h, 24]).max() < design.summary["max_gap_h"] + 0.06 < 13.06
    assert sizes[0] < sizes[1]


def test_a_crowd_of_tasks_needs_few_satellites(source):
    sites = np.random.default_rng(0).uniform([46, 4], [51, 12], (12, 2))
    rows = [{"lat_deg": lat_deg, "lon_deg": lon_deg} for lat_deg, lon_deg in sites.tolist()]
    scenario = satloom.load(source, {"tasks.rows": rows})
    design = satloom.design_constellation(scenario, 9, family="free", iterations=60, workers=1)
    assert design.summary["meets_aim"] and design.summary["satellites"] <= 4


def test_a_limit_that_the_quick_model_lacks_is_kept(source):
    scenario = satloom.load(source, {"satellites.max_observation_s": 45})
    design = satloom.design_constellation(scenario, 13, family="free", iterations=80, workers=1)
    length_s = (design.visits["end"] - design.visits["start"]).dt.total_seconds()
    assert design.summary["meets_aim"]
    assert length_s.groupby(design.visits["satellite"], observed=True).sum().max() <= 45


def test_only_visits_that_can_go_down_count(source):
    station = {"name": "Svalbard", "lat_deg": 78.2, "lon_deg": 15.4, "rate_mbps": 100}
    barred = station | {"name": "Other", "satellites": ["Old"]}
    fleet = [{"name": name, "sun_synchronous": {"altitude_km": 600}} for name in ("Eye", "Old")]
    outage = {"name": "Old", "start": "2026-03-01T01:00Z", "end": "2026-03-01T02:00Z"}
    changes = {"stations": [station, barred], "satellites": fleet, "outages": [outage]}
    design = satloom.design_constellation(
        satloom.load(source, changes), 8, family="free", iterations=30
    )
    assert design.summary["meets_aim"] and list(design.scenario.names("receiver")) == ["Svalbard"]
    last = (
        satloom.find_windows(design.scenario).links.groupby("satellite", observed=True)["end"].max()
    )
    assert (design.visits["end"].array < last[design.visits["satellite"].astype(str)].array).all()


@pytest.mark.parametrize("family", ["walker", "free"])
def test_a_given_size_serves_the_cells_of_a_box(source, family):
    area = {"spacing_km": 800, "box": (-10, 36, 30, 55)}
    design = satloom.design_constellation(
        satloom.load(source), satellites=4, family=family, iterations=20, **area, **NARROW
    )
    cells = satloom.coverage(design.scenario, **area)
    assert len(design.scenario.satellites) == 4 and design.summary["max_gap_h"] < 9
    assert design.places["max_gap_h"].to_numpy() == pytest.approx(cells["max_gap_h"], abs=0.1)


@pytest.mark.parametrize("family", ["walker", "free"])
def test_ctrl_c_keeps_the_best_so_far(source, family):
    calls = itertools.count()

    def press(share, best):
        if next(calls) == 3:
            raise KeyboardInterrupt

    scenario = satloom.load(source)
    design = satloom.design_constellation(scenario, 2, family=family, on_progress=press, **NARROW)
    assert design.summary["interrupted"]
    assert design.summary["max_gap_h"] == pytest.approx(worst_wait_h(design.scenario))


def test_a_missed_aim_is_written_with_a_status_of_1(source, tmp_path):
    flags = ["--max-gap-h", 1, "--max-satellites", 2, "--altitude-km", 800, "-o", tmp_path / "out"]
    outcome = command("design", "constellation", source, *flags)
    assert outcome.status == 1 and "no design met the aim: task" in outcome.err
    assert len(satloom.load(tmp_path / "out").satellites) == 2


@pytest.mark.parametrize(
    ("line", "flags", "words"),
    [
        ("", "--max-gap-h 6 --inclination-deg 0,30", "Oslo</b>' at 59.90°N 10.70°E is never seen"),
        ("min_sun_elevation_deg = 10", "--max-gap-h 6", "cannot be seen every 6 h: its Sun"),
        ("min_sun_elevation_deg = 60", "--satellites 6", "Oslo</b>' at 59.90°N 10.70°E is never"),
        ("max_pitch_deg = 7", "--max-gap-h 6", "'Perth' at 31.90°S 115.90°E is never in view for"),
        ("min_incidence_deg = 70", "--max-gap-h 6", "keeps to the limits on its look"),
        ("", "", "give either --max-gap-h"),
        ("", "--max-gap-h nan", "must be a number"),
        ("", "--satellites 0", "from 1 to 1000"),
        ("", "--satellites 2 --family flower", "Choose walker or free"),
        ("", "--satellites 2 --altitude-km 900,500", "a lowest and a highest"),
        ("", "--satellites 2 --box 0,0,1,1", "no tasks in the box"),
    ],
)
def test_refusals_give_the_place_and_the_cause(source, tmp_path, line, flags, words):
    source.write_text(SCENARIO + line, encoding="utf-8")
    assert words in refusal("design", "constellation", source, *flags.split(), "-o", tmp_path / "x")
    assert not (tmp_path / "x").exists()


def test_the_scenario_is_never_overwritten(source, tmp_path):
    source = source.rename(tmp_path / "scenario.toml")
    assert "is an input" in refusal(
        "design", "constellation", source, "--satellites", 1, "-o", tmp_path
    )
