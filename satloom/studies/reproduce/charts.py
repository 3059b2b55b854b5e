"""This module draws line charts as plain SVG, with neither a plotting library nor a browser."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

WIDTH, HEIGHT = 850, 440
LEFT, RIGHT, TOP, BOTTOM = 70, 615, 66, 385
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


class Line(NamedTuple):
    """A line is one named series of a chart."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    # The lowest and highest value behind each point. With them, points get a dot and a bar.
    ranges: Sequence[tuple[float, float]] = ()


class Axis:
    """An axis has round ticks that cover some values. Calling it maps a value to its pixel."""

    def __init__(self, values: Sequence[float], first_px: float, last_px: float) -> None:
        low, high = min(values), max(values)
        rough = (high - low or 1) / 8
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        first = math.floor(low / step)
        self.ticks = [step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)]
        self._pixels = first_px, last_px

    def __call__(self, value: float) -> float:
        return round(float(np.interp(value, (self.ticks[0], self.ticks[-1]), self._pixels)), 1)


def draw_line_chart(
    title: str, note: str, x_label: str, y_label: str, lines: Sequence[Line]
) -> str:
    """Return the SVG text of a chart, with a legend on its right."""
    across = Axis([x for line in lines for x in line.x], LEFT, RIGHT)
    up = Axis([y for line in lines for y in (*line.y, *np.ravel(line.ranges))], BOTTOM, TOP)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
        f'height="{HEIGHT}" font-family="sans-serif" font-size="13" fill="#222" role="img">',
        f"<title>{escape(title)}</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        _draw_text(LEFT, 26, title, "start", 'font-size="16" font-weight="bold"'),
        _draw_text(LEFT, 46, note, "start", 'fill="#666"'),
        _draw_text((LEFT + RIGHT) / 2, BOTTOM + 42, x_label, "middle"),
        _draw_text(-(TOP + BOTTOM) / 2, 20, y_label, "middle", 'transform="rotate(-90)"'),
    ]
    for tick in up.ticks:
        parts.append(f'<path d="M{LEFT} {up(tick)}H{RIGHT}" stroke="#e4e4e4"/>')
        parts.append(_draw_text(LEFT - 8, up(tick) + 4, f"{tick:g}", "end"))
    for tick in across.ticks:
        parts.append(f'<path d="M{across(tick)} {BOTTOM}v5" stroke="#666"/>')
        parts.append(_draw_text(across(tick), BOTTOM + 20, f"{tick:g}", "middle"))
    parts.append(f'<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" stroke="#666" fill="none"/>')
    for index, line in enumerate(lines):
        key_px = TOP + 10 + 22 * index
        parts += [
            f'<g stroke="{COLOURS[index % len(COLOURS)]}" stroke-width="2" fill="none">',
            *_draw_line(line, across, up),
            f'<path d="M{RIGHT + 18} {key_px}h22"/></g>',
            _draw_text(RIGHT + 46, key_px + 4, line.name, "start"),
        ]
    return "\n".join([*parts, "</svg>\n"])


def _draw_line(line: Line, across: Axis, up: Axis) -> list[str]:
    points = [(across(x), up(y)) for x, y in zip(line.x, line.y, strict=True)]
    marks = [f'<polyline points="{" ".join(f"{x},{y}" for x, y in points)}"/>']
    for (x, y), (low, high) in zip(points, line.ranges, strict=False):
        marks.append(f'<path d="M{x} {up(low)}V{up(high)}"/><circle cx="{x}" cy="{y}" r="2"/>')
    return marks


def _draw_text(x: float, y: float, words: str, anchor: str, style: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {style}>{escape(words)}</text>'
