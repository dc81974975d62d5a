"""Draws each row's ratio, its spread and its target, on a logarithmic scale."""

import math

from table.output import Row

TICKS = (0.125, 0.25, 0.5, 1, 2, 4, 8, 16)
LEFT, STEP, TOP, ROW_HEIGHT, WIDTH = 160, 70, 56, 24, 720
MET, MISSED = "#1f6fb2", "#c8501e"


def x_of(ratio: float) -> float:
    return round(LEFT + STEP * math.log2(min(max(ratio, TICKS[0]), TICKS[-1]) / TICKS[0]), 1)


def line(x1: float, y1: float, x2: float, y2: float, colour: str, width: int = 1) -> str:
    return (f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke="{colour}" '
            f'stroke-width="{width}"/>')


def text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>'


def draw(rows: list[Row]) -> str:
    bottom = TOP + ROW_HEIGHT * len(rows)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 30}" '
             'font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             text(WIDTH / 2, 22, "Tocsin's rate over its baseline's", "middle"),
             text(WIDTH / 2, 40, "Dot: median, orange if below the target. Line: spread. "
                  "Black mark: target.", "middle")]
    for tick in TICKS:
        parts += [line(x_of(tick), TOP, x_of(tick), bottom, "#888" if tick == 1 else "#ddd"),
                  text(x_of(tick), bottom + 18, f"{tick}x", "middle")]
    for number, row in enumerate(rows):
        y = TOP + ROW_HEIGHT * (number + 0.5)
        colour = MET if row["ratio"] >= row["target"] else MISSED
        parts += [text(LEFT - 10, y + 4, row["name"], "end"),
                  line(x_of(row["target"]), y - 8, x_of(row["target"]), y + 8, "black", 2),
                  line(x_of(row["lowest"]), y, x_of(row["highest"]), y, colour, 2),
                  f'<circle cx="{x_of(row["ratio"])}" cy="{y}" r="4" fill="{colour}"/>',
                  text(WIDTH - 15, y + 4, f"{row['ratio']:.2f}", "end")]
    return "\n".join([*parts, "</svg>\n"])
