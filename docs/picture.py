"""Saves a terminal as a picture. Usage: picture.py OUT.svg [TMUX_SESSION]

Without a session it starts `eegraph demo` in tmux and waits for some artifacts to pass.
"""

import html
import re
import subprocess
import sys
import time
from collections import defaultdict

WIDTH, HEIGHT = 9, 18
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


def colour(index: int) -> str:
    if index >= 232:
        return f"#{f'{8 + 10 * (index - 232):02x}' * 3}"
    steps = [(index - 16) // 36, (index - 16) // 6 % 6, (index - 16) % 6]
    return "#" + "".join(f"{55 + 40 * step if step else 0:02x}" for step in steps)


def to_svg(screen: str) -> str:
    fills: dict[str, list[str]] = defaultdict(list)
    dots: dict[str, list[str]] = defaultdict(list)
    letters: list[str] = []
    ink, paper, columns = colour(253), colour(233), 0
    rows = screen.splitlines()
    for row, line in enumerate(rows):
        column = 0
        for codes, character in re.findall(r"\x1b\[([\d;]*)m|(.)", line):
            for layer, index in re.findall(r"([34])8;5;(\d+)", codes):
                ink, paper = (colour(int(index)), paper) if layer == "3" else (ink, colour(int(index)))
            if not character:
                continue
            x, y, bits = column * WIDTH, row * HEIGHT, ord(character) - 0x2800
            if paper != colour(233):
                fills[paper].append(f"M{x} {y}h{WIDTH}v{HEIGHT}h-{WIDTH}z")
            if 0 <= bits < 256:
                dots[ink] += [
                    f"M{x + 2 + 4.5 * a:g} {y + 2 + 4.5 * b:g}h0" for n, (a, b) in enumerate(DOTS) if bits >> n & 1
                ]
            elif character != " ":
                letters.append(f'<text x="{x}" y="{y + 14}" fill="{ink}">{html.escape(character)}</text>')
            column += 1
        columns = max(columns, column)
    size = f'width="{columns * WIDTH}" height="{len(rows) * HEIGHT}"'
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="DejaVu Sans Mono,Menlo,monospace"',
            f' font-size="15"><rect {size} fill="{colour(233)}"/>',
            *(f'<path fill="{fill}" d="{"".join(path)}"/>' for fill, path in fills.items()),
            *(
                f'<path stroke="{c}" stroke-width="3" stroke-linecap="round" d="{"".join(p)}"/>'
                for c, p in dots.items()
            ),
            *letters,
            "</svg>\n",
        ]
    )


def capture(session: str) -> str:
    return subprocess.check_output(["tmux", "capture-pane", "-epN", "-t", session], text=True)


def demo() -> str:
    command = ["tmux", "new", "-d", "-s", "picture", "-x", "120", "-y", "36", "eegraph demo --duration 16s"]
    subprocess.run(command, check=True)
    time.sleep(11.6)
    return capture("picture")


if __name__ == "__main__":
    with open(sys.argv[1], "w", encoding="utf-8") as picture:
        picture.write(to_svg(capture(sys.argv[2]) if sys.argv[2:] else demo()))
