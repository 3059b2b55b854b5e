"""Coverage beside tatc, on the same grid in the same run.

Six satellites given as TLEs see the whole Earth within 45° of nadir for a day. Both tools are timed
warm, from the orbits to a row of figures for each cell. tatc gets all the points in one call, which
is its quickest way. It has one thread, so satloom is timed on one thread too, and then on all.
Needs the `peers` extra.

    python benchmarks/coverage_peers.py [--spacing-km 400]
"""

import argparse
from datetime import timedelta
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import shapely
from tatc import analysis, schemas
from windows_peers import FLEET, START, timed

import satloom

OFF_NADIR_DEG = 45


def with_tatc(cells: pd.DataFrame) -> Any:
    camera = schemas.Instrument(
        name="camera", field_of_regard=2 * OFF_NADIR_DEG, nadir_reference="geocentric"
    )
    fleet = [
        schemas.Satellite(
            name=f"S{k}",
            orbit=schemas.GeneralPerturbationsOrbit.from_tle(lines),
            instruments=[camera],
        )
        for k, lines in enumerate(FLEET)
    ]
    points = list(shapely.points(cells["lon_deg"], cells["lat_deg"]))
    seen = analysis.collect_observations(points, fleet, START, START + timedelta(days=1))
    return analysis.reduce_observations(analysis.aggregate_observations(seen))


def agreement(cells: pd.DataFrame, theirs: Any) -> str:
    places = pd.MultiIndex.from_arrays([theirs.geometry.y, theirs.geometry.x])
    ours = cells.set_index(["lat_deg", "lon_deg"])
    accesses = theirs["samples"].set_axis(places).reindex(ours.index, fill_value=0)
    visible_s = (theirs["access"].dt.total_seconds() * theirs["samples"]).sum()
    return (
        f"Accesses: {ours['accesses'].sum():,} for satloom and {accesses.sum():,} for tatc, "
        f"the same number in {np.mean(accesses == ours['accesses']):.1%} of {len(ours):,} cells. "
        f"Time in view, satloom ÷ tatc: {ours['visible_s'].sum() / visible_s:.4f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--spacing-km", type=float, default=400)
    spacing_km = parser.parse_args().spacing_km
    limits = {"max_roll_deg": 90, "max_pitch_deg": 90, "max_off_nadir_deg": OFF_NADIR_DEG}
    fleet = [{"name": f"S{k}", "tle": lines} for k, lines in enumerate(FLEET)]
    scenario = satloom.load(
        {"start": START, "duration_h": 24, "satellite_defaults": limits, "satellites": fleet}
    )
    cells = satloom.coverage(scenario, spacing_km)
    with_tatc(cells.head(5))

    *peer_s, theirs = timed(lambda: with_tatc(cells), 1)
    print(agreement(cells, theirs), end="\n\n")
    print("| tool | wall, s | CPU, s | tatc's wall ÷ this | tatc's CPU ÷ this |")
    print("| --- | --- | --- | --- | --- |")
    rows = {
        f"tatc {version('tatc')}": peer_s,
        "satloom, one thread": timed(lambda: satloom.coverage(scenario, spacing_km, workers=1), 11),
        "satloom, all cores": timed(lambda: satloom.coverage(scenario, spacing_km), 11),
    }
    for name, (wall_s, cpu_s, *_) in rows.items():
        by_wall, by_cpu = np.divide(peer_s, (wall_s, cpu_s))
        print(f"| {name} | {wall_s:.3f} | {cpu_s:.3f} | {by_wall:.0f} | {by_cpu:.0f} |")


if __name__ == "__main__":
    main()
