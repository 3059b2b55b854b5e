"""This module holds the command `propagate`, which writes orbits as CSV or OEM."""

import os
import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satloom.commands import options
from satloom.commands.planning import load_scenario
from satloom.commands.terminal import print_lines, print_remarks
from scenarios.errors import InputError

if TYPE_CHECKING:
    from orbits import Body
    from scenarios.scenario import Floats, Scenario

_LONGEST_STEM = 60


class ReferenceFrame(StrEnum):
    """These are the axes that positions and velocities can be written in."""

    ICRF = "icrf"
    EARTH_FIXED = "earth-fixed"


def propagate(
    source: options.ScenarioName,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE|DIR/", help="The file or folder to write.")
    ],
    step: Annotated[float, Option(metavar="SECONDS", help="Time between states.")] = 60,
    frame: Annotated[
        ReferenceFrame, Option(help="The axes of a CSV file's states.")
    ] = ReferenceFrame.ICRF,
    select: Annotated[
        list[str] | None,
        Option(metavar="NAME,…", help="Only these bodies, by name or pattern. May be given again."),
    ] = None,
) -> None:
    """Write states and ground tracks.

    FILE is CSV, or OEM if its name ends in .oem. A folder gets an OEM file for each body.
    """
    from satloom.access import list_orbiting_bodies, sample_times

    path = Path(output)
    is_folder = output.endswith(("/", os.sep)) or path.is_dir()
    is_oem = is_folder or path.suffix.lower() == ".oem"
    if not is_folder:
        options.require_format(path, "CSV or OEM", ".csv", ".oem")
    if is_oem and frame != ReferenceFrame.ICRF:
        raise InputError(f"--frame {frame} is for CSV. An OEM file is written in ICRF.")
    scenario = load_scenario(source)
    bodies = _select_bodies(list_orbiting_bodies(scenario), select, scenario.origin.label)
    t_s = sample_times(scenario, step, len(bodies))
    if is_folder:
        files = zip(_choose_file_names(bodies), bodies, strict=True)
        _write_oem(scenario, path, {name: [body] for name, body in files}, t_s)
    elif is_oem:
        _write_oem(scenario, path.parent, {path.name: bodies}, t_s)
    else:
        _write_csv(scenario, path, bodies, t_s, frame)
    print_lines([f"Wrote {output}. Bodies: {len(bodies):,}; times: {len(t_s):,}."])
    if not is_folder and not path.suffix:
        print_remarks(
            [f"{output} is one CSV file. For a folder of OEM files, end its name with /."], []
        )


def _select_bodies(bodies: "list[Body]", select: list[str] | None, label: str) -> "list[Body]":
    from scenarios.naming import selected

    if not select:
        return bodies
    names = [body.name for body in bodies]
    wanted = [
        part.strip() for each in select for part in ([each] if each in names else each.split(","))
    ]
    chosen = selected(names, wanted, f"--select: {label}", "orbit for")
    return [body for body, is_chosen in zip(bodies, chosen, strict=True) if is_chosen]


def _choose_file_names(bodies: "Sequence[Body]") -> list[str]:
    """Give each body a file name that is safe on any system, and distinct even ignoring case."""
    names: dict[str, str] = {}
    for body in bodies:
        stem = re.sub(r"[^\w+()-]+", "_", body.name)[:_LONGEST_STEM]
        while stem.casefold() in names or re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem):
            stem += "_"
        names[stem.casefold()] = f"{stem}.oem"
    return list(names.values())


def _write_oem(
    scenario: "Scenario", folder: Path, files: "dict[str, list[Body]]", t_s: "Floats"
) -> None:
    from orbits import oem_text
    from satloom.runs.folder import write_whole_files

    warnings = [
        f"{name} holds {len(bodies):,} bodies, but the OEM standard allows one, and other tools "
        "may reject it. Choose one with --select, or give a folder, as in -o orbits/."
        for name, bodies in files.items()
        if len(bodies) > 1
    ]
    with write_whole_files(folder, list(files), scenario.origin.inputs) as paths:
        for path, bodies in zip(paths, files.values(), strict=True):
            text = oem_text(bodies, scenario.horizon, t_s, warnings.append)
            path.write_text(text, encoding="ascii")
    print_remarks([], dict.fromkeys(warnings))


def _write_csv(
    scenario: "Scenario", output: Path, bodies: "list[Body]", t_s: "Floats", frame: ReferenceFrame
) -> None:
    from satloom.access import build_ephemeris_tables, compute_ephemeris
    from satloom.runs.folder import write_whole_file
    from scenarios.tables.writer import write_table

    decimals = dict.fromkeys(("x_km", "y_km", "z_km", "lat_deg", "lon_deg", "alt_km"), 6)
    decimals |= dict.fromkeys(("vx_km_s", "vy_km_s", "vz_km_s"), 9)
    with write_whole_file(output, scenario.origin.inputs) as path:
        ephemeris = compute_ephemeris(scenario, bodies, t_s, frame.value)
        write_table(build_ephemeris_tables(ephemeris), path, decimals=decimals)
