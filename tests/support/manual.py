"""Follows a page of the manual as a reader would. CONTRIBUTING.md gives the conventions."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from manual_commands import ROOT, run_lines
from shell import Outcome

_PATHS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = {path.name: path for path in _PATHS}
# How far a search may move a start or an angle from one machine to the next.
SLACK_S, SLACK_SHARE, SLACK = 5, 0.03, 0.06

_EDIT = re.compile(r"\b(save|add|change)\b[^`]* (?:as|to|of)\s`([^`]+)`[:.]", re.I)


class Block(NamedTuple):
    prose: str
    language: str
    text: str

    @property
    def edit(self):
        """The verb and the file, if the paragraph before says to write the block to one."""
        found = _EDIT.search(self.prose.strip().rpartition("\n\n")[2])
        return found and (found[1].lower(), found[2])


def page(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks_of(markdown):
    parts = re.split(r"(?ms)^```(\w*)\n(.*?)^```$", markdown)
    blocks = [Block(*parts[at : at + 3]) for at in range(0, len(parts) - 1, 3)]
    assert len(re.findall("```|~~~", markdown)) == 2 * len(blocks), "a block is not fenced plainly"
    return blocks


def follow(markdown):
    """Checks every block, in the working directory. Returns the names that its Python defined."""
    blocks, names, printed = blocks_of(markdown), {}, None
    for index, block in enumerate(blocks):
        later = blocks[index + 1 :]
        is_shown = bool(later) and later[0].language == "text" and not later[0].edit
        if block.edit:
            _write(*block.edit, block.text)
            is_named = any(block.edit[1] in other.text for other in blocks)
            is_run = any(other.language in ("sh", "python") for other in later)
            assert is_named and is_run, f"nothing checks {block.edit[1]}, since nothing uses it"
        elif block.language == "sh":
            printed = run_lines(block.text, is_shown)
        elif block.language == "python":
            assert is_shown or "assert " in block.text, f"nothing checks:\n{block.text}"
            with redirect_stdout(io.StringIO()) as out:
                exec(block.text, names)
            printed = Outcome(0, out.getvalue(), "")
        elif block.language == "text" and printed:
            _compare_output(block.text, printed)
            printed = None
        elif block.language == "csv" and (files := re.findall(r"`([\w/-]+\.csv)`", block.prose)):
            _compare_table(block.text, files[-1])
        else:
            raise AssertionError(f"nothing checks:\n{block.text}")
    return names


def _write(verb, name, text):
    path = Path(name)
    if verb == "add":
        text = path.read_text(encoding="utf-8") + text
    elif verb == "change":
        line = rf"(?m)^{text.split()[0]} =.*\n"
        text, count = re.subn(line, text, path.read_text(encoding="utf-8"))
        assert count == 1
    path.write_text(text, encoding="utf-8")


def _compare_output(shown, printed):
    assert bool(printed.status) == shown.startswith("error:"), printed
    is_remark = shown.startswith(("note:", "warning:", "error:"))
    found = re.sub(r"(?m)^Compiling .*\n", "", printed.err) if is_remark else printed.out
    pattern = ".*".join(map(re.escape, shown.split("…")))
    assert re.fullmatch(pattern, found.replace("\\", "/"), re.S), f"it prints:\n{found}"


def _compare_table(text, name):
    shown = pd.read_csv(io.StringIO(text))
    found = pd.read_csv(name)[shown.columns]
    assert len(found) == len(shown), f"{name} holds:\n{found}"
    for column in shown.columns.intersection(["start", "end"]):
        apart = pd.to_datetime(found.pop(column)) - pd.to_datetime(shown.pop(column))
        assert (apart.dt.total_seconds().abs() <= SLACK_S).all(), f"{name}: {apart}"
    pd.testing.assert_frame_equal(found, shown, check_dtype=False, rtol=SLACK_SHARE, atol=SLACK)
