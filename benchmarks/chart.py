"""An SVG chart with a row for each target: a dot at the ratio and a tick at the target.

The scale is logarithmic, so half the time and twice the time are equally far from level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from benchmarks.figures import Figure

_WIDTH, _TOP, _ROW = 1000, 100, 21
_SIZES, _AGAINST, _LEFT, _RIGHT = 385, 400, 560, 875
_MET, _MISSED, _INK, _FAINT = "#0969da", "#bc4c00", "#1f2328", "#d1d9e0"


def _text(x: float, y: float, words: str, anchor: str = "start", style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}" {style}>{escape(words)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, width: int = 1) -> str:
    ends = f'x1="{x1:.1f}" y1="{y1}" x2="{x2:.1f}" y2="{y2}"'
    return f'<line {ends} stroke="{colour}" stroke-width="{width}"/>'


def draw(figures: Sequence[Figure]) -> str:
    values = [0.5, 2, *(v for each in figures for v in (each.ratio, each.target or 1))]
    low, high = math.log10(min(values)) - 0.1, math.log10(max(values)) + 0.1
    bottom, bold = _TOP + _ROW * len(figures), 'font-weight="bold"'

    def x_of(ratio: float) -> float:
        return _LEFT + (math.log10(ratio) - low) / (high - low) * (_RIGHT - _LEFT)

    parts = [
        _text(16, 30, "brightpy’s cost as a share of the other’s", style=f'{bold} font-size="18"'),
        _text(16, 52, "The dot is the measured ratio and the tick is the target. Left is better."),
        _text(16, _TOP - 10, "Job", style=bold),
        _text(_SIZES, _TOP - 10, "Entities", "end", bold),
        _text(_AGAINST, _TOP - 10, "Against", style=bold),
        _text(_RIGHT + 50, _TOP - 10, "Ratio", "end", bold),
    ]
    for power in range(math.floor(low), math.ceil(high)):
        for mark in (10**power, 3 * 10**power):
            if low <= math.log10(mark) <= high:
                x = x_of(mark)
                parts.append(_line(x, _TOP, x, bottom, "#818b98" if mark == 1 else _FAINT))
                parts += [_text(x, y, f"{mark:g}×", "middle") for y in (_TOP - 10, bottom + 18)]
    for number, each in enumerate(figures):
        top = _TOP + _ROW * number
        middle, base = top + _ROW / 2, top + 15
        if not number or each.job != figures[number - 1].job:
            parts += [_line(16, top, _WIDTH - 16, top, _FAINT), _text(16, base, each.job)]
        colour = _MET if each.met else _MISSED
        x, goal, fill = x_of(each.ratio), x_of(each.target or 1), f'fill="{colour}"'
        parts += [
            _text(_SIZES, base, f"{each.size:,}" if each.size else "", "end"),
            _text(_AGAINST, base, each.against),
            _line(x, middle, goal, middle, colour, 2),
            _line(goal, middle - 7, goal, middle + 7, _INK, 2),
            f'<circle cx="{x:.1f}" cy="{middle}" r="4.5" {fill}/>',
            _text(_RIGHT + 50, base, f"{each.ratio:.2f}", "end", fill),
            _text(_RIGHT + 60, base, "met" if each.met else "missed", style=fill),
        ]
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom + 32}"'
            f' font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{_INK}">',
            '<rect width="100%" height="100%" fill="white"/>',
            *parts,
            "</svg>\n",
        ]
    )
