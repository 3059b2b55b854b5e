"""Where each order stands, through chains of replans and in folders of earlier releases."""

import json
import random
from pathlib import Path

import pandas as pd
import pytest
from drawn import ELEMENTS, at, given, replanned, small, solved, station_under_track, under_track
from seeds import seeds
from shell import refusal, succeed

import satloom
from satloom.desk.status import COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

RELEASES = Path(__file__).parents[2] / "releases"
DAY_S = 2700  # short, so that a week is quick
FLEET = [{"name": "S1", "elements": ELEMENTS | {"epoch": at(0)}}]


def statuses(plan):
    return satloom.status(plan).set_index("task")


def plan_a_week(rng, folder):
    """Plans seven horizons. Returns their folders, what each was told, and the last orders."""
    orders = [{"id": f"T{n}", "customer": "AB"[n % 2], "data_mbit": 40} for n in range(24)]
    for order in orders:
        if rng.random() < 0.4:
            order["earliest"] = rng.uniform(0, 8 * DAY_S)
        if rng.random() < 0.4:
            order["latest"] = order.get("earliest", 0) + rng.uniform(1, 3) * DAY_S
    plan, told, removed = None, [], {}
    for day in range(7):
        start_s, failed, missed = day * DAY_S, [], []
        if plan is not None:
            taken = [task for each in told[-2:] for task in each["plan"].observations["task"]]
            failed = rng.sample(sorted(set(taken) - set(removed)), 1)
            missed = plan.contacts["contact"][:1].tolist() * (rng.random() < 0.3)
            gone = orders.pop(rng.randrange(len(orders)))
            removed[gone["id"]] = gone.get("latest", float("inf")) <= start_s
        targets = [
            ("S1", order["id"], t_s, t_s + 60)
            for order in rng.sample(orders, 8)
            for t_s in [start_s + rng.uniform(0, DAY_S - 100)]
        ]
        links = [("S1", "G", start_s + t_s, start_s + t_s + 130) for t_s in (900, 2000)]
        keys = {"start": at(start_s), "duration_h": 0.75, "downlink": {"carry_over": 0.5}}
        scenario = given(orders, targets, links, **keys)
        news = {"failed": failed, "missed": missed, "solver": "greedy"}
        plan = (
            replanned(told[-1]["folder"], at(start_s), scenario, **news)
            if day
            else solved(scenario)
        )
        satloom.save(plan, folder / f"day{day}")
        told.append(news | {"folder": folder / f"day{day}", "plan": plan})
    return told, orders, removed


def count_from_folders(told):
    """The attempts, and the times of the image that stands, from the folders' own tables."""
    attempts, acquired, delivered = {}, {}, {}
    for day, following in zip(told, [*told[1:], {"failed": [], "missed": []}], strict=True):
        seen, sent, contacts = (
            pd.read_csv(day["folder"] / f"{name}.csv")
            for name in ("observations", "transmissions", "contacts")
        )
        for row in seen.itertuples():
            attempts[row.task], acquired[row.task] = attempts.get(row.task, 0) + 1, row.start
        for contact in contacts[contacts["contact"].isin(following["missed"])].itertuples():
            sent = sent[~sent["start"].between(contact.start, contact.end)]
        delivered |= dict(zip(sent["task"], sent["end"], strict=True))
        for task in following["failed"]:
            delivered.pop(task, None)
    return attempts, acquired, delivered


@pytest.mark.parametrize("seed", [0, *seeds(8)[2:]])
def test_after_a_week_the_status_agrees_with_the_seven_folders(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("satloom.results.write_report", lambda plan, path: None)  # to save time
    told, orders, removed = plan_a_week(random.Random(seed), tmp_path)
    attempts, acquired, delivered = count_from_folders(told)
    last = told[-1]["folder"]
    on_board = json.loads((last / "state.json").read_text())["S1"]["on_board"]
    table = pd.read_csv(last / "status.csv", keep_default_na=False)
    assert list(table) == COLUMNS and sorted(table["task"]) == sorted(f"T{n}" for n in range(24))
    wanted = {order["id"]: order for order in orders}
    for row in table.itertuples():
        if row.task in delivered or row.task in on_board:
            status = "delivered" if row.task in delivered else "on board"
        elif row.task in removed:
            status = "expired" if removed[row.task] else "withdrawn"
        elif wanted[row.task].get("latest", float("inf")) <= 7 * DAY_S:
            status = "expired"
        else:
            status = "not yet open" if wanted[row.task].get("earliest", 0) >= 7 * DAY_S else "open"
        stands = status in ("delivered", "on board")
        assert (row.status, row.attempts) == (status, attempts.get(row.task, 0)), row
        assert (row.acquired, row.delivered) == (
            acquired[row.task] if stands else "",
            delivered.get(row.task, ""),
        )
        assert row.customer == "AB"[int(row.task[1:]) % 2]
    assert table["attempts"].max() > 1 and table["status"].nunique() > 2


def repeat_day(number, **columns):
    task = {"id": "R", "every_h": 0.25} | columns
    times_s = [number * DAY_S + t_s for t_s in (100, 1000, 1900)]
    targets = [("S1", "R", t_s, t_s + 60) for t_s in times_s]
    return given([task], targets, start=at(number * DAY_S), duration_h=0.75)


def test_a_folder_does_not_grow_with_the_days(tmp_path, monkeypatch):
    monkeypatch.setattr("satloom.results.write_report", lambda plan, path: None)
    plan, sizes = solved(repeat_day(0)), []
    for day in range(1, 4):
        plan = replanned(plan, at(day * DAY_S), repeat_day(day), failed=["R"], solver="greedy")
        if day in (1, 3):
            satloom.save(plan, folder := tmp_path / str(day))
            sizes.append(
                [(folder / name).stat().st_size for name in ("history.json", "status.csv")]
            )
    assert sizes[1] == pytest.approx(sizes[0], abs=4)
    row = statuses(plan).loc["R"]
    assert (row["status"], row["attempts"], row["deliveries"]) == ("planned", 12, 9)


@pytest.mark.slow
def test_the_history_of_a_repeated_area_does_not_grow_with_the_days():
    orbit = {"elements": ELEMENTS | {"i_deg": 90, "epoch": at(0)}}
    fleet = [{"name": "S1", "swath": {"fov_deg": 20, "data_mbps": 1}} | orbit]
    area = {
        "id": "Pole",
        "every_h": 3,
        "outline_wkt": "POLYGON((0 89, 9 89, 9 89.1, 0 89.1, 0 89))",
    }

    def day(number):
        return small([area], areas="strips", start=at(10_800 * number), satellites=fleet)

    plan, names = solved(day(0), "auto"), []
    for number in range(1, 7):
        names += plan.strips["strip"].tolist()
        plan = replanned(plan, at(10_800 * number), day(number))
    past, row = plan.scenario.history, statuses(plan).loc["Pole"]
    assert past.covers["start"].nunique() == 1 and len(past.done) <= 3
    names += plan.strips["strip"].tolist()
    assert len(set(names)) == len(names) == row["attempts"] and row["deliveries"] > 3


@pytest.mark.slow
def test_a_series_is_planned_until_its_last_visit_and_withdrawn_if_it_is_cut_short():
    first = solved(repeat_day(0, latest=2 * DAY_S))
    second = replanned(first, at(DAY_S), repeat_day(1, latest=2 * DAY_S), solver="greedy")
    other = given([{"id": "X"}], [("S1", "X", 3000, 3100)], start=at(DAY_S), duration_h=0.75)
    cut = replanned(first, at(DAY_S), other, solver="greedy")
    rows = [
        statuses(plan).loc["R", ["status", "deliveries"]].tolist() for plan in (first, second, cut)
    ]
    assert rows == [["planned", 3], ["delivered", 6], ["withdrawn", 3]]


@pytest.mark.slow
def test_an_order_that_comes_back_is_open_again():
    def day(*names):
        return given([{"id": name} for name in names], [("S1", "A", 100, 200)])

    without = replanned(solved(day("A", "B")), 1000, day("A"), solver="greedy")
    back = replanned(without, 2000, day("A", "B"), solver="greedy")
    assert [statuses(plan)["status"]["B"] for plan in (without, back)] == ["withdrawn", "open"]


def test_the_next_opportunity_is_where_the_next_horizon_first_takes_the_order():
    tasks = [under_track(4000, "A"), under_track(4500, "B", earliest=4480), under_track(600, "C")]
    tasks += [under_track(5000, "D", latest=4000), under_track(5200, "E", sensor="sonar")]
    tasks += [under_track(3500, "F")]
    outages = [{"name": "S1", "start": at(3000), "end": at(3490)}]
    keys = {"satellites": FLEET, "outages": outages}
    table = statuses(solved(small(tasks, duration_h=0.75, **keys)))
    assert table["status"].tolist() == ["open", "not yet open", "delivered", "open", "open", "open"]
    later = solved(small(tasks, start=at(DAY_S), duration_h=0.75, **keys)).observations
    found = table["next_opportunity"].dropna()
    apart = found - later.set_index("task")["start"]
    assert found.index.tolist() == ["A", "B", "F"] and apart.abs().max() < pd.Timedelta("50ms")


@pytest.mark.slow
def test_strips_count_as_attempts_and_deliver_a_point():
    fleet = [FLEET[0] | {"max_pitch_deg": 0, "swath": {"fov_deg": 6, "data_mbps": 1}}]
    tasks = [under_track(600, "A"), under_track(1200, "B")]

    def day(number):
        keys = {"start": at(number * DAY_S), "duration_h": 0.75, "satellites": fleet}
        return small(tasks, stations=[station_under_track(1800, "G", rate_mbps=10)], **keys)

    first = solved(day(0), "auto")
    table = statuses(first)
    assert table["status"].tolist() == ["delivered"] * 2 and table["attempts"].tolist() == [1, 1]
    assert table["delivered"].tolist() == first.transmissions["end"].tolist()
    same_day = replanned(first, 900)
    later = statuses(replanned(same_day, at(DAY_S), day(1), failed=["B"]))
    assert later.loc["A"].equals(table.loc["A"])
    assert later.loc["B", ["status", "attempts", "deliveries"]].tolist() == ["open", 1, 0]


@pytest.mark.parametrize(
    "name", ["091d9b7/solved", "7c23b25/replanned", "7c23b25/strips-next-horizon"]
)
def test_a_folder_of_an_earlier_release_has_the_status_that_its_history_allows(name):
    folder = RELEASES / name
    table, tasks = statuses(folder), pd.read_csv(folder / "tasks.csv", dtype=str)["id"]
    left_out = pd.read_csv(folder / "unscheduled.csv", dtype=str)["task"]
    assert table.index.tolist() == tasks.tolist()
    assert table["acquired"][left_out].isna().all() and (table["status"] == "delivered").any()
    assert (table["attempts"][table["acquired"].notna()] > 0).all()


def test_the_command_prints_the_table_or_counts_it(tmp_path):
    tasks = [{"id": "A", "customer": "Ann"}, {"id": "B", "customer": "Ann"}, {"id": "C"}]
    satloom.save(solved(given(tasks, [("S1", "A", 100, 200)])), tmp_path / "run")
    lines = succeed("status", tmp_path / "run").out.splitlines()
    assert lines[0].split() == COLUMNS
    assert lines[1].split()[:5] == ["A", "Ann", "delivered", "1", "2025-03-01T00:01:40Z"]
    lines = succeed("status", tmp_path / "run", "--by", "customer").out.splitlines()
    assert [line.split() for line in lines[1:]] == [["-", *"10001000"], ["Ann", *"21001000"]]
    counts = satloom.status(tmp_path / "run", by="status")
    assert counts.to_numpy().tolist() == [["delivered", 1], ["open", 2]]
    assert "'customer'" in refusal("status", tmp_path / "run", "--by", "custmer")
