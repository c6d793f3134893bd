"""Hold iai-callgrind's JSON output, on standard input, against the committed instruction counts."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path

COUNTS = Path(__file__).with_name("counts.json")
MOST_GROWTH = 1.10


def measured(lines: Iterable[str]) -> dict[str, int]:
    counts = {}
    for summary in map(json.loads, lines):
        metrics = summary["profiles"][0]["summaries"]["total"]["summary"]["Callgrind"]["Ir"]["metrics"]
        newest = metrics["Both"][0] if "Both" in metrics else metrics["Left"]
        counts[f"{summary['function_name']}/{summary['id']}"] = newest["Int"]
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="commit to the measured counts instead")
    save = parser.parse_args().save
    counts = measured(sys.stdin)
    if save:
        COUNTS.write_text(json.dumps(counts, indent=2) + "\n")
    committed = json.loads(COUNTS.read_text())
    if counts.keys() != committed.keys():
        print(f"measured and committed benchmarks differ: {sorted(counts.keys() ^ committed.keys())}")
        return 1
    for name, count in counts.items():
        print(f"{name:24} {count:>12} instructions, {count / committed[name]:.3f} of the committed count")
    grown = [name for name, count in counts.items() if count > committed[name] * MOST_GROWTH]
    if grown:
        print(f"over {MOST_GROWTH} times the committed count: {', '.join(grown)}")
    return 1 if grown else 0


if __name__ == "__main__":
    sys.exit(main())
