import pandas as pd

import satloom
import windows
from satloom.access import normalise_windows


def test_the_link_table_has_the_details_even_after_an_edit():
    scenario = satloom.load("paper")
    found = satloom.find_windows(scenario)
    whole, details = found.links.copy(), ["peak", *windows.Passes._fields[1:]]
    passes = whole[whole["kind"] == "station"]
    assert passes["peak"].between(passes["start"], passes["end"]).all()
    assert whole.loc[whole["kind"] == "relay", details].isna().all(axis=None)

    def tidy(links):
        found.links = links
        return normalise_windows(scenario, found).links

    pd.testing.assert_frame_equal(tidy(whole.drop(columns=details)), whole)
    row, edited = passes["max_elevation_deg"].idxmax(), whole.copy()
    edited.loc[row, "end"] = whole.loc[row, "start"] + pd.Timedelta(seconds=30)
    cut = tidy(edited).loc[row]
    assert cut["peak"] == cut["end"] and cut["max_elevation_deg"] < 10
