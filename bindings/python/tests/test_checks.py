"""Arrays that are unsound: refused where a row leads to the fault, and accepted where it lies under a null."""

import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rulejit

FAR = 2_000_000_000
LONG = b"longer than twelve bytes"
MIDDLE_IS_NULL = pa.py_buffer(b"\x05")


def numbers(values, dtype="int32"):
    return pa.py_buffer(np.array(values, dtype))


def packed(kind, offsets, data=b"abcd", nulls=None):
    dtype = "int64" if kind in (pa.large_string(), pa.large_binary()) else "int32"
    return pa.Array.from_buffers(kind, len(offsets) - 1, [nulls, numbers(offsets, dtype), pa.py_buffer(data)])


def view(length=len(LONG), prefix=LONG[:4], buffer=0, offset=0):
    return struct.pack("<I4sII", length, prefix, buffer, offset)


def viewed(middle, kind=pa.string_view(), nulls=None):
    views = view(1, b"a") + middle + view()
    return pa.Array.from_buffers(kind, 3, [nulls, pa.py_buffer(views), pa.py_buffer(LONG)])


def coded(middle, key=pa.int8(), nulls=None):
    keys = pa.Array.from_buffers(key, 3, [nulls, numbers([0, middle, 1], str(key))])
    return pa.DictionaryArray.from_arrays(keys, ["a", "b"], safe=False)


def parent(kind, buffers, *children):
    return pa.Array.from_buffers(kind, 3, [None, *buffers], children=children)


LETTERS = pa.array(["a", "b", "c"])
ENTRIES = pa.map_(pa.string(), pa.string())
PAIRS = pa.StructArray.from_arrays([LETTERS, LETTERS], fields=[ENTRIES.key_field, ENTRIES.item_field])
VARIANTS = [pa.field("s", pa.string())]

# Three rows each, of which the middle one is unsound.
UNSOUND = {
    **{f"{kind} far": packed(kind, [0, 1, FAR, 4]) for kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())},
    "negative offset": packed(pa.string(), [0, 1, -FAR, 4]),
    "least offset": packed(pa.large_string(), [0, 1, -(2**63), 4]),
    "falling offsets": packed(pa.string(), [0, 3, 1, 4]),
    "list": parent(pa.list_(pa.string()), [numbers([0, 1, FAR, 3])], LETTERS),
    "list of numbers": parent(pa.list_(pa.int64()), [numbers([0, 1, FAR, 3])], pa.array([1, 2, 3])),
    "large list": parent(pa.large_list(pa.string()), [numbers([0, 2, 1, 3], "int64")], LETTERS),
    "map": parent(ENTRIES, [numbers([0, 1, FAR, 3])], PAIRS),
    "list view size": parent(pa.list_view(pa.string()), [numbers([0, 1, 2]), numbers([1, FAR, 1])], LETTERS),
    "list view offset": parent(pa.large_list_view(pa.string()), [numbers([0, -9, 2], "int64"), numbers([1] * 3, "int64")], LETTERS),
    "view length": viewed(view(length=FAR)),
    "view buffer": viewed(view(buffer=1)),
    "view offset": viewed(view(offset=FAR), pa.binary_view()),
    "key": coded(2),
    "negative key": coded(-1, pa.int32()),
    "huge key": coded(2**64 - 1, pa.uint64()),
    "union id": parent(pa.sparse_union(VARIANTS), [numbers([0, 7, 0], "int8")], LETTERS),
    "negative union id": parent(pa.sparse_union(VARIANTS), [numbers([0, -1, 0], "int8")], LETTERS),
    "union offset": parent(pa.dense_union(VARIANTS), [numbers([0] * 3, "int8"), numbers([0, FAR, 2])], LETTERS),
    "negative union offset": parent(pa.dense_union(VARIANTS), [numbers([0] * 3, "int8"), numbers([0, -1, 2])], LETTERS),
}

# Each keeps the rows in place. Those that take a mask can make a row null.
NULLABLE_WRAPPERS = {
    "struct": lambda array, mask=None: pa.StructArray.from_arrays([array], ["m"], mask=mask),
    "list": lambda array, mask=None: pa.ListArray.from_arrays([0, 1, 2, 3], array, mask=mask),
    "fixed list": lambda array, mask=None: pa.FixedSizeListArray.from_arrays(array, 1, mask=mask),
    "list view": lambda array, mask=None: pa.ListViewArray.from_arrays([0, 1, 2], [1, 1, 1], array, mask=mask),
    "map": lambda array, mask=None: pa.MapArray.from_arrays([0, 1, 2, 3], LETTERS, array, mask=mask),
    "dictionary": lambda array, mask=None: pa.DictionaryArray.from_arrays(pa.array([0, 1, 2], mask=mask), array),
}
WRAPPERS = NULLABLE_WRAPPERS | {
    "alone": lambda array: array,
    "runs": lambda array: parent(pa.run_end_encoded(pa.int64(), array.type), [], pa.array([1, 2, 3]), array),
    "sparse union": lambda array: pa.UnionArray.from_sparse(pa.array([0] * 3, pa.int8()), [array]),
    "dense union": lambda array: pa.UnionArray.from_dense(pa.array([0] * 3, pa.int8()), pa.array(range(3), pa.int32()), [array]),
    "deep": lambda array: WRAPPERS["list"](WRAPPERS["struct"](WRAPPERS["list"](array))),
}
PRESENT = rulejit.RuleSet("rule r: c IS NOT NULL")


@pytest.mark.parametrize("fault", UNSOUND)
def test_what_could_send_a_read_astray_is_refused_at_any_depth(fault):
    place = "" if fault.startswith("list view") else "row 1 "
    for wrap in WRAPPERS.values():
        table = pa.table({"c": wrap(UNSOUND[fault]), "n": [1, 2, 3]})
        with pytest.raises(rulejit.InputError, match=f"column `c`: {place}"):
            PRESENT.evaluate(table)
        for sliced in (table[1:], table[:2], table.to_batches()[0].to_struct_array()[1:], table.to_reader(max_chunksize=1)):
            with pytest.raises(rulejit.InputError, match="column `c`"):
                PRESENT.evaluate(sliced)
        # Filtering copies the columns that no rule reads too.
        with pytest.raises(rulejit.InputError, match="column `c`"):
            rulejit.RuleSet("rule r: n == 2").filter(table)


@pytest.mark.parametrize("checks", [None, "text", "full"])
def test_every_way_of_reading_a_table_checks_it(checks):
    table, rules = pa.table({"s": packed(pa.string(), [0, FAR, 4])}), rulejit.RuleSet("rule r: s contains 'z'", check_arrays=checks)
    pipeline = rulejit.Pipeline(oml="name : m --- * = take();", check_arrays=checks)
    for read in (rules.evaluate, rules.filter, rules.annotate, rules.why, pipeline.run):
        with pytest.raises(rulejit.InputError, match="column `s`: row 0 has offsets outside its data"):
            read(table)
        # Here the bad offset is the last, which the C data interface takes for the length of the data.
        with pytest.raises(rulejit.InputError, match="column `s`"):
            read(table[:1])
    assert rulejit.RuleSet("rule r: n == 1").evaluate(table.append_column("n", [[1, 2]])[:1]).counts() == {"r": 1}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_offsets_may_not_split_a_character(wrapper):
    for kind in (pa.string(), pa.large_string()):
        with pytest.raises(rulejit.InputError, match="column `c`: row 1 is not UTF-8"):
            PRESENT.evaluate(pa.table({"c": WRAPPERS[wrapper](packed(kind, [0, 2, 3, 4], "éé".encode()))}))
        assert PRESENT.evaluate(pa.table({"c": WRAPPERS[wrapper](packed(kind, [0, 2, 2, 4], "éé".encode()))})).counts() == {"r": 3}


class Exporter:
    """Arrow data that is not PyArrow's, so that only rulejit checks it."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


@pytest.mark.parametrize("ends", [[2, 1, 3], [0, 1, 3], [-5, -4, -3], [1, FAR, 3]])
def test_run_ends_must_rise(ends):
    for wrap in WRAPPERS["alone"], WRAPPERS["struct"], WRAPPERS["deep"]:
        # PyArrow checks run ends when it builds an array, so they are spoilt afterwards.
        stored = np.array([1, 2, 3], "int32")
        table = pa.table({"c": wrap(pa.RunEndEncodedArray.from_arrays(pa.array(stored), LETTERS))})
        stored[:] = ends
        with pytest.raises(rulejit.InputError, match="column `c`: a value in it has run ends that do not rise"):
            PRESENT.evaluate(Exporter(table))


def test_runs_must_cover_their_rows():
    stored = np.array([1, 3], "int32")
    table = pa.table({"c": pa.RunEndEncodedArray.from_arrays(pa.array(stored), ["a", "b"])})
    stored[1] = 2
    for start in range(3):
        with pytest.raises(rulejit.InputError, match=f"column `c`: row {2 - start} lies beyond the last run"):
            PRESENT.evaluate(Exporter(table[start:]))


def test_a_dictionary_that_batches_share_is_judged_by_each_ones_keys():
    entries = pa.array([b"a", b"\xff"]).view(pa.string())
    column = pa.chunked_array([pa.DictionaryArray.from_arrays(keys, entries) for keys in ([0, 0], [0, 1])])
    assert PRESENT.evaluate(pa.table({"c": column[:2]})).counts() == {"r": 2}
    with pytest.raises(rulejit.InputError, match="row 3 is not UTF-8"):
        PRESENT.evaluate(pa.table({"c": column}))


def test_a_reader_must_keep_to_its_schema():
    batch = pa.record_batch({"c": pa.array([1], pa.int8())})
    with pytest.raises(rulejit.InputError, match="cannot read the Arrow stream"):
        PRESENT.evaluate(pa.RecordBatchReader.from_batches(pa.schema({"c": pa.int64()}), [batch]))


def test_filter_passes_on_bad_text_that_no_rule_reads():
    table = pa.table({"n": [1, 2], "s": pa.array([b"a", b"\xff"]).view(pa.string())})
    assert rulejit.RuleSet("rule r: n == 2").filter(table)["s"].chunk(0).view(pa.binary()).to_pylist() == [b"\xff"]


# The first row is 'a', the last is another text, and the middle one is junk.
JUNK = {
    "bytes": lambda nulls: packed(pa.string(), [0, 1, 3, 4], b"a\xf0\xffb", nulls),
    "large bytes": lambda nulls: packed(pa.large_string(), [0, 1, 3, 4], b"a\xff\xc3b", nulls),
    "view of ones": lambda nulls: viewed(b"\xff" * 16, nulls=nulls),
    "view far": lambda nulls: viewed(view(offset=FAR), nulls=nulls),
    "view inline": lambda nulls: viewed(view(2, b"\xff" * 4), nulls=nulls),
    "binary view": lambda nulls: viewed(view(buffer=9), pa.binary_view(), nulls),
    "key": lambda nulls: coded(100, nulls=nulls),
    "negative key": lambda nulls: coded(-1, pa.int32(), nulls),
}
# For each wrapper, a test that reads the text and holds for 'a' alone, and the column's declaration.
IN_LIST = ("'a' IN c", "c: List[Str]?")
AS_TEXT = ("c == 'a' AND c matches '^a$' AND c ILIKE '%A' AND upper(c) contains 'A'", "c: Str? {maxLength: 99}")
READERS = {
    "struct": ("c.m == 'a' AND c.m contains 'a' AND c.m ILIKE 'A%'", "c: C?\nstruct C { m: Str? }"),
    "map": ("has_a(c)", None),
    "deep": ("c == c AND n == 0", None),
    **dict.fromkeys(["list", "fixed list", "list view"], IN_LIST),
    **dict.fromkeys(["alone", "dictionary", "runs", "sparse union", "dense union"], AS_TEXT),
}


def junk_columns(wrapper):
    """The junk lies under a null of its own, and then under one of its parent."""
    yield from (WRAPPERS[wrapper](junk(MIDDLE_IS_NULL)) for junk in JUNK.values())
    if wrapper in NULLABLE_WRAPPERS:
        yield from (WRAPPERS[wrapper](junk(None), pa.array([False, True, False])) for junk in JUNK.values())


@pytest.mark.parametrize("checks", ["none", "full"])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_junk_under_a_null_is_accepted_at_any_depth(wrapper, checks, capfd):
    compiler = rulejit.Compiler(check_arrays=checks)
    compiler.add_function("has_a", lambda entries: "a" in entries.values(), parameters=[dict], returns=bool)
    test, schema = READERS[wrapper]
    test = "c IS NOT NULL AND n == 0" if wrapper == "deep" else test
    options = [{"engine": "jit"}, {"engine": "interpreter"}] + [{"schema": schema, "loose_input": True}] * bool(schema)
    rule_sets = [compiler.compile(f"rule r: {test}", **each) for each in options]
    everything = compiler.compile("rule r: n >= 0")
    pipeline = rulejit.Pipeline(oml="name : m --- * = take();", rules=everything, check_arrays=checks)
    for column in junk_columns(wrapper):
        table = pa.table({"c": column, "n": [0, 1, 2]})
        for rules in rule_sets:
            assert rules.evaluate(table).any().to_pylist() == [True, False, False], column.type
            assert rules.evaluate(table[1:]).any().to_pylist() == [False, False]
            assert [rules.why(table, row).to_dict()["matched"] for row in range(3)] == [["r"], [], []]
        assert rule_sets[0].filter(table)["n"].to_pylist() == [0]
        assert everything.filter(table)["c"][2].as_py() == column[2].as_py()
        assert pipeline.run(table).matches.counts() == {"r": 3}
    assert "panicked" not in capfd.readouterr().err


@pytest.mark.parametrize("checks", ["none", "full"])
@pytest.mark.parametrize("junk", JUNK)
def test_a_model_reads_junk_under_a_null_as_missing(junk, checks):
    pipeline = rulejit.Pipeline(oml="name : m --- text : chars = read(c) { _ : chars(none) };", check_arrays=checks)
    assert pipeline.run(pa.table({"c": JUNK[junk](MIDDLE_IS_NULL)})).table["text"].to_pylist()[:2] == ["a", "none"]


def test_the_codes_of_pandas_are_minus_one_under_a_null():
    frame = pd.DataFrame({"c": pd.Categorical(["a", None, "b"] * 50), "none": pd.Categorical([None] * 150, pd.Index([], dtype=str))})
    assert rulejit.RuleSet("rule r: c == 'b' AND none IS NULL").evaluate(frame).counts() == {"r": 50}
