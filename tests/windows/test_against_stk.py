import runpy
from pathlib import Path

import pytest

CASES = {
    "satellite-to-satellite": 30,
    "station-60-degrees": 4,
    "station-mask": 4,
    "station-polar": 15,
    "station-tle": 6,
    "station-two-body": 10,
    "targets-cone": 630,
    "targets-roll-pitch": 162,
}


@pytest.mark.parametrize(("case", "count"), CASES.items())
def test_windows_match_stk(shared, case, count):
    compare = runpy.run_path(Path(__file__).parents[2] / "benchmarks/windows_stk.py")["compare"]
    agreement = compare(shared / "stk" / case)
    assert agreement[:3] == (count, 0, 0)
    assert agreement.worst_edge_s <= 0.15
