"""Draws seconds against size as SVG, with both axes logarithmic."""

import math
from collections.abc import Mapping, Sequence
from html import escape

WIDTH, HEIGHT, MARGIN, LEGEND = 560, 320, 52, 90
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9")


def _decades(values: Sequence[float]) -> range:
    low = math.floor(math.log10(min(values)))
    return range(low, max(math.ceil(math.log10(max(values))), low + 1) + 1)


def _share(value: float, decades: range) -> float:
    return (math.log10(value) - decades[0]) / (decades[-1] - decades[0])


def svg(sizes: Sequence[int], lines: Mapping[str, Sequence[float]]) -> str:
    across, up = _decades(sizes), _decades([value for line in lines.values() for value in line])
    right, bottom = WIDTH - LEGEND, HEIGHT - MARGIN

    def x(size: float) -> float:
        return round(MARGIN + _share(size, across) * (right - MARGIN), 1)

    def y(seconds: float) -> float:
        return round(bottom - _share(seconds, up) * (bottom - MARGIN / 2), 1)

    def text(left: float, top: float, anchor: str, words: str, colour: str = "#222") -> str:
        place = f'x="{left}" y="{top}" text-anchor="{anchor}"'
        return f'<text {place} fill="{colour}">{escape(words)}</text>'

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
    for power in across:
        parts.append(f'<path d="M{x(10**power)} {MARGIN / 2}V{bottom}" stroke="#ddd"/>')
        parts.append(text(x(10**power), bottom + 18, "middle", f"{10**power:,}"))
    for power in up:
        parts.append(f'<path d="M{MARGIN} {y(10**power)}H{right}" stroke="#ddd"/>')
        parts.append(text(MARGIN - 6, y(10**power) + 4, "end", f"{10**power:g} s"))
    parts.append(text((MARGIN + right) / 2, HEIGHT - 12, "middle", "facts"))
    for index, (name, line) in enumerate(lines.items()):
        colour = COLOURS[index % len(COLOURS)]
        points = " ".join(f"{x(size)},{y(value)}" for size, value in zip(sizes, line, strict=True))
        parts.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        )
        parts.append(text(right + 16, MARGIN + 18 * index, "start", name, colour))
    size = f'viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" font-family="sans-serif" font-size="12"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *parts, "</svg>\n"])
