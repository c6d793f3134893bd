"""Each awkward value gets the same answer from Python as by every other way in. The Rust tests read the same table."""

import datetime
import decimal
import ipaddress
import json
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rulejit

TABLE = json.loads((Path(__file__).parents[3] / "tests" / "it" / "values" / "ways_in.json").read_text(encoding="utf-8"))
CASES = [group | value | {"text": text} for group in TABLE["groups"] for value in group["values"] for text in value["texts"]]
VERDICTS = ("true", "false", "unknown")
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
ARROW_TYPES = {
    'Timestamp(µs, "+00:00")': pa.timestamp("us", "+00:00"),
    "Timestamp(ns)": pa.timestamp("ns"),
    "Duration(µs)": pa.duration("us"),
    "FixedSizeBinary(16)": pa.uuid(),
    "Decimal128(38, 0)": pa.decimal128(38, 0),
    "Decimal128(19, 2)": pa.decimal128(19, 2),
    "Decimal128(9, 2)": pa.decimal128(9, 2),
}
FROM_TEXT = {
    "integer": int,
    "float": float,
    "decimal": decimal.Decimal,
    "text": str,
    "binary": str.encode,
    "address": ipaddress.ip_address,
    "uuid": uuid.UUID,
}
FROM_STORED = {
    'Timestamp(µs, "+00:00")': lambda micros: EPOCH + datetime.timedelta(microseconds=micros),
    "Timestamp(ns)": pd.Timestamp,
    "Date32": lambda days: EPOCH.date() + datetime.timedelta(days),
    "Duration(µs)": lambda micros: datetime.timedelta(microseconds=micros),
}


def object_of(case):
    if "stored" in case:
        return FROM_STORED[case["arrow"]](case["stored"])
    return (np.float32 if case["arrow"] == "Float32" else FROM_TEXT[case["kind"]])(case["text"])


def column_of(case):
    kind = ARROW_TYPES.get(case["arrow"]) or pa.type_for_alias(case["arrow"].lower())
    if "stored" in case or case["kind"] == "uuid":
        return pa.array([case["stored"] if "stored" in case else object_of(case).bytes], kind)
    return pa.array([case["text"]]).cast(kind)


def by_dict(rules, cases):
    return rules.evaluate({field: object_of(case) for field, case in cases.items()}).names


def by_dict_with_times_as_text(rules, cases):
    return rules.evaluate({field: case["text"] if case["kind"] == "time" else object_of(case) for field, case in cases.items()}).names


def table_of(cases):
    return pa.table({field: column_of(case) for field, case in cases.items()})


def by_table(rules, cases):
    return rules.evaluate(table_of(cases)).lists()[0].as_py()


def by_pandas(rules, cases):
    return rules.evaluate(table_of(cases).to_pandas()).lists()[0].as_py()


def by_pipeline(rules, cases):
    """The rules get what comes out, after it has been converted for Python."""
    return rules.evaluate(rulejit.Pipeline(oml="name : m --- * = take();").run(table_of(cases)).table).lists()[0].as_py()


WAYS = {
    "python dict": by_dict,
    "python dict, schema": by_dict,
    "python dict with times as text, schema": by_dict_with_times_as_text,
    "python table": by_table,
    "python table, schema": by_table,
    "pandas": by_pandas,
    "python pipeline": by_pipeline,
}


def open_to(way):
    return {f"v{n}": case for n, case in enumerate(CASES) if not any(way in ways for ways in case.get("cannot", {}).values())}


@pytest.mark.parametrize("engine", ["jit", "interpreter"])
@pytest.mark.parametrize("way", WAYS)
def test_every_way_in_gives_one_answer(way, engine):
    cases = open_to(way)
    tests = [(field, test, verdict) for field, case in cases.items() for verdict in VERDICTS for test in case.get(verdict, [])]
    text = "\n".join(f"rule true{n}: {test}  rule false{n}: NOT ({test})".replace("$", field) for n, (field, test, _) in enumerate(tests))
    schema = "\n".join(f"{field}: {case['declared']}?" for field, case in cases.items()) if way.endswith(", schema") else None
    matched = WAYS[way](rulejit.RuleSet(text, schema=schema, engine=engine, missing="unknown"), cases)
    found = [" and ".join(verdict for verdict in ("true", "false") if f"{verdict}{n}" in matched) or "unknown" for n in range(len(tests))]
    assert [(cases[field]["text"], test, got) for (field, test, verdict), got in zip(tests, found, strict=True) if got != verdict] == []


def test_no_way_or_value_is_left_out():
    assert list(WAYS) == TABLE["python ways"]
    assert sum(len(open_to(way)) for way in WAYS) == 448
