"""What the adapters for AstroReason-Bench share: their flags, its cases and its verifiers."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def read_options(
    parser: argparse.ArgumentParser, benchmark: str, case_file: str, time_limit: float
) -> argparse.Namespace:
    """Add the shared flags and read all. `folders` lists the chosen cases, known by `case_file`."""
    parser.add_argument("checkout", type=Path, help="of AstroReason-Bench")
    parser.add_argument("--verifier-python", default=sys.executable, help="one that has brahe")
    parser.add_argument("--cases", default="test/*", help="a pattern, such as train/case_000[12]")
    parser.add_argument("--time-limit", type=float, default=time_limit, help="of a case's searches")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--out", type=Path, help="keeps the solutions and their reports")
    options = parser.parse_args()
    root = options.checkout / "benchmarks" / benchmark / "dataset/cases"
    options.folders = [path.parent for path in sorted(root.glob(f"{options.cases}/{case_file}"))]
    if not options.folders:
        parser.error(f"{root} has no case that matches {options.cases}.")
    return options


def cases(options: argparse.Namespace) -> Iterator[tuple[Path, Path]]:
    """Each case's folder, and the file for its solution."""
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        out.mkdir(parents=True, exist_ok=True)
        for folder in options.folders:
            yield folder, out / f"{folder.parent.name}_{folder.name}.json"


def verify(
    options: argparse.Namespace, run: list[str], folder: Path, answer: Path
) -> dict[str, Any]:
    """Return a verifier's report. `run` holds the arguments with which Python starts it."""
    python, checkout = options.verifier_python, options.checkout.resolve()
    done = subprocess.run(
        [python, *run, folder.resolve(), answer.resolve()],
        env=os.environ | {"BRAHE_NETWORK_MODE": "offline", "PYTHONPATH": str(checkout)},
        capture_output=True,
        text=True,
    )
    if not done.stdout:
        sys.exit(f"The verifier did not run. Does {python} have brahe?\n{done.stderr}")
    answer.with_suffix(".report.json").write_text(done.stdout)
    return json.loads(done.stdout)
