"""The page on revisit time, followed as a reader would."""

import re
import shlex
from pathlib import Path

import pandas as pd
from shell import succeed

PAGE = Path(__file__).parents[3] / "docs" / "revisit.md"


def test_every_step_prints_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed, shown, names = [], [], {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        if language == "toml":
            Path("fleet.toml").write_text(text, encoding="utf-8")
        elif language == "sh":
            out = succeed(*shlex.split(text.replace("\\\n", ""))[1:]).out
            printed.append(out.replace("\\", "/"))
        elif language == "python":
            exec(text, names)
            printed.append(capsys.readouterr().out)
        else:
            shown.append(text)
    assert printed == shown
    pd.testing.assert_frame_equal(pd.read_csv("europe/coverage.csv"), names["cells"], atol=1e-6)
    passes, looks = pd.read_csv("passes.csv", parse_dates=["time"]), names["looks"]
    assert passes["satellite"].tolist() == looks["satellite"].tolist()
    assert (passes["time"] == looks["time"]).all()
    pd.testing.assert_frame_equal(passes.iloc[:, 2:], looks.iloc[:, 2:], atol=1e-6)
