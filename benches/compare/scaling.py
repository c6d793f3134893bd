"""Time rulejit against itself: batch sizes, text layouts, threads, more rows, more rules, and each part off.

Run compare.py first, which writes the tables and rules that this reads.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.feather
from workloads import WORKLOADS, RuleSet, targeting


@dataclass
class Timing:
    run_ms: float
    compile_ms: float
    peak_mb: float


@dataclass
class Bench:
    binary: Path
    data: Path
    scratch: Path

    def table_path(self, name: str) -> Path:
        return self.data / f"{WORKLOADS[name][0].__name__}.arrow"

    def time(self, name: str, *options: str, table: Path | None = None, rules: Path | None = None, runs: int = 9) -> Timing:
        mode = {"score-50": "score", "acl-1000": "first"}.get(name, "all")
        files = [str(rules or self.data / f"{name}.rules"), str(table or self.table_path(name))]
        command = [str(self.binary), "bench", *files, "--mode", mode, "--missing", "unknown", "--engine", "jit"]
        # GNU time, because a child's own peak would count this process's memory before the exec.
        measured = ["/usr/bin/time", "--format=%M", *command, "--runs", str(runs), "--json", *options]
        done = subprocess.run(measured, check=True, capture_output=True)
        result = json.loads(done.stdout)
        return Timing(statistics.median(result["run_ms"]), result["compile_ms"], int(done.stderr.split()[-1]) / 1024)

    def ratio(self, name: str, *options: str, table: Path | None = None) -> str:
        """Times the plain and the changed form in turn, so that drift falls on both."""
        pairs = [(self.time(name).run_ms, self.time(name, *options, table=table).run_ms) for _ in range(3)]
        plain, changed = map(statistics.median, zip(*pairs, strict=True))
        return f"{name}: {changed:.2f} ms against {plain:.2f} ms, {changed / plain:.2f}x the time"

    def rewritten(self, name: str, change: Callable[[pa.Table], pa.Table]) -> Path:
        table, path = change(pyarrow.feather.read_table(self.table_path(name))), self.scratch / "table.arrow"
        pyarrow.feather.write_feather(table.combine_chunks(), path, "uncompressed", chunksize=len(table))
        return path


def batches(bench: Bench) -> None:
    for name in WORKLOADS:
        print("batches of 1,024 rows,", bench.ratio(name, "--batch-rows", "1024"))


def layouts(bench: Bench) -> None:
    for layout in (pa.string_view(), pa.dictionary(pa.int32(), pa.string())):

        def convert(table: pa.Table, layout: pa.DataType = layout) -> pa.Table:
            return table.cast(pa.schema((f.name, layout if f.type == pa.string() else f.type) for f in table.schema))

        for name in ("q19", "policy-20", "waf-200", "target-10000"):
            print(f"{layout},", bench.ratio(name, table=bench.rewritten(name, convert)))


def threads(bench: Bench) -> None:
    for name in ("policy-20", "waf-200"):
        print("two threads,", bench.ratio(name, "--threads", "2"))


def rows(bench: Bench) -> None:
    tenfold = bench.rewritten("policy-20", lambda table: pa.concat_tables([table] * 10))
    print("ten times the rows,", bench.ratio("policy-20", table=tenfold))


def rules(bench: Bench) -> None:
    outputs = [rule for seed in range(10) for rule in targeting(random.Random(seed)).outputs]
    for count in (1, 1_000, 10_000, 100_000):
        path = bench.scratch / "many.rules"
        path.write_text(RuleSet("all", outputs[:count]).text())
        timings = [bench.time("target-10000", rules=path) for _ in range(3)]
        run_ms, compile_ms = statistics.median(t.run_ms for t in timings), statistics.median(t.compile_ms for t in timings)
        print(f"{count} targeting rules: compile {compile_ms:.1f} ms, run {run_ms:.2f} ms, peak {timings[0].peak_mb:.0f} MB")


def parts(bench: Bench) -> None:
    switches = {
        "q6": "no-fold no-fused",
        "q19": "no-share no-fold no-dnf no-guards no-codes avx2",
        "policy-20": "no-share no-fold no-dnf no-fused no-codes avx2 portable",
        "waf-200": "no-automaton no-guards avx2",
        "acl-1000": "no-bit-vector avx2",
        "target-10000": "no-inverted avx2",
    }
    for name, words in switches.items():
        times = {word: bench.time(name, "--tuning", word, runs=5).run_ms for word in ["", *words.split()]}
        print(f"{name}: {times.pop(''):.2f} ms;", ", ".join(f"{word} {ms:.2f} ms" for word, ms in times.items()))


def main() -> None:
    studies = {study.__name__: study for study in (batches, layouts, threads, rows, rules, parts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--binary", type=Path, required=True, help="a release build of rulejit")
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir(), "rulejit-bench"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for study in options.studies:
            studies[study](Bench(options.binary.resolve(), options.data, Path(scratch)))


if __name__ == "__main__":
    main()
