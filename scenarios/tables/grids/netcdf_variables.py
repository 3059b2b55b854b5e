"""A NetCDF variable with its coordinates, and its values as the CF conventions define them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbits.time import Floats

Variable = Any  # xarray's, as it is stored; xarray is an optional dependency

# What the NetCDF library leaves in cells that were never written. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILLS |= {"i8": -9223372036854775806}
_FLOAT_FILL = 15 * 2.0**119


@dataclass
class Field:
    """The variable of cloud cover in an open file."""

    title: str  # the file and the variable, for messages
    variable: Variable
    dataset: Any

    def is_attached(self, name: str) -> bool:
        """Tell whether the variable itself names `name` as a dimension or a coordinate."""
        return name in (*self.variable.dims, *attribute(self.variable, "coordinates").split())

    def find_coordinates(self) -> dict[str, Variable]:
        """Return the variables that could describe the field's cells, its own ones first."""
        fits = {
            str(name): each
            for name, each in self.dataset.variables.items()
            if each is not self.variable and set(each.dims) <= set(self.variable.dims)
        }
        return dict(sorted(fits.items(), key=lambda item: not self.is_attached(item[0])))


def attribute(variable: Variable, name: str) -> str:
    """Return an attribute as text, which is empty if the variable lacks it."""
    return str(variable.attrs.get(name, "")).strip()


def decode_values(variable: Variable) -> Floats:
    """Return the unpacked values, with NaN for fill values and those outside the valid range."""
    stored, attrs = np.asarray(variable.values), variable.attrs
    fills = [attrs.get("_FillValue", _DEFAULT_FILLS.get(stored.dtype.str[1:], []))]
    is_missing = np.asarray(stored == _FLOAT_FILL)
    for fill in (*fills, attrs.get("missing_value", [])):
        marks = np.asarray(fill, float if isinstance(fill, str) else None)
        is_missing |= np.isin(stored, marks.astype(stored.dtype) if _is_float(stored) else marks)
    packed = _apply_sign(stored, variable)
    values = packed * np.float64(attrs.get("scale_factor", 1)) + attrs.get("add_offset", 0.0)
    is_packed = "scale_factor" in attrs or "add_offset" in attrs
    limits = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if limit is None:
            continue
        limit = np.asarray(limit, float if isinstance(limit, str) else None)
        # The limits apply to stored values, but some centres give them unpacked, as floats.
        if is_packed and _is_float(limit) and not _is_float(stored):
            slack = abs(attrs.get("scale_factor", 1))
            is_missing |= is_beyond(values, limit + (slack if is_beyond is np.greater else -slack))
        else:
            is_missing |= is_beyond(packed, _apply_sign(limit, variable))
    return np.where(is_missing, np.nan, values)


def _is_float(values: np.ndarray) -> bool:
    return values.dtype.kind == "f"


def _apply_sign(values: np.ndarray, variable: Variable) -> np.ndarray:
    """The classic format has no unsigned integers, and marks them by an attribute."""
    is_unsigned = attribute(variable, "_Unsigned").lower() == "true" and values.dtype.kind == "i"
    return values.astype(f"u{values.itemsize}") if is_unsigned else values
