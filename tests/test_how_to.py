"""The how-to pages, followed as a reader would. Each table that they show is what comes out."""

import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from shell import succeed

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("name", ["radar.md", "clouds.md", "stereo.md"])
def test_the_page_works_and_shows_what_comes_out(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, compared = (DOCS / name).read_text(encoding="utf-8"), 0
    for prose, language, text in re.findall(r"(.*?)```(\w+)\n(.*?)```", page, re.S):
        if saved := re.search(r"Save .* as `(.*?)`", prose):
            Path(saved[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            succeed(*shlex.split(text)[1:])
            succeed("check", "day")
        elif language == "csv":
            shown = pd.read_csv(io.StringIO(text))
            found = pd.read_csv(re.findall(r"`(day/.*?)`", prose)[-1])[shown.columns]
            pd.testing.assert_frame_equal(found, shown, check_dtype=False, rtol=0.03, atol=0.06)
            compared += 1
    assert compared
