"""Our windows beside those that STK computed for the same scenarios.

Each case is a folder with `scenario.toml` and STK's windows in `expected.csv`.

    python benchmarks/windows_stk.py [FOLDER_OF_CASES]
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import satloom


class Agreement(NamedTuple):
    expected: int
    lost: int
    invented: int
    worst_edge_s: float


def compare(case: Path) -> Agreement:
    """Two windows match if they are of the same pair and overlap."""
    expected = pd.read_csv(case / "expected.csv", parse_dates=["start", "end"])
    found = satloom.find_windows(satloom.load(case / "scenario.toml"))
    other, table = ("task", found.targets) if "task" in expected else ("receiver", found.links)
    table = table.astype({"satellite": str, other: str})
    pairs = expected.reset_index().merge(
        table.reset_index(), on=["satellite", other], suffixes=("_stk", "")
    )
    pairs = pairs[(pairs["start"] < pairs["end_stk"]) & (pairs["end"] > pairs["start_stk"])]
    pairs = pairs.drop_duplicates("index").drop_duplicates("index_stk")
    worst = max((pairs[edge] - pairs[f"{edge}_stk"]).abs().max() for edge in ("start", "end"))
    return Agreement(
        len(expected), len(expected) - len(pairs), len(table) - len(pairs), worst.total_seconds()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, default=Path("../shared/stk"))
    cases = sorted(parser.parse_args().cases.glob("*/expected.csv"))
    if not cases:
        parser.error("no case in that folder")
    print("| case | STK's windows | lost | invented | worst edge, s |")
    print("| --- | --- | --- | --- | --- |")
    for case in cases:
        expected, lost, invented, worst_s = compare(case.parent)
        print(f"| `{case.parent.name}` | {expected} | {lost} | {invented} | {worst_s:.3f} |")


if __name__ == "__main__":
    main()
