import csv
import json
from dataclasses import replace

import pandas as pd
import pytest
from browser import chromium, opened
from drawn import at, given, replanned, small, solved, station_under_track, under_track

import satloom
from satloom.report import write_report
from scenarios.tables.tasks import read_tasks

HOSTILE = "</script><b>x</b>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def show(browser, tmp_path_factory):
    """Shows each report in the same tab, since a new tab costs several times as much as a reload.

    `opened` looks for errors and for requests to the network once, after the last test.
    """
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_text('<body data-ready="yes">')

    def show_report(plan, width=1280):
        write_report(plan, path)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    with opened(browser, path) as page:
        yield show_report


@pytest.fixture(scope="module")
def plan():
    tasks = [under_track(300, HOSTILE), under_track(900, "北京 $data <!--")]
    tasks += [under_track(1200, "slow", duration_s=900)]
    battery = {"capacity_wh": 90, "idle_w": 20, "imaging_w": 200, "slew_w": 50, "charge_w": 60}
    scenario = small(
        tasks,
        name="<i>day</i>",
        stations=[station_under_track(2500, "<b>G</b>", antennas=2)],
        satellite_defaults={"battery": battery, "storage_mbit": 500},
    )
    return solved(scenario, "alns-js-ii")


def trace(page, chart, name):
    find = "([chart, name]) => byId(chart).data.find((trace) => trace.name === name)"
    return page.evaluate(find, [chart, name])


def test_choosing_a_task_shows_its_observation_and_transmission(show, plan):
    seen, sent = (t.set_index("task").loc[HOSTILE] for t in (plan.observations, plan.transmissions))
    page = show(plan)
    assert page.inner_text("h1") == "<i>day</i>"
    page.fill("#search", "<B>X")
    assert page.locator("#tasks tbody td:first-child").all_inner_texts() == [HOSTILE]
    page.click("#tasks tbody tr")
    chosen = page.inner_text("#chosen")
    assert chosen.startswith(HOSTILE)
    assert f"Observed by S1 from {seen.start:%Y-%m-%d %H:%M:%S}" in chosen
    assert f"Sent to <b>G</b> #{sent.antenna} from {sent.start:%Y-%m-%d %H:%M:%S}" in chosen
    edges = {x[:19] for x in trace(page, "timeline", "chosen task")["x"] if x}
    assert {f"{event.start:%Y-%m-%d %H:%M:%S}" for event in (seen, sent)} <= edges
    assert page.locator("main b, main i").count() == 0
    assert "<b>G</b> #1" in page.locator("#timeline .ytick").all_text_contents()
    for chart in ("map", "links", "storage", "battery", "latency"):
        assert page.locator(f"#{chart} .main-svg").first.is_visible()
    assert max(trace(page, "storage", "S1")["y"]) == 100

    page.fill("#search", "")
    page.click("#reasons button")
    page.click("#tasks tbody tr")
    assert "Left out: no window long enough" in page.inner_text("#chosen")

    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map .trace:nth-child(2) .point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert HOSTILE in page.locator("#map .hovertext").text_content()
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#chosen :text('Observed by')")


def test_dragging_zooms_the_timeline_and_nothing_overflows_a_phone(show, plan):
    page = show(plan, width=390)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    area = page.locator("#timeline .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    assert box["width"] > 220
    page.mouse.move(box["x"] + box["width"] / 3, box["y"] + 10)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 2 / 3, box["y"] + 10, steps=3)
    page.mouse.up()
    shown = "byId('timeline').layout.xaxis.range.map(secondsAt)"
    assert page.evaluate(shown) == pytest.approx([3600, 7200], abs=100)
    is_whole = f"() => String({shown}) === '0,10800'"
    for _ in range(5):  # plotly counts clicks by the clock, so a busy machine can miss a pair
        page.wait_for_timeout(500)
        if page.evaluate(is_whole):
            break
        page.mouse.dblclick(box["x"] + 20, box["y"] + 10, delay=30)
    page.wait_for_function(is_whole)


def cells(page, table):
    """The page of a table that is shown, as a dict for each row."""
    read = "(id) => [...byId(id).rows].map((row) => [...row.cells].map((cell) => cell.textContent))"
    titles, *rows = page.evaluate(read, table)
    return [dict(zip(titles, row, strict=True)) for row in rows]


def saved(page, table):
    with page.expect_download() as download:
        page.click(f"section:has(#{table}) :text('Save as CSV')")
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def press(page, chart, x, y, tap=False):
    """On the place of a chart that has these coordinates."""
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    box = page.locator(f"#{chart} .nsewdrag").bounding_box()
    shares = """([id, ...place]) => ["xaxis", "yaxis"].map((name, i) => {
      const { range, type } = byId(id).layout[name];
      const [low, high] = type === "date" ? range.map(secondsAt) : range;
      return (place[i] - low) / (high - low);
    })"""
    across, up = page.evaluate(shares, [chart, x, y])
    place = box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]
    (page.touchscreen.tap if tap else page.mouse.click)(*place)


def test_the_table_shows_and_saves_orders_with_their_own_columns_as_text(show):
    formula, quoted = "=1+1", 'Smith, "北京"; <b>x</b>'
    tasks = [
        under_track(300, "@A", data_mbit=1500, latest=9000, **{"<i>buyer</i>": formula}, po="007"),
        under_track(900, "B", lon_deg=-70.5, required=True, **{"<i>buyer</i>": quoted}, po="-5"),
    ]
    stations = [station_under_track(2500, "G", rate_mbps=100)]
    with pytest.warns(UserWarning, match="Required tasks"):
        plan = solved(small(tasks, [("@A", 0, 0.25), ("B", 0, 0)], stations=stations))
    seen = plan.observations.iloc[0]
    page = show(plan)
    first, second = cells(page, "tasks")
    assert (first["Due"], first["Size"], first["Cloud"]) == ("1 Mar 02:30", "1.5 Gbit", "25%")
    assert first["Off nadir"] == f"{seen.off_nadir_deg:.1f}°"
    assert [first["<i>buyer</i>"], first["po"], second["<i>buyer</i>"]] == [
        formula,
        "007",
        quoted,
    ]
    assert page.locator("main b, main i").count() == 0
    first, second = saved(page, "tasks")
    assert [first[key] for key in ("task", "<i>buyer</i>", "po")] == ["'@A", "'=1+1", "007"]
    assert [first[key] for key in ("due", "data_mbit", "cloud")] == [at(9000), "1500", "0.25"]
    assert second["lon_deg"] == "-70.5"
    assert (second["<i>buyer</i>"], second["po"], second["observed"]) == (quoted, "'-5", "")

    page.click("#lead .alarming button")
    assert [row["task"] for row in saved(page, "tasks")] == ["B"]
    page.select_option("#outcome", "All tasks")
    page.fill("#search", "007")
    assert [row["Task"] for row in cells(page, "tasks")] == ["@A"]
    (contact,) = saved(page, "contacts")
    assert pd.Timestamp(contact["start"]) == plan.transmissions["start"][0]
    assert (contact["receiver"], contact["data_mbit"]) == ("G", "1500")


def test_a_day_shows_passes_and_a_tap_opens_one(browser, tmp_path):
    starts_s = {"A": 20_000, "B": 20_100, "C": 20_400, "D": 60_000}
    windows = [("S1", id, start_s, start_s + 20) for id, start_s in starts_s.items()]
    plan = solved(given([{"id": id} for id in starts_s], windows, duration_h=24))
    blocks = "byId('timeline').data.find((t) => t.name === 'imaging').x.filter((x) => !x).length"
    phone = {"has_touch": True, "is_mobile": True}
    write_report(plan, tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html", 390, **phone) as page:
        assert page.evaluate(blocks) == 2
        assert page.evaluate("byId('timeline').layout.dragmode") is False
        press(page, "timeline", 21_000, 14, tap=True)
        page.wait_for_function(f"() => {blocks} === 3")
        assert page.evaluate("byId('timeline').data.at(-1).customdata.map((c) => c.task)") == [
            0,
            1,
            2,
        ]
        page.click("#whole-horizon")
        page.set_viewport_size({"width": 1280, "height": 900})
        page.wait_for_function("() => byId('timeline').layout.width > 1000")
        assert trace(page, "timeline", "counts")["text"] == ["3", "1"]


def test_an_image_in_pieces_and_one_that_stays_on_board(show):
    windows = [("S1", "A", 0, 20), ("S1", "B", 100, 120)]
    links = [("S1", "G", 500, 700), ("S1", "H", 900, 1000)]
    plan = solved(given([{"id": "A"}, {"id": "B"}], windows, links))
    halves = plan.transmissions.iloc[[0, 0]].assign(task="A", receiver=["G", "H"], data_mbit=25)
    times = {"start": plan.scenario.times([500, 900]), "end": plan.scenario.times([525, 925])}
    plan = replace(plan, transmissions=halves.assign(**times))
    page = show(plan)
    assert [(row["Outcome"], row["Receiver"]) for row in cells(page, "tasks")] == [
        ("delivered", "H"),
        ("stays on board", ""),
    ]
    assert "in 1 image; 50 Mbit stays on board" in page.inner_text("#lead")
    assert trace(page, "storage", "S1")["y"][-1] == 50
    page.click("#tasks tbody tr")
    assert "Sent in 2 pieces, to G from 2025-03-01 00:08:20 to" in page.inner_text("#chosen")
    assert "00:15:25: delivered 15 min after" in page.inner_text("#chosen")


def test_a_replan_shows_the_past_an_outage_and_what_changed(show):
    tasks = [under_track(300, "flown"), under_track(1500, "<b>lost</b>")]
    keys = {"stations": [station_under_track(2500, "G")], "duration_h": 1}
    before = solved(small(tasks, **keys))
    outage = {"name": "S1", "start": at(1200), "end": at(1800), "only": "imaging"}
    now = small([*tasks, under_track(900, "urgent")], outages=[outage], **keys)
    plan = satloom.replan(before, at(600), now, iterations=200, workers=1)
    assert satloom.check(plan) == []
    page = show(plan)
    assert "1 added, 1 dropped" in page.inner_text("#replanned")
    changes = {row["Task"]: row["Change"] for row in cells(page, "changes")}
    assert changes.items() >= {"urgent": "added", "<b>lost</b>": "dropped"}.items()
    assert [row["Flown"] for row in cells(page, "tasks")] == ["yes", "", ""]
    for layer, edges_s in (("already flown", [0, 600]), ("outage", [1200, 1800])):
        x = trace(page, "timeline", layer)["x"]
        assert len(x) == 5 and page.evaluate("(x) => x.map(secondsAt)", x[:2]) == edges_s
    assert cells(page, "outages")[0]["Length"] == "10 min"


def test_the_contacts_of_a_replan_open_at_the_first_to_come(show):
    tasks = [{"id": f"T{n}"} for n in range(10)]
    seen = [("S1", f"T{n}", 200 * n, 200 * n + 50) for n in range(10)]
    links = [("S1", "G", 200 * n + 100, 200 * n + 160) for n in range(10)]
    plan = replanned(solved(given(tasks, seen, links)), at(600))
    page = show(plan, width=390)
    assert page.inner_text("#contact-count") == "4–10 of 10"
    page.click("#contact-count + button")
    assert [row["Flown"] for row in cells(page, "contacts")] == ["yes"] * 3 + [""] * 5


# The colour of the map's picture at a longitude and latitude.
COLOUR = """async ([lon, lat]) => {
  const { source, x, y, sizex, sizey } = byId("map").layout.images[0], image = new Image();
  image.src = source;
  await image.decode();
  const pen = new OffscreenCanvas(900, 400).getContext("2d");
  pen.drawImage(image, 0, 0, 900, 400);
  return [...pen.getImageData((900 * (lon - x)) / sizex, (400 * (y - lat)) / sizey, 1, 1).data];
}"""


def test_the_map_zooms_to_an_area_across_the_date_line(show, tmp_path):
    ring = [[179.5, -18], [-179.5, -18], [-179.5, -17.5], [179.5, -17.5], [179.5, -18]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    area = {"type": "Feature", "properties": {"id": "<b>Koro</b>"}, "geometry": geometry}
    (tmp_path / "area.geojson").write_text(json.dumps(area))
    scenario = given([{"id": "<b>Koro</b>#1"}], [("S1", "<b>Koro</b>#1", 0, 50)])
    scenes = read_tasks(tmp_path / "area.geojson", scene_km=56).table
    page = show(solved(replace(scenario, tasks=scenes)))
    assert cells(page, "areas")[0].items() >= {"Area": "<b>Koro</b>", "Covered": "50.0%"}.items()
    assert page.locator("#map .annotation").text_content() == "<b>Koro</b> 50.0%"
    page.click("#whole-world")
    page.click("#areas tbody tr")
    ticks = page.locator("#map .xtick").all_text_contents()
    assert {"179.8°E", "180°", "179.8°W"} <= set(ticks)
    turn = 360 * (page.evaluate("byId('map').layout.xaxis.range[0]") < 0)
    taken, left = ((scenes["lon_deg"] % 360) - turn).tolist()
    red, _, blue, _ = page.evaluate(COLOUR, [taken, -17.75])
    assert blue > red
    red, _, blue, _ = page.evaluate(COLOUR, [left, -17.75])
    assert red > blue
    press(page, "map", left, -17.75)
    page.wait_for_selector("#chosen :text('Koro</b>#2')")
    page.click("#map-out")
    page.click("#map-out")
    viti_levu, sea = ([lon - turn, -17.8] for lon in (178.1, 181.4))
    assert [page.evaluate(COLOUR, place)[3] for place in (viti_levu, sea)] == [255, 0]


@pytest.mark.parametrize(
    ("scenario", "sentence"),
    [
        (small, "has no tasks"),
        (lambda: given([{"id": "T"}], [("S1", "T", 0, 50)], [("S1", "G", 60, 200)]), "Nothing"),
    ],
    ids=["no tasks or receivers", "no orbits"],
)
def test_bare_scenarios(show, scenario, sentence):
    page = show(solved(scenario()))
    assert sentence in page.inner_text("#limit")


@pytest.mark.slow
def test_ten_thousand_tasks(show):
    walker = {"pattern": "delta", "total": 15, "planes": 5, "phasing": 1, "a_km": 7100, "i_deg": 80}
    changes = {"tasks.random": {"count": 10_000}, "relays.rate_mbps": 20, "duration_h": 3}
    changes["satellites"] = [{"name": "W", "walker": walker}]
    plan = solved(satloom.load("paper", changes))
    last = plan.observations[plan.observations["satellite"] == "W-5-3"].iloc[-1]
    page = show(plan)
    assert page.inner_text("#task-count") == "1–12 of 10,000"
    assert page.locator("#map .point").count() < 5100
    page.fill("#search", last.task)
    page.click("#tasks tbody tr")
    assert "Observed by W-5-3" in page.inner_text("#chosen")
    assert "W-5-3" in page.locator("#timeline .ytick").all_text_contents()
