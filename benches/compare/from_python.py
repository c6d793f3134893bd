"""Time the Python package beside `rulejit bench`, in turn, and check that their counts agree.
With --events, time dicts and JSON text instead.

Run compare.py first, which writes the tables and rules that this reads.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow.feather
from workloads import WORKLOADS

import rulejit

PASSES = 25
EVENTS = 2000


def options_of(name: str) -> Any:
    return {"mode": {"score-50": "score", "acl-1000": "first"}.get(name, "all"), "missing": "unknown", "engine": "jit"}


def files_of(name: str, data: Path) -> list[Path]:
    return [data / f"{name}.rules", data / f"{WORKLOADS[name][0].__name__}.arrow"]


def time_python(name: str, data: Path, checks: Any) -> dict[str, Any]:
    """As `rulejit bench` does: loads the table, warms up once, and times each whole pass."""
    rules_path, table_path = files_of(name, data)
    table = pyarrow.feather.read_table(table_path, memory_map=False)
    rules = rulejit.RuleSet(rules_path, check_arrays=checks, **options_of(name))
    counts = rules.evaluate(table).counts()
    run_ms = [seconds * 1e3 for seconds in timeit.repeat(lambda: rules.evaluate(table), number=1, repeat=PASSES)]
    return {"counts": counts, "run_ms": run_ms}


def time_events(name: str, data: Path) -> None:
    """Rows from all over the table, whole and with a random quarter of their keys left out. Each time is the best pass."""
    rules_path, table_path = files_of(name, data)
    table, pick = pyarrow.feather.read_table(table_path), random.Random(1)
    whole = table.take(pick.sample(range(table.num_rows), EVENTS)).to_pylist()
    sparse = [{key: row[key] for key in pick.sample(list(row), len(row) - len(row) // 4)} for row in whole]
    rules = rulejit.RuleSet(rules_path, **options_of(name))
    for shape, rows in (("whole", whole), ("sparse", sparse)):
        events = [json.dumps(row, default=str).encode() for row in rows]
        lines = b"\n".join(events)
        ways: dict[str, tuple[Callable[[Any], Any], list[Any]]] = {
            "one dict": (rules.evaluate, rows),
            "a list of dicts": (rules.evaluate, [rows]),
            "one JSON event": (rules.evaluate_json, events),
            "JSON Lines": (rules.evaluate_json_lines, [lines]),
            "json.loads alone": (json.loads, events),
        }
        expected = [list(rules.evaluate(row).names) for row in rows]
        others = [rules.evaluate(rows).lists().to_pylist(), rules.evaluate_json_lines(lines).lists().to_pylist()]
        if any(other != expected for other in [*others, [list(rules.evaluate_json(event).names) for event in events]]):
            raise SystemExit(f"{name}: the verdicts differ")
        for way, (evaluate, inputs) in ways.items():
            names = {"evaluate": evaluate, "inputs": inputs}
            passes = timeit.repeat("for each in inputs: evaluate(each)", globals=names, number=1, repeat=8 * PASSES)
            print(f"{name}, {shape}: {way} {min(passes) / EVENTS * 1e6:.2f} µs an event")


def compare(name: str, binary: Path, data: Path, rounds: int, checks: str) -> None:
    def run(*command: object) -> Any:
        return json.loads(subprocess.run([str(word) for word in command], check=True, capture_output=True).stdout)

    arguments = [*files_of(name, data), *(f"--{option}={value}" for option, value in options_of(name).items())]
    counts = run(binary, "eval", *arguments, "--format=summary")["counts"]
    # Each side gets a new process every round, since where its pages fall changes a process's speed.
    natives, pythons = [], []
    for _ in range(rounds):
        natives.append(run(binary, "bench", *arguments, f"--runs={PASSES}", "--json"))
        pythons.append(run(sys.executable, __file__, name, "--binary", binary, "--data", data, "--check-arrays", checks, "--alone"))
    if any(python["counts"] != counts for python in pythons):
        raise SystemExit(f"{name}: the counts differ")
    native_ms, python_ms = ([statistics.median(each["run_ms"]) for each in side] for side in (natives, pythons))
    low, ratio, high = statistics.quantiles([python / native for native, python in zip(native_ms, python_ms, strict=True)], n=4)
    print(f"{name}: Python {statistics.median(python_ms):.2f} ms, bench {statistics.median(native_ms):.2f} ms")
    print(f"{name}: {ratio:.3f}x the time (quartiles {low:.2f} to {high:.2f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["policy-20"], help=", ".join(WORKLOADS))
    parser.add_argument("--binary", type=Path, help="a release build of rulejit")
    parser.add_argument("--events", action="store_true", help="time dicts and JSON text, which needs no binary")
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir(), "rulejit-bench"))
    parser.add_argument("--rounds", type=int, default=101)
    parser.add_argument("--check-arrays", default="text")
    parser.add_argument("--alone", action="store_true", help="time Python only, and print that as JSON")
    options = parser.parse_args()
    if not (options.binary or options.events):
        parser.error("give --binary or --events")
    warnings.simplefilter("ignore", rulejit.RuleWarning)
    # NumPy's idle threads would spin through the first passes.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in options.workloads:
        if options.events:
            time_events(name, options.data)
        elif options.alone:
            print(json.dumps(time_python(name, options.data, options.check_arrays)))
        else:
            compare(name, options.binary.resolve(), options.data, options.rounds, options.check_arrays)


if __name__ == "__main__":
    main()
