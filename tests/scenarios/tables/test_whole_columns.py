"""What is done for a whole table at once agrees with doing it cell by cell."""

import csv
import io
import random

import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.tables import forms, numbers, spans, splitting, times
from scenarios.tables.forms import Form
from scenarios.tables.spans import Cells
from scenarios.tables.tasks import read_tasks


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(splitting, "_BLOCK_CHARACTERS", 9)
    monkeypatch.setattr(spans, "_BLOCK_CELLS", 50)


def draw_digits(rng, pattern):
    return "".join(rng.choice("0011223456789") if each == "#" else each for each in pattern)


def test_rows_are_split_as_the_csv_module_splits_them():
    cells = ["a", "", " ", " é ", "北", '"a,b"', '"a\n\nb"', '""', '""""', ' "a""b"', 'a"', '"a"b']
    rng = random.Random(1)
    for _ in range(1500):
        rows = (rng.choices(cells, [5] * 10 + [1, 1], k=rng.randrange(4)) for _ in range(5))
        text = "\n".join(map(",".join, rows))
        reader = csv.reader(io.StringIO(text), skipinitialspace=True, strict=True)
        try:
            expected = [(row, reader.line_num) for row in reader]
        except csv.Error:
            with pytest.raises(InputError, match="a quote is not closed"):
                splitting.split_rows(text, ",", "t.csv", 1)
            continue
        grid, lines = splitting.split_rows(text, ",", "t.csv", 1)
        assert list(grid.read_rows()) == [row for row, _ in expected]
        assert lines.tolist() == [1, *(last + 1 for _, last in expected[:-1])]
        assert list(grid.read_column(1)) == ["".join(row[1:2]).strip() for row, _ in expected]


def test_any_text_comes_back_from_its_bytes():
    texts = ["", "a", "\0", "\ud800", "北京", " \u3000", "😀"] * 20 + ["x" * 500]
    assert list(Cells.from_texts(texts).select(slice(None))) == texts


def test_decimals_are_read_exactly():
    patterns = ["#", "-##.######", "+#,#", ".##", "#.", "#e-#", "-#,#E##", "##.###", "#,###"]
    patterns += ["." + "#" * count for count in range(14, 20)] + ["#" * 15, "#" * 17]
    patterns += ["-###." + "#" * 14, "90071992547409##.5", "45035996273704##.50"]  # with ties
    rng = random.Random(2)
    texts = [draw_digits(rng, rng.choice(patterns)) for _ in range(3000)]
    found = forms.read_decimals(Cells.from_texts(texts))
    assert found.values.tolist() == [float(text.replace(",", ".")) for text in texts]
    for text, form in zip(texts, found.forms, strict=True):
        is_doubtful = form in (Form.POINT_OR_THOUSANDS, Form.COMMA_OR_THOUSANDS)
        assert is_doubtful == (
            numbers.parse_number(text, {"."}) != numbers.parse_number(text, {","})
        )
    others = forms.read_decimals(Cells.from_texts(["-", "1e999", "1.2.3", "２", "1_0", "inf"]))
    assert (others.forms == Form.IRREGULAR).all()


def test_iso_times_are_read_as_they_are_one_by_one():
    rng = random.Random(3)
    ends = ["", "Z", ":##", ":##.#Z", ":##.########", "+##:##", ":##.###-0#:#0"]
    dates = ["####-0#-##", "20##-02-2#", "0000-01-01", "1900-1#-3#"]
    texts = [draw_digits(rng, f"{rng.choice(dates)}T##:##{rng.choice(ends)}") for _ in range(6000)]
    found = forms.read_iso_times(Cells.from_texts(texts))
    regular = np.flatnonzero(found.forms != Form.IRREGULAR)
    assert len(regular) > 300
    for at in regular:
        note = times.NO_ZONE if found.forms[at] == Form.TIME_WITHOUT_ZONE else ""
        assert times.parse_time(texts[at], None, None) == (found.values[at], note)


def test_editing_one_blank_column_leaves_the_others_blank(tmp_path):
    (tmp_path / "tasks.csv").write_text("lat_deg,lon_deg\n1,2\n3,4\n")
    table = read_tasks(tmp_path / "tasks.csv").table
    table.loc[0, ["scan_azimuth_deg", "every_h", "sensor"]] = 5.0, 6.0, "radar"
    assert table.loc[0, ["scan_azimuth_deg", "every_h"]].tolist() == [5, 6]
    assert table["max_off_nadir_deg"].isna().all() and (table["look_side"] == "").all()


def test_notes_and_faults_come_from_anywhere_in_a_long_table(tmp_path):
    path = tmp_path / "tasks.csv"
    rows = ["id;lat_deg;lon_deg;earliest", *(f"T{n};1;2;2024-06-21T03:15Z" for n in range(200))]
    rows[120], rows[150] = "A;1,5;2;NA", "B;1;2;2024-06-21T04:00"
    path.write_text("\n".join(rows))
    table, notes = read_tasks(path)
    assert table["lat_deg"][119] == 1.5
    assert notes == [f"tasks.csv: semicolons; decimal commas; 'NA' taken as empty; {times.NO_ZONE}"]
    path.write_text("\n".join([*rows, "", "C;1;2;2024-06-31T04:00"]))
    with pytest.raises(InputError, match="line 203: earliest .* does not exist"):
        read_tasks(path)
