"""Time the Python package beside `rulejit bench`, in turn, and check that their counts agree.

Run compare.py first, which writes the tables and rules that this reads.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path
from typing import Any

import pyarrow.feather
from workloads import WORKLOADS

import rulejit

PASSES = 25


def options_of(name: str) -> Any:
    return {"mode": {"score-50": "score", "acl-1000": "first"}.get(name, "all"), "missing": "unknown", "engine": "jit"}


def files_of(name: str, data: Path) -> list[Path]:
    return [data / f"{name}.rules", data / f"{WORKLOADS[name][0].__name__}.arrow"]


def time_python(name: str, data: Path, checks: Any) -> dict[str, Any]:
    """As `rulejit bench` does: loads the table, warms up once, and times each whole pass."""
    rules_path, table_path = files_of(name, data)
    table = pyarrow.feather.read_table(table_path, memory_map=False)
    rules = rulejit.RuleSet(rules_path, check_arrays=checks, **options_of(name))
    counts, row = rules.evaluate(table).counts(), table.slice(0, 1).to_pylist()[0]
    run_ms = [seconds * 1e3 for seconds in timeit.repeat(lambda: rules.evaluate(table), number=1, repeat=PASSES)]
    dict_us = statistics.median(timeit.repeat(lambda: rules.evaluate(row), number=100, repeat=9)) * 1e4
    return {"counts": counts, "run_ms": run_ms, "dict_us": dict_us}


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
    print(f"{name}: one dict {statistics.median(python['dict_us'] for python in pythons):.1f} µs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["policy-20"], help=", ".join(WORKLOADS))
    parser.add_argument("--binary", type=Path, required=True, help="a release build of rulejit")
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir(), "rulejit-bench"))
    parser.add_argument("--rounds", type=int, default=101)
    parser.add_argument("--check-arrays", default="text")
    parser.add_argument("--alone", action="store_true", help="time Python only, and print that as JSON")
    options = parser.parse_args()
    # NumPy's idle threads would spin through the first passes.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in options.workloads:
        if options.alone:
            print(json.dumps(time_python(name, options.data, options.check_arrays)))
        else:
            compare(name, options.binary.resolve(), options.data, options.rounds, options.check_arrays)


if __name__ == "__main__":
    main()
