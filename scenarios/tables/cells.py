"""Values that a format stores with their type, as the text that a CSV file would hold."""

import datetime
import json
from typing import Any

import pandas as pd

_AS_IN_TEXT_FILES = str.maketrans("\r", "\n", "\x00\ufeff")


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        if value.isprintable():
            return value
        text = value.replace("\r\n", "\n").translate(_AS_IN_TEXT_FILES)
        return text.encode(errors="replace").decode()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, dict | list):
        return cell_text(json.dumps(value, ensure_ascii=False, default=str, skipkeys=True))
    return cell_text(str(value))
