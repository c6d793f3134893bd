"""The rarer Arrow types, through every way of reading a table."""

import datetime
import decimal
import uuid

import numpy as np
import pyarrow as pa
import pytest

import rulejit

IDS = pa.array([uuid.UUID(int=10).bytes, None, uuid.UUID(int=11).bytes], pa.uuid())
ID = "'00000000-0000-0000-0000-00000000000a'"
CODED_IDS = pa.DictionaryArray.from_arrays([0, 1, 2], IDS)


def texts(kind):
    return pa.array([b"Oslo", None, b"Osl\xff"], kind)


# The test holds for the first of three rows alone.
COLUMNS = {
    **{str(kind): (texts(kind), "c starts_with 'Os'") for kind in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(4))},
    "uuid": (IDS, f"c == {ID}"),
    "uuid in a struct": (pa.StructArray.from_arrays([IDS], ["u"]), f"c.u == {ID}"),
    "uuid in a list": (pa.ListArray.from_arrays([0, 1, 2, 3], IDS), f"{ID} IN c"),
    "uuid in runs": (pa.RunEndEncodedArray.from_arrays([1, 2, 3], IDS), f"c == {ID}"),
    "uuid in a dictionary": (CODED_IDS, f"c == {ID}"),
    "uuid in a dictionary in a list": (pa.ListArray.from_arrays([0, 1, 2, 3], CODED_IDS), f"{ID} IN c"),
    "float16": (pa.array(np.array([0.5, np.nan, 2], np.float16)), "c == 0.5"),
    "decimal256": (pa.array([decimal.Decimal("0.1"), None, decimal.Decimal("0.2")], pa.decimal256(50, 2)), "c + 0.2 == 0.3"),
    "list view": (pa.ListViewArray.from_arrays([1, 0, 0], [2, 0, 2], ["x", "y", "z"]), "'z' IN c"),
    "large list view": (pa.array([[1], None, [2]], pa.large_list_view(pa.int8())), "1 IN c"),
    "runs": (pa.RunEndEncodedArray.from_arrays(pa.array([2, 4], pa.int16()), ["a", "b"])[1:], "c == 'a'"),
    "duration": (pa.array([5400, None, -1], pa.duration("s")), "c == hours(1.5)"),
    "time32": (pa.array([datetime.time(1, 30), None, datetime.time(0)], pa.time32("ms")), "c == minutes(90)"),
    "time64": (pa.array([1, None, 0], pa.time64("ns")), "c > seconds(0)"),
    "map": (pa.array([[("k", 1)], None, None], pa.map_(pa.string(), pa.int8())), "c IS NOT NULL"),
}


@pytest.mark.parametrize("engine", ["jit", "interpreter"])
@pytest.mark.parametrize("name", COLUMNS)
def test_each_type_is_read(name, engine):
    column, test = COLUMNS[name]
    table, rules = pa.table({"c": column}), rulejit.RuleSet(f"rule r: {test}", engine=engine)
    rules.prepare(table.schema)
    assert rules.evaluate(table).any().to_pylist() == [True, False, False]
    assert rules.evaluate(table.to_reader(max_chunksize=2)).any().to_pylist() == [True, False, False]
    assert rules.why(table).to_dict()["matched"] == ["r"]
    kept = rules.filter(table)
    assert kept.schema == table.schema and kept.to_pylist() == table[:1].to_pylist()
    assert rules.evaluate({"c": column[0]}) and not rules.evaluate({"c": column[2]})


@pytest.mark.parametrize("name", COLUMNS)
def test_each_type_passes_through_a_model_to_the_rules(name):
    column, test = COLUMNS[name]
    rules = rulejit.RuleSet(f"rule r: {test}")
    processed = rulejit.Pipeline(oml="name : m --- * = take();", rules=rules).run(pa.table({"c": column}))
    assert processed.matches.any().to_pylist() == [True, False, False]
    # A dictionary's entries come out as bare bytes, since arrow-rs cannot mark them as UUIDs.
    if "dictionary" not in name:
        assert rules.evaluate(processed.table).any().to_pylist() == [True, False, False]
