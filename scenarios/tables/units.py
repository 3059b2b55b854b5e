"""The units that headers may carry, as factors to the unit of our own column."""

import math
import re
from collections.abc import Callable

# A unit's factor, or for a time its offset from UTC in seconds; None if it is not of this kind.
Unit = Callable[[str], float | None]


def _among(factors: dict[str, float]) -> Unit:
    table = {name: factor for names, factor in factors.items() for name in names.split()}
    return lambda unit: table.get(re.sub(r"[\s_.,]|wgs.?84|epsg.?4326", "", unit.lower()) or "-")


_DEGREES = "- deg degs degree degrees ° o 度 dd dms ddm decimal decimaldegrees grad graus grados"
_ANGLES = {_DEGREES: 1.0, "rad radian radians 弧度": 180 / math.pi}


def _compass(positive: str, negative: str) -> Unit:
    def spellings(word: str) -> str:
        prefixes = ("", "°", "o", "deg", "degree", "degrees")
        return " ".join(prefix + name for prefix in prefixes for name in (word, word[0]))

    return _among({**_ANGLES, spellings(positive): 1.0, spellings(negative): -1.0})


angle = _among(_ANGLES)
latitude = _compass("north", "south")
longitude = _compass("east", "west")
length = _among(
    {
        "- m meter meters metre metres 米 masl": 1.0,
        "km kilometer kilometers kilometre kilometres 千米 公里": 1000.0,
        "ft foot feet": 0.3048,
    }
)
duration = _among(
    {
        "s sec secs second seconds 秒 hh:mm:ss": 1.0,
        "ms msec milliseconds 毫秒": 0.001,
        "min mins minute minutes 分 分钟": 60.0,
        "h hr hrs hour hours 小时": 3600.0,
    }
)
hours = _among(
    {
        "s sec secs second seconds 秒": 1 / 3600,
        "min mins minute minutes 分 分钟": 1 / 60,
        "h hr hrs hour hours 小时": 1.0,
        "d day days 天": 24.0,
    }
)
share = _among(
    {"- 1 0-1 fraction": 1.0, "% percent percentage pct 0-100 0-100%": 0.01, "okta oktas": 0.125}
)
_PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_LONG_PREFIXES = {"kilo": "k", "mega": "m", "giga": "g", "tera": "t"}


def data(unit: str) -> float | None:
    """Megabits in `unit`. Only the case tells "Mb" from "MB", so "mb" is no unit."""
    match = re.fullmatch(r"(kilo|mega|giga|tera|[kmgt]|)(i?)(b|bits?|bytes?)", unit.strip(), re.I)
    if not match or unit.strip() in ("mb", "gb", "tb", "kb", "b"):
        return None
    prefix, binary, base = match[1].lower(), match[2], match[3]
    factor = _PREFIXES.get(_LONG_PREFIXES.get(prefix, prefix), 1e-6)
    if binary:
        factor = 1024 ** round(math.log10(factor * 1e6) / 3) / 1e6
    return factor * (8 if base == "B" or base.lower().startswith("byte") else 1)


def rate(unit: str) -> float | None:
    if match := re.fullmatch(r"([kmg]?)(bps|BPS)", unit.strip()[:1].lower() + unit.strip()[1:]):
        return _PREFIXES.get(match[1], 1e-6)
    match = re.fullmatch(r"(.+?)(/s|/sec|ps|_s)", unit.strip())
    return data(match[1]) if match else None


def plain(unit: str) -> float | None:
    """For columns without a unit, where a bracket is a remark, as in "priority (1-10)"."""
    return 1.0


_ZONES_H = {"z": 0, "utc": 0, "utcg": 0, "gmt": 0, "ut": 0, "北京时间": 8, "北京时": 8, "bjt": 8}
_ZONES_H |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9, "hkt": 8, "sgt": 8}
_ZONES_H |= {"edt": -4, "mdt": -6, "pdt": -7}


def zone(unit: str) -> float | None:
    """Seconds ahead of UTC. Names that several zones share, such as CST, are not known."""
    unit = unit.lower().replace(" ", "").replace("−", "-")
    if unit in _ZONES_H:
        return _ZONES_H[unit] * 3600.0
    match = re.fullmatch(r"(?:utc|gmt)?([+-])([01]?\d)(?::?([0-5]\d))?", unit)
    if not match or int(match[2]) > 14:
        return None
    return (-1 if match[1] == "-" else 1) * (int(match[2]) * 3600.0 + int(match[3] or 0) * 60)


def is_unit(text: str) -> bool:
    return any(kind(text) is not None for kind in (latitude, longitude, length, duration, data))
