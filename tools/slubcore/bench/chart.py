"""Draws groups of horizontal bars, all to one scale, as SVG."""

from html import escape
from typing import Dict, List, NamedTuple

WIDTH = 720
LABEL_WIDTH = 190
VALUE_WIDTH = 60
ROW_HEIGHT = 22
MARGIN = 16
OURS, PEER = "#1f6fb2", "#9a9a9a"


class Bar(NamedTuple):
    label: str
    value: float
    colour: str


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes}>{escape(words)}</text>'


def bars(title: str, groups: Dict[str, List[Bar]]) -> str:
    """Within each group, the shortest bar comes first."""
    longest = max(bar.value for group in groups.values() for bar in group)
    scale = (WIDTH - LABEL_WIDTH - VALUE_WIDTH) / longest
    y = MARGIN + ROW_HEIGHT // 2
    shapes = [_text(MARGIN, y, title, ' font-size="15" font-weight="bold"')]
    for heading, group in groups.items():
        y += ROW_HEIGHT * 3 // 2
        shapes.append(_text(MARGIN, y, heading, ' font-weight="bold"'))
        for bar in sorted(group, key=lambda bar: bar.value):
            y += ROW_HEIGHT
            length = bar.value * scale
            shapes += [_text(LABEL_WIDTH - 8, y, bar.label, ' text-anchor="end"'),
                       f'<rect x="{LABEL_WIDTH}" y="{y - 12}" width="{length:.1f}" height="15" '
                       f'fill="{bar.colour}"/>',
                       _text(LABEL_WIDTH + length + 6, y, f"{bar.value:,.0f}")]
    # The background is painted so that the text can be read on a dark page too.
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {y + MARGIN}" '
        f'width="{WIDTH}" role="img" font-family="sans-serif" font-size="13" fill="#222">',
        f"<title>{escape(title)}</title>", '<rect width="100%" height="100%" fill="#fff"/>',
        *shapes, "</svg>", ""])
