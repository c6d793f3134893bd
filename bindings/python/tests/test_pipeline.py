"""WPL and OML."""

import datetime
import gzip
import sqlite3
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rulejit

EXAMPLE = Path(__file__).parents[3] / "examples" / "pipeline"
LOGINS = "package app { rule login { (ip:client, chars:user, digit:tries) } }"
LINES = ["192.0.2.7 ada 3", "no address", "2001:db8::1 bob 9"]


def test_a_log_in_any_form(tmp_path):
    text = "\n".join(LINES)
    (tmp_path / "log.gz").write_bytes(gzip.compress(text.encode()))
    pipeline = rulejit.Pipeline(wpl=LOGINS, rules=rulejit.RuleSet("rule locked: tries > 3 AND client IN ['2001:db8::/32']"))
    for log in (text, text.encode(), LINES, iter(text.encode().splitlines(keepends=True)), tmp_path / "log.gz"):
        processed = pipeline.run(log)
        assert processed.table.select(["_line", "client", "tries"]).to_pydict() == {
            "_line": [1, 3],
            "client": ["192.0.2.7", "2001:db8::1"],
            "tries": [3, 9],
        }
        assert processed.rejects == [rulejit.Reject(2, b"no address\n", "no rule matches")]
        assert processed.matches.filter(processed.table)["user"].to_pylist() == ["bob"]
    assert "ip:client" in pipeline.why_rejected(processed.rejects[0].data)
    assert pipeline.why_rejected(LINES[0]) is None
    assert pipeline.run("").table.schema == processed.table.schema


def test_no_line_is_lost():
    log = b"192.0.2.7 \xe6 1\n" + b"x" * (3 << 20) + b"\n192.0.2.7 a 1\n"
    pipeline = rulejit.Pipeline(wpl=LOGINS, max_record_bytes=100)
    processed = pipeline.run(log)
    assert [(reject.line, reject.reason) for reject in processed.rejects] == [(1, "not valid UTF-8"), (2, "over the line size limit")]
    assert b"".join(reject.data for reject in processed.rejects) + b"192.0.2.7 a 1\n" == log
    assert pipeline.run(log, encoding="windows-1252").table["user"].to_pylist() == ["æ", "a"]


@pytest.mark.parametrize("threads", [1, 2])
def test_fields_that_come_late_or_change_type_join_one_table(threads):
    lines = ['{"n": 1}'] * 5000 + ['{"n": "one", "late": true}']
    processed = rulejit.Pipeline(wpl="package p { rule r { (json) } }", rules=rulejit.RuleSet("rule r: late"), threads=threads).run(lines)
    processed.table.validate(full=True)
    assert processed.table.select(["n", "late"])[4999:].to_pylist() == [{"n": 1, "late": None}, {"n": "one", "late": True}]
    assert processed.matches.any().to_pylist() == [False] * 5000 + [True]


def test_addresses_inside_lists_are_text():
    table = rulejit.Pipeline(wpl="package p { rule r { (ip:hop, ip:hop) } }").run("192.0.2.1 ::1").table
    assert pl.DataFrame(table)["hop"].to_list() == [["192.0.2.1", "::1"]]


def test_the_example_from_raw_lines_to_verdicts():
    stages = {"wpl": EXAMPLE / "shop.wpl", "oml": EXAMPLE / "shop.oml", "tables": {"networks": EXAMPLE / "networks.csv"}}
    rules = rulejit.RuleSet(EXAMPLE / "shop.rules")
    processed = rulejit.Pipeline(**stages, rules=rules, privacy=True).run(EXAMPLE / "shop.log")
    assert processed.matches.first().to_pylist()[:3] == [None, "probe", None]
    assert "192.0.2.14" not in processed.table["client"].to_pylist()
    with pytest.warns(rulejit.RuleWarning, match="privacy"):
        assert rulejit.Pipeline(**stages).run(EXAMPLE / "shop.log").table["client"][0].as_py() == "192.0.2.14"


def test_a_model_alone_takes_arrow_data(tmp_path):
    with sqlite3.connect(tmp_path / "towns.db") as database:
        database.executescript("create table towns (code text primary key, town text); insert into towns values ('OSL', 'Oslo')")
    model = "name : m\n---\nn : digit = take();\ntown = select town from towns where code = read(code);\nday = Now::date();"
    now = datetime.datetime(2030, 3, 9, tzinfo=datetime.UTC)
    pipeline = rulejit.Pipeline(oml=model, database=tmp_path / "towns.db", now=now, rules=rulejit.RuleSet("rule r: n == 7"))
    processed = pipeline.run(pl.DataFrame({"n": ["7", "many"], "code": ["OSL", "?"]}))
    assert processed.table.to_pydict() == {"n": [7, None], "town": ["Oslo", None], "day": [20300309] * 2}
    assert processed.failed_conversions == {"n": 1}
    assert processed.matches.counts() == {"r": 1}


def test_faults_are_found_before_any_input():
    for stages in ({"wpl": "package p { rule r { (nosuch) } }"}, {"oml": "name : m\n---\na = ;"}):
        with pytest.raises(rulejit.RuleError):
            rulejit.Pipeline(**stages)
    for stages in ({}, {"wpl": LOGINS, "privacy": True}, {"wpl": LOGINS, "mode": "first"}):
        with pytest.raises(rulejit.UsageError):
            rulejit.Pipeline(**stages)
    with pytest.raises(TypeError, match="expected a log"):
        rulejit.Pipeline(wpl=LOGINS).run(pa.table({"line": LINES}))
    with pytest.raises(TypeError, match="expected Arrow data"):
        rulejit.Pipeline(oml="name : m\n---\n* = take();").run("a line")


def test_the_table_has_types_that_other_libraries_take():
    pipeline = rulejit.Pipeline(wpl="package p { rule r { (json) } }")
    table = pipeline.run(['{"n": 1, "s": "b"}', '{"n": 1.5, "s": "a"}', '{"a\\u0000": 1}']).table
    assert table.sort_by("s").select(["n", "s", "a\\0"]).to_pydict() == {
        "n": [1.5, 1, None],
        "s": ["a", "b", None],
        "a\\0": [None, None, 1],
    }
    assert pl.DataFrame(table)["n"].dtype == pl.Float64
    assert pipeline.run(['{"n": 9007199254740993}', '{"n": 1.5}']).table["n"].to_pylist() == [9007199254740993, 1.5]


def test_the_callers_own_seventeen_bytes_pass_through():
    table = pa.table({"vin": pa.array([b"1HGCM82633A004352"], pa.binary(17))})
    assert rulejit.Pipeline(oml="name : m --- * = take();").run(table).table.equals(table)


def test_an_open_file_is_read_whole_and_a_name_is_not_a_log(tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress("\n".join(LINES * 50).encode()))
    pipeline = rulejit.Pipeline(wpl=LOGINS)
    with open(tmp_path / "log.gz", "rb") as log:
        assert pipeline.run(log).table.num_rows == 100
    with pytest.warns(rulejit.RuleWarning, match="pathlib.Path"):
        pipeline.run(str(tmp_path / "log.gz"))


@pytest.mark.parametrize("model", ["* = take();", "since = take(year); n = take();"])
def test_a_period_is_refused_only_if_it_reaches_the_rules(model):
    frame = pd.DataFrame({"n": [1, 5], "year": pd.period_range("2020", periods=2, freq="Y")})
    name = "since" if "since" in model else "year"
    with pytest.raises(rulejit.InputError, match="`year`: a pandas Period"):
        rulejit.Pipeline(oml=f"name : m --- {model}", rules=rulejit.RuleSet(f"rule r: {name} >= 2020")).run(frame)
    assert rulejit.Pipeline(oml=f"name : m --- {model}", rules=rulejit.RuleSet("rule r: n > 1")).run(frame).matches.counts() == {"r": 1}


def test_an_address_comes_out_as_models_write_it():
    pipeline = rulejit.Pipeline(wpl="package p { rule r { (ip:a) } }", oml="name : m --- text : chars = read(a); a = take();")
    table = pipeline.run(["192.0.2.7", "2001:DB8:0:0:1:0:0:1", "::ffff:c000:207", "::"]).table
    assert table["a"].to_pylist() == table["text"].to_pylist() == ["192.0.2.7", "2001:db8::1:0:0:1", "::ffff:192.0.2.7", "::"]
