"""How soon `rulejit eval` answers a line on an open pipe, and its memory on a long stream.

    python3 benches/streams/measure.py target/release/rulejit

Prints a Markdown table. Memory is read from /proc, so it needs Linux.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

RULES = "rule big: amount > 100.5\nrule local: town == 'Oslo'\n"
OPTIONS = [[], ["--filter"], ["--annotate"]]
BLOCK_ROWS = 10_000


@dataclass
class Format:
    """A header, and the line for each row. Every row matches a rule."""

    name: str
    header: bytes
    line: Callable[[int], bytes]


def json_line(row: int) -> bytes:
    record = {"id": row, "amount": row % 300 + 0.25, "town": "Oslo", "note": f"order {row}"}
    return json.dumps(record).encode() + b"\n"


def csv_line(row: int) -> bytes:
    return f"{row},{row % 300 + 0.25},Oslo,order {row}\n".encode()


FORMATS = [Format("JSON Lines", b"", json_line), Format("CSV", b"id,amount,town,note\n", csv_line)]


@dataclass
class Pipe:
    """Both ends of a running command."""

    pid: int
    rows: IO[bytes]
    answers: IO[bytes]

    def send(self, data: bytes) -> None:
        self.rows.write(data)
        self.rows.flush()

    def answer_ms(self, line: bytes) -> float:
        started = time.perf_counter()
        self.send(line)
        if not self.answers.readline():
            raise SystemExit("rulejit ended without an answer")
        return (time.perf_counter() - started) * 1000

    def peak_mb(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024


@contextmanager
def running(command: list[str]) -> Iterator[Pipe]:
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        yield Pipe(process.pid, process.stdin, process.stdout)
        process.stdin.close()
        if process.wait() != 0:
            raise SystemExit(f"{command} failed")


def latencies(command: list[str], data: Format, lines: int) -> tuple[float, list[float]]:
    """Milliseconds for the first row, which pays for compiling, and for each later one."""
    with running(command) as pipe:
        time.sleep(0.2)
        first = pipe.answer_ms(data.header + data.line(0))
        later = []
        for row in range(1, lines + 1):
            time.sleep(0.002)
            later.append(pipe.answer_ms(data.line(row)))
    return first, later


def peaks(command: list[str], data: Format, rows: int) -> tuple[float, float]:
    """Peak megabytes after a tenth of the rows, and after all, while the pipe is still open."""
    block = b"".join(data.line(row) for row in range(BLOCK_ROWS))
    tenth = max(1, rows // BLOCK_ROWS // 10)

    def pour(pipe: Pipe, blocks: int) -> float:
        def write() -> None:
            for _ in range(blocks):
                pipe.send(block)

        writer = threading.Thread(target=write)
        writer.start()
        unanswered = blocks * BLOCK_ROWS
        while unanswered:
            answers = os.read(pipe.answers.fileno(), 1 << 20)
            if not answers:
                raise SystemExit("rulejit ended without an answer")
            unanswered -= answers.count(b"\n")
        writer.join()
        return pipe.peak_mb()

    with running(command) as pipe:
        pipe.answer_ms(data.header + data.line(0))
        return pour(pipe, tenth), pour(pipe, 9 * tenth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--lines", type=int, default=500, help="rows that are timed one by one")
    parser.add_argument("--rows", type=int, default=10_000_000, help="rows of the long stream")
    options = parser.parse_args()
    print("| input | option | first row, ms | median, ms | 99%, ms | MB at a tenth | MB at all |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        rules = Path(folder, "stream.rules")
        rules.write_text(RULES)
        for data in FORMATS:
            for option in OPTIONS:
                command = [options.binary, "eval", str(rules), "-", *option]
                first, later = latencies(command, data, options.lines)
                median, tail = statistics.median(later), statistics.quantiles(later, n=100)[-1]
                early, late = peaks(command, data, options.rows)
                print(
                    f"| {data.name} | {' '.join(option)} | {first:.1f} | {median:.2f} "
                    f"| {tail:.2f} | {early:.0f} | {late:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
