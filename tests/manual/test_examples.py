"""Each script in examples/ is run, and must print the answer to the question that it asks."""

import re
import runpy

import pandas as pd
import pytest
from manual_commands import ROOT

import satloom


def numbers(pattern, printed):
    return [float(each) for each in re.findall(pattern, printed)]


def custom_operator(names, printed):
    published, extended = names["published"], names["extended"]
    assert published.violations == extended.violations == []
    assert numbers(r": ([\d.]+)", printed) == [published.profit, extended.profit]
    assert extended.operators.set_index("operator")["uses"]["noisy_density"] > 0
    assert "noisy_density" in printed


def link_rates(names, printed):
    slow, usual, fast = numbers(r"([\d.]+)%", printed)
    assert 40 < slow < usual < fast <= 100
    assert fast == pytest.approx(100 * names["plan"].profit_rate, abs=0.05)


def own_algorithm(names, printed):
    mine, violations, best = numbers(r"\d[\d.]*", printed)
    assert violations == 0 and names["best"].violations == []
    assert 0.9 * names["scenario"].tasks["priority"].sum() < mine <= best


def plan_a_day(names, printed):
    assert satloom.check("paper-run") == []
    delivered, left_out = (
        pd.read_csv(f"paper-run/{n}.csv") for n in ("observations", "unscheduled")
    )
    assert printed.startswith(f"{len(delivered)} tasks delivered")
    assert sum(numbers(r"(?m) (\d+)$", printed)) == len(left_out) == 600 - len(delivered)
    assert numbers(r"([\d.]+)%", printed)[0] > 80


def relay_outage(names, printed):
    before, after = numbers(r"([\d.]+) (?:as planned|without)", printed)
    assert 0.7 * before < after < before and "dropped" in printed
    assert names["later"].violations == []
    assert "Relay-2" not in set(names["later"].transmissions.query("not frozen")["receiver"])


def revisit_time(_, printed):
    two, four, eight = numbers(r"response ([\d.]+) h", printed)
    # One plane passes by day once in 24 h, so the mean wait cannot fall far below half of that.
    assert 72 > two > four > eight > 10


def station_passes(names, printed):
    passes = names["passes"]
    assert len(printed.splitlines()) == 1 + len(passes) > 1
    assert passes["duration_s"].between(0, 700).all()
    looks = satloom.aer(names["scenario"]).set_index("time")["elevation_deg"]
    assert looks[passes["end"]].tolist() == pytest.approx([5] * len(passes), abs=0.01)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_example_prints_the_right_result(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    check = globals()[path.stem]
    check(runpy.run_path(str(path), run_name="__main__"), capsys.readouterr().out)
