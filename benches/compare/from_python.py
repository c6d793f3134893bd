"""Time the Python package beside `rulejit bench`, in turn, and check that their counts agree.

Run compare.py first, which writes the tables and rules that this reads.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.feather
from workloads import WORKLOADS

import rulejit

PASSES = 9


def pass_ms(rules: rulejit.RuleSet, table: pa.Table) -> float:
    """The median of as many passes as `rulejit bench` makes, after one to warm up."""
    times = []
    for _ in range(1 + PASSES):
        start = time.perf_counter()
        rules.evaluate(table)
        times.append((time.perf_counter() - start) * 1e3)
    return statistics.median(times[1:])


def compare(name: str, binary: Path, data: Path, rounds: int) -> None:
    options: Any = {"mode": {"score-50": "score", "acl-1000": "first"}.get(name, "all"), "missing": "unknown", "engine": "jit"}
    files = [data / f"{name}.rules", data / f"{WORKLOADS[name][0].__name__}.arrow"]
    flags = [f"--{option}={value}" for option, value in options.items()]

    def run(command: str, *more: str) -> Any:
        return json.loads(subprocess.run([binary, command, *files, *flags, *more], check=True, capture_output=True).stdout)

    table, rules = pyarrow.feather.read_table(files[1], memory_map=False), rulejit.RuleSet(files[0], **options)
    if rules.evaluate(table).counts() != run("eval", "--format=summary")["counts"]:
        raise SystemExit(f"{name}: the counts differ")
    pairs = [(statistics.median(run("bench", f"--runs={PASSES}", "--json")["run_ms"]), pass_ms(rules, table)) for _ in range(rounds)]
    native, python = map(statistics.median, zip(*pairs, strict=True))
    low, ratio, high = statistics.quantiles([python / native for native, python in pairs], n=4)
    row = table.slice(0, 1).to_pylist()[0]
    dict_us = min(timeit.repeat(lambda: rules.evaluate(row), number=1000, repeat=5)) * 1e3
    print(f"{name}: Python {python:.2f} ms, bench {native:.2f} ms, {ratio:.2f}x (quartiles {low:.2f} to {high:.2f})")
    print(f"{name}: one dict {dict_us:.1f} µs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["policy-20"], help=", ".join(WORKLOADS))
    parser.add_argument("--binary", type=Path, required=True, help="a release build of rulejit")
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir(), "rulejit-bench"))
    parser.add_argument("--rounds", type=int, default=21)
    options = parser.parse_args()
    for name in options.workloads:
        compare(name, options.binary.resolve(), options.data, options.rounds)


if __name__ == "__main__":
    main()
