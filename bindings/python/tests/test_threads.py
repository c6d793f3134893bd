"""The GIL, threads and processes."""

import concurrent.futures
import faulthandler
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time

import pyarrow as pa
import pytest

import rulejit

TABLE = pa.table({"n": range(50_000)})


def test_other_threads_run_during_an_evaluation():
    rules, ticks, is_done = rulejit.RuleSet("rule r: n % 7 == 0", engine="interpreter"), [0], threading.Event()
    batch = TABLE.to_batches()[0]

    class Exported:
        """PyArrow may release the GIL too, so it has done its part before the count is read."""

        capsules = batch.__arrow_c_array__()

        def __arrow_c_array__(self, requested_schema=None):
            self.ticks_at_start = ticks[0]
            return self.capsules

    def tick():
        while not is_done.wait(0.0001):
            ticks[0] += 1

    interval, ticker, advanced = sys.getswitchinterval(), threading.Thread(target=tick), []
    # Now the GIL changes hands only where it is released.
    sys.setswitchinterval(1000)
    ticker.start()
    try:
        while len(advanced) < 20 and not any(advanced):
            data = Exported()
            data.capsules = batch.__arrow_c_array__()
            rules.evaluate(data)
            advanced.append(ticks[0] > data.ticks_at_start)
    finally:
        is_done.set()
        sys.setswitchinterval(interval)
        ticker.join()
    assert any(advanced)


def test_threads_share_a_rule_set_whose_own_threads_call_python():
    compiler = rulejit.Compiler(threads=2)
    compiler.add_function("is_odd", lambda n: n % 2 == 1, parameters=[int], returns=bool)
    rules = compiler.compile("rule r: n % 101 == 0 AND is_odd(n)")
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        counts = list(pool.map(lambda start: rules.evaluate(TABLE[start:]).counts()["r"], range(0, 8000, 1000)))
    assert counts == [sum(n % 202 == 101 for n in range(start, 50_000)) for start in range(0, 8000, 1000)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_starts_its_own_threads():
    rules = rulejit.RuleSet("rule r: n < 10", threads=2)
    assert rules.evaluate(TABLE).counts() == {"r": 10}
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(rules.evaluate(TABLE).counts()["r"]), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 10


def test_ctrl_c_ends_a_long_stream():
    batches = itertools.repeat(TABLE.to_batches()[0], 5000)
    rules = rulejit.RuleSet("rule r: n % 7 == 0", engine="interpreter")
    reader = pa.Table.from_batches(batches).to_reader()
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        rules.evaluate(reader)
    assert reader.read_all().num_rows > 0


def test_threads_may_meet_while_a_pure_function_is_folded():
    def slow_limit(name: str) -> int:
        time.sleep(0.01)
        return 5

    compiler = rulejit.Compiler(schema="x: Int")
    compiler.add_function("limit", slow_limit, pure=True)
    rules = compiler.compile("rule r: x > limit('eu')")
    # A deadlock would hold the GIL, so only this can end it.
    faulthandler.dump_traceback_later(120, exit=True, file=sys.__stderr__)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(pool.map(rules.evaluate, [{"x": 7}] * 100))
    faulthandler.cancel_dump_traceback_later()
