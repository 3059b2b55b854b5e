import pytest
from browser import chromium, opened
from drawn import given, small, solved, station_under_track, under_track

import satloom
from satloom.report import write_report

HOSTILE = "</script><b>x</b>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def report_of(plan, folder):
    write_report(plan, folder / "report.html")
    return folder / "report.html"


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


def test_choosing_a_task_shows_its_observation_and_transmission(browser, plan, tmp_path):
    seen, sent = (t.set_index("task").loc[HOSTILE] for t in (plan.observations, plan.transmissions))
    with opened(browser, report_of(plan, tmp_path)) as page:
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


def test_dragging_zooms_the_timeline_and_nothing_overflows_a_phone(browser, plan, tmp_path):
    with opened(browser, report_of(plan, tmp_path), width=390) as page:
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
        page.mouse.dblclick(box["x"] + 20, box["y"] + 10, delay=30)
        page.wait_for_function(f"() => String({shown}) === '0,10800'")


@pytest.mark.parametrize(
    ("scenario", "sentence"),
    [
        (small, "has no tasks"),
        (lambda: given([{"id": "T"}], [("S1", "T", 0, 50)], [("S1", "G", 60, 200)]), "Nothing"),
    ],
    ids=["no tasks or receivers", "no orbits"],
)
def test_bare_scenarios(browser, scenario, sentence, tmp_path):
    with opened(browser, report_of(solved(scenario()), tmp_path)) as page:
        assert sentence in page.inner_text("#limit")


def test_ten_thousand_tasks(browser, tmp_path):
    walker = {"pattern": "delta", "total": 15, "planes": 5, "phasing": 1, "a_km": 7100, "i_deg": 80}
    changes = {"tasks.random": {"count": 10_000}, "relays.rate_mbps": 20, "duration_h": 3}
    changes["satellites"] = [{"name": "W", "walker": walker}]
    plan = solved(satloom.load("paper", changes))
    last = plan.observations[plan.observations["satellite"] == "W-5-3"].iloc[-1]
    with opened(browser, report_of(plan, tmp_path)) as page:
        assert page.inner_text("#task-count") == "1–12 of 10,000"
        assert page.locator("#map .point").count() < 5100
        page.fill("#search", last.task)
        page.click("#tasks tbody tr")
        assert "Observed by W-5-3" in page.inner_text("#chosen")
        assert "W-5-3" in page.locator("#timeline .ytick").all_text_contents()
