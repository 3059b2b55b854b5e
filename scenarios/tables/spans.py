"""Cells as spans of one array of UTF-8 bytes, so that a column is examined without a loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Cells shorter than this are decoded together. So many bytes must follow the last cell.
PADDING = 128
_BLOCK_CELLS = 32_768
_MOST_PATTERNS = 32
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
ANY_TEXT = "surrogatepass"  # how to encode, so that every string comes back as it was


class Pattern(NamedTuple):
    """The cells of a column that differ only in their digits."""

    text: str  # with 0 for each digit, as in "-00.000"
    records: Indices
    characters: Bytes  # one row for each of the records

    def read_integers(self, positions: Sequence[int]) -> Indices:
        """Return for each cell the whole number that its digits at `positions` spell."""
        values = np.zeros(len(self.records), np.int64)
        for at in positions:
            values *= 10
            values += self.characters[:, at] & 0x0F
        return values


class Cells(Sequence[str]):
    """A sequence of cells, which become strings only when one of them is asked for."""

    def __init__(self, data: Bytes, starts: Indices, lengths: Indices) -> None:
        self._data, self._starts, self.lengths = data, starts, lengths

    @classmethod
    def from_texts(cls, texts: Sequence[str]) -> "Cells":
        """Return any sequence of strings as cells."""
        if isinstance(texts, Cells):
            return texts
        joined = "".join(texts)
        encoded = texts if joined.isascii() else (text.encode(errors=ANY_TEXT) for text in texts)
        lengths = np.fromiter(map(len, encoded), np.int64, len(texts))
        data = np.frombuffer(joined.encode(errors=ANY_TEXT) + bytes(PADDING), np.uint8)
        cells = cls(data, np.cumsum(lengths) - lengths, lengths)
        cells.texts = list(texts)
        return cells

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: Any) -> Any:
        return self.texts[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    @cached_property
    def texts(self) -> list[str]:
        """Every cell as a string."""
        blocks = (slice(at, at + _BLOCK_CELLS) for at in range(0, len(self), _BLOCK_CELLS))
        return list(chain.from_iterable(self.select(block)._decode() for block in blocks))

    def _decode(self) -> list[str]:
        width = int(self.lengths.max())
        if width < PADDING and len(self) > 32:
            characters = sliding_window_view(self._data, width + 1)[self._starts]
            characters[np.arange(len(self)), self.lengths] = 0
            kept = characters[np.arange(width + 1) <= self.lengths[:, None]]
            texts = kept[:-1].tobytes().decode(errors=ANY_TEXT).split("\0")
            if len(texts) == len(self):  # or else a cell holds the character that parts them
                return texts
        data, spans = (
            self._data.data,
            zip(self._starts.tolist(), self.lengths.tolist(), strict=True),
        )
        return [str(data[start : start + length], errors=ANY_TEXT) for start, length in spans]

    def select(self, which: Any) -> "Cells":
        """Return the cells that a slice, a mask or an array of indices picks."""
        return Cells(self._data, self._starts[which], self.lengths[which])

    def clear(self, where: Mask) -> "Cells":
        """Return the cells, with those under the mask made empty."""
        return Cells(self._data, self._starts, np.where(where, 0, self.lengths))

    def read_bytes(self, position: int) -> Bytes:
        """Return the byte at a small `position` of each cell, or 0 where the cell ends before."""
        return self._data.take(self._starts + position) * (self.lengths > position)

    def is_equal(self, text: str) -> Mask:
        """Tell for each cell whether it is `text`."""
        wanted = text.encode(errors=ANY_TEXT)
        records = np.flatnonzero(self.lengths == len(wanted))
        for at, byte in enumerate(wanted):
            records = records[self._data[self._starts[records] + at] == byte]
        found = np.zeros(len(self), bool)
        found[records] = True
        return found

    def could_be_padded(self) -> bool:
        """Tell whether any cell begins or ends with a byte that white space may have."""
        edges = (self._data.take(self._starts), self._data.take(self._starts + self.lengths - 1))
        # Any character beyond ASCII could be a space, and as a signed byte it is negative.
        lowest = np.minimum(*(edge.view(np.int8) for edge in edges))
        return bool(((lowest <= ord(" ")) & (self.lengths > 0)).any())

    def strip(self) -> "Cells":
        """Return the cells without the white space around each."""
        if not self.could_be_padded():
            return self
        stripped = list(map(str.strip, self.texts))
        return self if stripped == self.texts else Cells.from_texts(stripped)

    def group_by_pattern(self) -> Iterator[Pattern]:
        """Yield the filled cells by their pattern. Where patterns abound, some are left out."""
        for first in range(0, len(self), _BLOCK_CELLS):
            lengths = self.lengths[first : first + _BLOCK_CELLS]
            for length in filter(None, pd.unique(lengths).tolist()):
                yield from self._split_patterns(first + np.flatnonzero(lengths == length), length)

    def _split_patterns(self, records: Indices, length: int) -> Iterator[Pattern]:
        """Yield the patterns among cells of one length."""
        kind = np.dtype((np.bytes_, length))
        from_each_byte = np.ndarray(len(self._data) - length, kind, self._data.data, strides=(1,))
        cells = from_each_byte[self._starts[records]]
        patterns = np.frombuffer(cells.tobytes().translate(_DIGITS_AS_ZERO), kind)
        for _ in range(_MOST_PATTERNS):
            # One pattern is the usual case, and comparing the whole as bytes is quickest.
            is_uniform = patterns.tobytes() == patterns[:1].tobytes() * len(patterns)
            text = patterns[:1].tobytes().decode(errors=ANY_TEXT)
            if is_uniform:
                yield Pattern(text, records, cells.view(np.uint8).reshape(-1, length))
                return
            is_same = patterns == patterns[0]
            yield Pattern(text, records[is_same], cells[is_same].view(np.uint8).reshape(-1, length))
            records, cells, patterns = records[~is_same], cells[~is_same], patterns[~is_same]


@dataclass(frozen=True)
class Grid:
    """Rows of cells. The rows may differ in width, and their cells follow one another."""

    cells: Cells
    widths: Indices
    firsts: Indices  # where each row begins among the cells
    is_stripped: bool = False  # whether it is known that no cell has white space around it

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> "Grid":
        """Return rows of strings as a grid."""
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        cells = Cells.from_texts([*chain.from_iterable(rows), ""])
        return cls(cells.select(slice(None)), widths, np.cumsum(widths) - widths)

    def __len__(self) -> int:
        return len(self.widths)

    def read_row(self, row: int) -> list[str]:
        """Return the cells of one row as they stand."""
        first = self.firsts[row]
        return self.cells.select(slice(first, first + self.widths[row])).texts

    def read_rows(self) -> Iterator[list[str]]:
        """Yield the cells of each row as they stand."""
        for at in range(0, len(self), _BLOCK_CELLS):
            widths, firsts = (each[at : at + _BLOCK_CELLS] for each in (self.widths, self.firsts))
            ends = np.cumsum(widths)
            wanted = np.repeat(firsts - ends + widths, widths) + np.arange(ends[-1])
            texts = self.cells.select(wanted).texts
            for end, width in zip(ends.tolist(), widths.tolist(), strict=True):
                yield texts[end - width : end]

    def read_column(self, column: int) -> Cells:
        """Return one cell of each row, stripped. It is empty in a row that ends before."""
        is_short = self.widths <= column
        if is_short.any():
            cells = self.cells.select(np.where(is_short, 0, self.firsts + column)).clear(is_short)
        else:
            cells = self.cells.select(self.firsts + column)
        return cells if self.is_stripped else cells.strip()

    def select(self, rows: Any) -> "Grid":
        """Return the rows that a slice, a mask or an array of indices picks."""
        return replace(self, widths=self.widths[rows], firsts=self.firsts[rows])
