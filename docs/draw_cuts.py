#!/usr/bin/env python3
"""Draws cuts.svg, beside this file, from a running service's replies: docs/draw_cuts.py [URL]"""

import json
import sys
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

URL = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8080"
DOCS = Path(__file__).resolve().parent
# The paper's Example 3, along x1 with x2 fixed. Over one variable alone, a convex cut at a point where φ
# is above its envelope is always the affine one.
EXAMPLE = json.loads((DOCS.parent / "src/http/page/examples.json").read_text(encoding="utf-8"))[0]
AT, END, STEPS = 0.25, 0.75, 150
LOW, HIGH = -0.5, 0.02
LEFT, RIGHT, TOP, BOTTOM = 56, 600, 10, 300

# Each has a contrast of at least 3.5 with both white and near-black.
BLUE, GREY = "#3b7df0", "#7b8494"
COLOURS = {"affine": "#d4700d", "convex": "#0e9873", "quadratic": "#cf4fb2"}


def point(x1: float) -> dict[str, float]:
    return {**EXAMPLE["x"], "x1": x1}


def ask(path: str, x1: float, **options: str) -> Any:
    request = {"instance": {"blocks": [EXAMPLE["block"]]}, "x": point(x1), **options}
    with urllib.request.urlopen(f"{URL}/{path}", json.dumps(request).encode()) as reply:
        return json.load(reply)["results"][0]


def cut(kind: str, x1: float) -> Callable[[float], float]:
    (reply,) = ask("cuts", x1, kind=kind)["cuts"]

    def value(x1: float) -> float:
        x = point(x1)
        linear = sum(c * x[name] for name, c in reply["linear"].items())
        return float(reply["constant"] + linear + sum(c * x[a] * x[b] for a, b, c in reply["quadratic"]))

    return value


def column(x1: float) -> float:
    return round(LEFT + (RIGHT - LEFT) * x1 / END, 1)


def row(value: float) -> float:
    return round(BOTTOM + (TOP - BOTTOM) * (value - LOW) / (HIGH - LOW), 1)


def text(words: str, x: float, y: float, colour: str = GREY, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:g}" y="{y + 5:g}" fill="{colour}" {style}>{words}</text>'


def curve(label: str, function: Callable[[float], float], colour: str, style: str, drop: int = 0) -> str:
    points = " ".join(f"{column(x)},{row(function(x))}" for x in (END * k / STEPS for k in range(STEPS + 1)))
    line = f'<polyline points="{points}" fill="none" stroke="{colour}" {style}/>\n'
    return line + text(label, RIGHT + 10, row(function(END)) + drop, colour, 'font-weight="600"')


def main() -> None:
    cuts = {kind: cut(kind, AT) for kind in COLOURS}
    dashed = 'stroke-width="1.5" stroke-dasharray="5 4"'
    right = 'text-anchor="end"'
    marks = [
        f'<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" fill="none" stroke="{GREY}"/>',
        f'<path d="M{column(AT)} {TOP}V{BOTTOM}" stroke="{GREY}" stroke-dasharray="1 4"/>',
        *(text(f"{x:g}", column(x), BOTTOM + 16) for x in (0, AT, 0.5, END)),
        *(text(f"{y:g}".replace("-", "−"), LEFT - 8, row(y), style=right) for y in (0, -0.2, -0.4)),
        text("x₁, with x₂ = 0.25", (LEFT + RIGHT) / 2, BOTTOM + 38),
        curve("value function φ", lambda x: ask("evaluate", x)["value"], BLUE, 'stroke-width="4"'),
        curve("convex envelope", lambda x: cut("affine", x)(x), GREY, dashed, drop=20),
        *(curve(f"{kind} cut", cuts[kind], COLOURS[kind], 'stroke-width="2.2"') for kind in cuts),
        *(f'<circle cx="{column(AT)}" cy="{row(cuts[k](AT))}" r="5" fill="{COLOURS[k]}"/>' for k in cuts),
    ]
    head = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="760" height="352" viewBox="0 0 760 352" role="img"'
        ' font-family="system-ui, sans-serif" font-size="14" stroke-linejoin="round">\n'
        "<title>A value function, its convex envelope, and three cuts at one point</title>"
    )
    (DOCS / "cuts.svg").write_text("\n".join([head, *marks, "</svg>\n"]), encoding="utf-8")


if __name__ == "__main__":
    main()
