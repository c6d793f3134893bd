"""Draw compare.py's output, on standard input, as an SVG bar chart of the least speed-up seen for each workload."""

import math
import re
import sys

LEFT, DECADE, ROW, TOP = 110, 150, 30, 40


def place(speedup: float) -> float:
    return round(LEFT + DECADE * math.log10(max(speedup, 1)), 1)


def main() -> None:
    bars: dict[str, tuple[float, float]] = {}
    for name, speedup, target in re.findall(r"^(\S+): .*: ([\d.]+)x the fastest peer, target (\d+)x", sys.stdin.read(), re.MULTILINE):
        bars[name] = min(bars.get(name, (math.inf, 0)), (float(speedup), float(target)))
    bottom = TOP + ROW * len(bars)
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="660" height="{bottom + 30}" font-family="sans-serif" font-size="13">')
    print('<rect width="100%" height="100%" fill="white"/>')
    print(f'<text x="{LEFT}" y="22">Times as fast as the fastest of Polars, DuckDB and DataFusion; | marks the target</text>')
    for tick in (1, 10, 100, 1000):
        print(f'<path d="M{place(tick)} {TOP}V{bottom}" stroke="#ccc"/>')
        print(f'<text x="{place(tick)}" y="{bottom + 18}" text-anchor="middle">{tick}×</text>')
    for row, (name, (speedup, target)) in enumerate(bars.items()):
        y = TOP + ROW * row + 5
        print(f'<text x="{LEFT - 8}" y="{y + 14}" text-anchor="end">{name}</text>')
        print(f'<rect x="{LEFT}" y="{y}" width="{place(speedup) - LEFT:.1f}" height="20" fill="#6aa6d8"/>')
        print(f'<path d="M{place(target)} {y - 2}v24" stroke="black" stroke-width="2"/>')
        print(f'<text x="{max(place(speedup), place(target)) + 6}" y="{y + 14}">{speedup:g}×</text>')
    print("</svg>")


if __name__ == "__main__":
    main()
