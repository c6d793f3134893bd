"""Time the command line on a JSON Lines file without a schema, beside Polars and DuckDB reading the same file.

Each figure is the least processor time of a few runs on one thread, reading and writing included.
"""

import argparse
import json
import os
import random
import resource
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import duckdb
from workloads import RuleSet, flights_table, policy

COPIES = 2
RUNS = 5
Engine = Callable[[], list[int]]


def processor_seconds() -> float:
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def engines(binary: Path, data: Path, rules: RuleSet, kept: Path | None) -> dict[str, Engine]:
    """Each counts the matches of every rule, or else writes those of the first to `kept`."""
    import polars as pl  # reads POLARS_MAX_THREADS on import

    rules_path, conditions = data.with_suffix(".rules"), rules.sql()
    rules_path.write_text(rules.text())
    database = duckdb.connect(config={"threads": 1, "enable_external_file_cache": False})

    def with_polars() -> list[int]:
        rows = pl.scan_ndjson(data)
        if kept:
            rows.filter(pl.sql_expr(conditions[0])).sink_ndjson(kept)
            return []
        sums = [pl.sql_expr(condition).sum().alias(str(number)) for number, condition in enumerate(conditions)]
        return list(rows.select(sums).collect(engine="streaming").row(0))

    def with_duckdb() -> list[int]:
        if kept:
            database.execute(f"COPY (SELECT * FROM read_json('{data}') WHERE {conditions[0]}) TO '{kept}' (FORMAT json)")
            return []
        counts = ", ".join(f"count_if({condition})" for condition in conditions)
        return list(database.execute(f"SELECT {counts} FROM read_json('{data}')").fetchall()[0])

    def with_rulejit() -> list[int]:
        output = ["--filter", "-o", str(kept)] if kept else ["--format=summary"]
        command = [str(binary), "eval", str(rules_path), str(data), "--mode=all", "--missing=unknown", *output]
        printed = subprocess.run(command, check=True, capture_output=True).stdout
        return [] if kept else list(json.loads(printed)["counts"].values())

    return {"Polars": with_polars, "DuckDB": with_duckdb, "rulejit": with_rulejit}


def race(task: str, runners: dict[str, Engine], kept: Path | None) -> None:
    least, answers = dict.fromkeys(runners, float("inf")), set()
    for _ in range(RUNS):
        for name, run in runners.items():
            started = processor_seconds()
            counts = run()
            least[name] = min(least[name], processor_seconds() - started)
            answers.add(kept.read_bytes().count(b"\n") if kept else tuple(counts))
    if len(answers) != 1:
        raise SystemExit(f"{task}: the results differ")
    times = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in least.items())
    print(f"{task}: {times}; {min(least['Polars'], least['DuckDB']) / least['rulejit']:.1f}x", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, required=True, help="a release build of rulejit")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    os.environ["POLARS_MAX_THREADS"] = "1"
    import polars as pl

    pick = random.Random(options.seed)
    twenty, one = policy(pick), RuleSet("all", [f"origin == 'JFK' AND dep_delay > {pick.randrange(50, 90)}"])
    with tempfile.TemporaryDirectory() as folder:
        data, filtered = Path(folder, "flights.jsonl"), Path(folder, "filtered.jsonl")
        pl.concat([pl.DataFrame(flights_table())] * COPIES).write_ndjson(data)
        for task, rules, kept in (("one rule", one, None), ("policy-20", twenty, None), ("filter", one, filtered)):
            race(task, engines(options.binary.resolve(), data, rules, kept), kept)


if __name__ == "__main__":
    main()
