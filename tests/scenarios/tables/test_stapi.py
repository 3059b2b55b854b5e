"""Every form that STAPI and CQL2 allow keeps an order's status, interval and limits."""

import json

import pandas as pd
import pytest

from scenarios.tables.tasks import read_tasks

POINT = {"type": "Point", "coordinates": [-3.7, 40.4]}
FIRST, SECOND, THIRD, FOURTH = (f"2026-05-0{day}T00:00:00Z" for day in "1234")
SPAN = f"{FIRST}/{THIRD}"


@pytest.fixture
def read(tmp_path):
    def read(document):
        path, warnings = tmp_path / "orders.json", []
        path.write_text(json.dumps(document))
        table, notes = read_tasks(path, keep_own=True, warn=warnings.append)
        return table, "".join(notes), "".join(warnings)

    return read


def term(name, op, *values):
    return {"op": op, "args": [{"property": name}, *values]}


def request(**members):
    return {"datetime": SPAN, "geometry": POINT} | members


def times(table):
    return [None if pd.isna(t) else t.isoformat()[:19] + "Z" for t in table.iloc[0][TIMES]]


TIMES = ["earliest", "latest"]
LIVE = ["received", "accepted", "scheduled", "tasked"]
CLOSED = ["cancelled", "canceled", "USER_CANCELLED", "rejected", "completed", "failed", "expired"]


@pytest.mark.parametrize(
    "status",
    [
        lambda code: {"status": {"status_code": code, "timestamp": FIRST}},
        lambda code: {"properties": {"status": {"status_code": code}}},
        lambda code: {"status": code},
        lambda code: {"status_code": code},
        lambda code: {
            "status": [
                {"status_code": code, "timestamp": SECOND},
                {"status_code": "received", "timestamp": FIRST},
            ]
        },
    ],
)
def test_only_live_orders_are_planned(read, status):
    orders = [
        {"id": code, "created": FIRST, "request": request(), **status(code)}
        for code in [*CLOSED, *LIVE, "processing"]
    ]
    table, notes, warnings = read({"orders": orders})
    assert table["id"].tolist() == LIVE and not warnings
    assert "left out for their status: 1 cancelled, 1 canceled" in notes
    assert read(orders[:2])[0].empty


def test_an_order_came_in_when_it_was_created_but_a_place_did_not(read):
    order = {"type": "Feature", "geometry": POINT, "properties": {"created": SECOND}}
    assert read(order)[0]["ordered_at"].isna().all()
    for members in ({"stapi_type": "Order"}, {"request": request()}):
        assert read(order | members)[0]["ordered_at"].tolist() == [pd.Timestamp(SECOND)]
    own = order | {"stapi_type": "Order", "ordered_at": FIRST}
    assert read(own)[0]["ordered_at"].tolist() == [pd.Timestamp(FIRST)]


@pytest.mark.parametrize("code", ["held", "reserved", "on_ice"])
def test_a_doubtful_status_is_planned_with_a_warning(read, code):
    table, _, warnings = read(request(status={"status_code": code}))
    assert len(table) == 1 and f"1 record marked {code}" in warnings


@pytest.mark.parametrize(
    ("span", "expected"),
    [
        ([FIRST, THIRD], [FIRST, THIRD]),
        ([None, THIRD], [None, THIRD]),
        ([FIRST, ".."], [FIRST, None]),
        ({"interval": [FIRST, THIRD]}, [FIRST, THIRD]),
        (f"{FIRST}/P2D", [FIRST, THIRD]),
        (f"PT48H/{THIRD}", [FIRST, THIRD]),
        ("2026-05-01T02:00:00+02:00/", [FIRST, None]),
    ],
)
@pytest.mark.parametrize("wrapper", ["request", "search_parameters", "opportunity_request"])
def test_each_form_of_interval(read, wrapper, span, expected):
    table, _, warnings = read({wrapper: request(datetime=span)})
    assert times(table) == expected and not warnings


@pytest.mark.parametrize(
    ("members", "named"),
    [
        ({"datetime": FIRST}, "datetime"),
        ({"datetime": "next week"}, "datetime"),
        ({"datetime": [FIRST]}, "datetime"),
        ({"order_parameters": {"deliver_by": FIRST}}, "deliver_by"),
        ({"order_parameters": {"maxCloudCover": 10}}, "maxCloudCover"),
        ({"view:off_nadir": 10}, "view:off_nadir"),
        ({"queryables": {"gsd": {"maximum": 1}}}, "gsd <= 1"),
        ({"filter": "S_WITHIN(geometry, BBOX(0,0,1,1))"}, "S_WITHIN"),
        ({"filter": term("datetime", "t_after", {"timestamp": SECOND})}, "t_after"),
        ({"filter": term("view:off_nadir", "<", "steep")}, "steep"),
    ],
)
def test_a_time_or_a_limit_that_is_not_understood_is_a_warning(read, members, named):
    assert named in read(request(**members))[2]


@pytest.mark.parametrize(
    "members",
    [
        {"queryables": {"view:off_nadir": {"minimum": 5, "maximum": 25}}},
        {"constraints": {"off_nadir": [5, 25]}},
        {"filter": term("view:offnadir_angle", "between", 5, 25)},
        {"filter": term("properties.view:off_nadir", "between", [5, 25])},
        {
            "filter": {"op": "not", "args": [term("view:off_nadir", ">", 25)]},
            "properties": {"filter": term("view:off_nadir", "between", 5, 40)},
        },
    ],
)
def test_each_form_of_limit(read, members):
    table, _, warnings = read(request(**members))
    assert table.loc[0, ["min_off_nadir_deg", "max_off_nadir_deg"]].tolist() == [5, 25]
    assert not warnings


def test_a_collection_and_its_feature_both_hold(read):
    own = {"datetime": f"{SECOND}/{FOURTH}", "filter": term("eo:cloud_cover", "<", 30)}
    features = [{"geometry": POINT, "properties": own}]
    shared = {"datetime": SPAN, "filter": term("view:off_nadir", "<", 15), "features": features}
    table, _, warnings = read(shared)
    assert table.loc[0, ["max_off_nadir_deg", "max_cloud"]].tolist() == [15, 0.3]
    assert times(table) == [SECOND, THIRD] and not warnings
    table, _, warnings = read(shared | {"datetime": f"../{FIRST}"})
    assert times(table) == [SECOND, FOURTH] and f"datetime in /{FIRST}" in warnings


@pytest.mark.parametrize(
    ("name", "op", "bad", "good", "column", "kept"),
    [
        ("view:incidence_angle", "<=", 95, 35, "max_incidence_deg", 35),
        ("view:off_nadir", ">=", -1, 8, "min_off_nadir_deg", 8),
        ("eo:cloud_cover", "<=", 250, 25, "max_cloud", 0.25),
        ("view:sun_elevation", ">", float("nan"), 12, "min_sun_elevation_deg", 12),
        ("sar:observation_direction", "=", "up", "LEFT", "look_side", "left"),
    ],
)
def test_one_bad_limit_spoils_only_its_own_order(read, name, op, bad, good, column, kept):
    table, _, warnings = read([request(filter=term(name, op, value)) for value in (bad, good)])
    assert table[column][1] == kept != table[column][0] and name in warnings


def test_the_end_of_a_range_that_can_be_honoured_is_kept(read):
    terms = [
        term("view:sun_elevation", "between", 25, 60),
        term("eo:cloud_cover", "between", 5, 40),
    ]
    table, _, warnings = read(request(filter={"op": "and", "args": terms}))
    assert table.loc[0, ["min_sun_elevation_deg", "max_cloud"]].tolist() == [25, 0.4]
    assert warnings.endswith("view:sun_elevation <= 60; eo:cloud_cover >= 5.")
