"""Arrow data in, from each library and in each layout, and Arrow results out."""

import datetime
import decimal
import gc
import random

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rulejit

RULES = "rule adult: age >= 18  rule nordic: country IN ['NO', 'a long name for Sweden']  rule tagged: 'x' IN tags"
ROWS = [
    {"age": 34, "country": "NO", "tags": ["x"]},
    {"age": 15, "country": "a long name for Sweden", "tags": []},
    {"age": None, "country": None, "tags": None},
    {"age": 70, "country": "KP", "tags": ["y", "x"]},
]
LISTED = [["adult", "nordic", "tagged"], ["nordic"], [], ["adult", "tagged"]]
TABLE = pa.Table.from_pylist(ROWS)

PRODUCERS = {
    "table": lambda: TABLE,
    "batch": lambda: TABLE.to_batches()[0],
    "struct array": lambda: pa.array(ROWS),
    "chunks": lambda: pa.Table.from_batches(TABLE.to_batches(max_chunksize=3)),
    "reader": lambda: TABLE.to_reader(max_chunksize=1),
    "sliced struct": lambda: pa.array(ROWS[1:] + ROWS)[3:],
    "polars": lambda: pl.DataFrame(ROWS),
    "polars categorical": lambda: pl.DataFrame(ROWS).cast({"country": pl.Categorical}),
    "pandas": lambda: pd.DataFrame(ROWS),
    "duckdb": lambda: duckdb.connect().from_arrow(TABLE),
}


@pytest.mark.parametrize("engine", ["jit", "interpreter"])
@pytest.mark.parametrize("producer", PRODUCERS)
def test_every_producer_gives_the_same_results(producer, engine):
    rules, data = rulejit.RuleSet(RULES, engine=engine, check_arrays="full"), PRODUCERS[producer]
    matches = rules.evaluate(data())
    assert len(matches) == 4
    assert matches.lists().to_pylist() == LISTED
    assert matches.any().to_pylist() == [True, True, False, True]
    assert matches.rule("nordic").to_pylist() == [True, True, False, False]
    assert matches.by_rule().to_pylist() == [{name: name in listed for name in LISTED[0]} for listed in LISTED]
    assert matches.counts() == {"adult": 2, "nordic": 2, "tagged": 2}
    assert rules.filter(data())["age"].to_pylist() == [34, 15, 70]
    assert rules.annotate(data())["matched"].to_pylist() == LISTED


def test_every_consumer_reads_the_results():
    matches = rulejit.RuleSet(RULES).evaluate(TABLE)
    assert pa.table(matches)["matched"].to_pylist() == LISTED
    assert pl.DataFrame(matches)["matched"].to_list() == LISTED
    assert [list(names) for names in matches.verdicts().to_pandas()["matched"]] == LISTED
    assert [names for (names,) in duckdb.connect().from_arrow(matches).fetchall()] == LISTED
    winners = rulejit.RuleSet(RULES, mode="first").evaluate(TABLE).first()
    assert pl.Series(winners).to_list() == winners.to_pylist() == ["adult", "nordic", None, "adult"]


def test_the_modes_over_a_rule_list():
    entries = [{"id": "small", "rule": "n < 10", "rank": 1}, {"id": "odd", "rule": "n % 2 = 1", "rank": 2}]
    table = pa.table({"n": [3, 4, 11, 12]})
    first = rulejit.RuleSet(entries, mode="first", key="rank", order="desc")
    assert first.outputs[1] == rulejit.Output("odd", None, {"rank": 2})
    assert first.evaluate(table).first().to_pylist() == ["odd", "small", "odd", None]
    inverse = rulejit.RuleSet(entries, mode="inverse").evaluate(table)
    assert inverse.verdicts().to_pydict() == {"excluded": [[], ["odd"], ["small"], ["small", "odd"]]}
    scored = rulejit.RuleSet(entries, mode="score", aggregate="mean", threshold=1).evaluate(table)
    assert scored.verdicts().to_pydict() == {"score": [1, 0.5, 0.5, 0], "matched": [["small", "odd"], [], [], []]}
    with pytest.raises(rulejit.UsageError, match="first mode"):
        scored.first()
    with pytest.raises(rulejit.UsageError, match="score mode"):
        inverse.scores()
    with pytest.raises(KeyError, match="even"):
        inverse.rule("even")


def test_no_rows_no_columns_and_no_rules():
    rules = rulejit.RuleSet(RULES)
    for empty in (TABLE.slice(0, 0), pa.Table.from_batches([], TABLE.schema)):
        assert rules.evaluate(empty).counts() == {"adult": 0, "nordic": 0, "tagged": 0}
        assert rules.filter(empty).schema == TABLE.schema
        assert rules.annotate(empty).num_rows == 0
    assert rulejit.RuleSet("rule always: true").evaluate(TABLE.select([])).counts() == {"always": 4}
    with pytest.warns(rulejit.RuleWarning, match="no rules"):
        assert rulejit.RuleSet([], mode="first").evaluate(TABLE).first().to_pylist() == [None] * 4


def test_the_input_is_read_in_place_and_results_are_not_copied():
    numbers = bytearray(pa.array([1, 2, 3]).buffers()[1])
    table = pa.table({"n": pa.Array.from_buffers(pa.int64(), 3, [None, pa.py_buffer(numbers)])})

    def overwrite_the_last_row(n: int) -> int:
        numbers[16] = 99
        return n

    compiler = rulejit.Compiler()
    compiler.add_function("meddle", overwrite_the_last_row)
    matches = compiler.compile("rule changed: meddle(n) == 99").evaluate(table)
    assert matches.rule("changed").to_pylist() == [False, False, True]
    held = [matches.rule("changed").chunk(0) for _ in range(2)]
    assert held[0].buffers()[1].address == held[1].buffers()[1].address


def test_the_input_is_let_go_and_results_outlive_their_makers():
    gc.collect()
    before = pa.total_allocated_bytes()
    rules = rulejit.RuleSet("rule big: n > 5", schema="n: Int {min: 0}")
    big = rules.evaluate(pa.table({"n": range(10_000)})).rule("big")
    gc.collect()
    assert pa.total_allocated_bytes() == before
    rules.evaluate(pa.table({"n": [0] * 10_000}))
    del rules
    assert big.to_pylist() == [n > 5 for n in range(10_000)]


def test_filter_and_annotate_keep_the_schema():
    field = pa.field("n", pa.int8(), nullable=False, metadata={"unit": "kg"})
    others = {"id": pa.array([b"a" * 16, b"b" * 16], pa.uuid()), "matched": pa.array(["p", "q"]).dictionary_encode()}
    table = pa.table({"n": [1, 2]}, pa.schema([field], {"origin": "test"}))
    for name, column in others.items():
        table = table.append_column(name, column)
    rules = rulejit.RuleSet("rule two: n == 2")
    assert rules.filter(table).equals(table.slice(1), check_metadata=True)
    assert rules.annotate(table).column_names == ["n", "id", "matched", "_matched"]
    with pytest.raises(rulejit.UsageError, match="for 2 rows"):
        rules.evaluate(table).filter(table.slice(1))


def test_unread_columns_may_have_any_type_and_null_columns_are_missing():
    frame = pl.DataFrame({"wide": pl.Series([1, 2], dtype=pl.Int128), "none": [None, None], "inner": [{"a": None}] * 2})
    assert rulejit.RuleSet("rule r: none IS NULL AND inner.a IS NULL").evaluate(frame).counts() == {"r": 2}
    with pytest.raises(rulejit.InputError, match="column `wide`"):
        rulejit.RuleSet("rule r: wide > 1").evaluate(frame)


@pytest.mark.parametrize("layout", [pa.string(), pa.large_string(), pa.string_view()])
@pytest.mark.parametrize("bad", [b"\xff", b"a text too long for a view \xc3"])
def test_text_that_is_not_utf8_is_refused_by_row(layout, bad):
    raw = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary(), pa.string_view(): pa.binary_view()}[layout]
    column = pa.chunked_array([pa.array(texts, raw).view(layout) for texts in (["é".encode()], [b"a", bad])])
    rules = rulejit.RuleSet("rule r: len(s) == 1")
    with pytest.raises(rulejit.InputError, match="column `s`: row 2 is not UTF-8"):
        rules.evaluate(pa.table({"s": column}))
    assert rules.evaluate(pa.table({"s": column[:2]})).counts() == {"r": 2}


def test_what_is_not_a_table_is_refused():
    rules = rulejit.RuleSet(RULES)
    for wrong in ([1], "age", None, pl.LazyFrame(ROWS)):
        with pytest.raises(TypeError, match="expected Arrow data"):
            rules.evaluate(wrong)
    with pytest.raises(rulejit.InputError, match="struct of columns"):
        rules.evaluate(pa.array([1, 2]))
    with pytest.raises(rulejit.InputError, match="null as a whole"):
        rules.evaluate(pa.array([ROWS[0], None]))


def test_a_failing_stream_gives_its_reason():
    def batches():
        yield TABLE.to_batches()[0]
        raise OSError("the disk is gone")

    with pytest.raises(rulejit.InputError, match="the disk is gone"):
        rulejit.RuleSet(RULES).evaluate(pa.RecordBatchReader.from_batches(TABLE.schema, batches()))


def random_rows(rng, count):
    day = datetime.date(2030, 1, 1)
    columns = {
        "i": lambda: rng.randrange(-3, 4),
        "f": lambda: rng.choice([0.5, -0.0, 2.0, float("nan"), float("inf")]),
        "s": lambda: rng.choice(["", "a", "Ünïcode", "longer than twelve bytes"]),
        "b": lambda: rng.random() < 0.5,
        "d": lambda: day + datetime.timedelta(rng.randrange(3)),
        "t": lambda: datetime.datetime(2030, 1, 1, rng.randrange(24), tzinfo=datetime.timezone(datetime.timedelta(hours=2))),
        "m": lambda: decimal.Decimal(rng.randrange(400)) / 100,
        "l": lambda: [rng.randrange(3) for _ in range(rng.randrange(3))],
        "o": lambda: {"x": rng.randrange(3)},
    }
    return [{name: draw() if rng.random() < 0.9 else None for name, draw in columns.items()} for _ in range(count)]


@pytest.mark.parametrize("seed", range(4))
def test_slices_chunks_layouts_engines_and_dicts_agree(seed):
    rng = random.Random(seed)
    tests = ["i > 0", "f >= i", "s LIKE '%n%'", "b", "d >= '2030-01-02'", "t < '2030-01-01T12:00:00Z'", "m > 1.5", "1 IN l", "o.x == 1"]
    text = "\n".join(
        f"rule r{n}: {rng.choice(['', 'NOT '])}({a}) {rng.choice(['AND', 'OR'])} {rng.choice(tests)}" for n, a in enumerate(tests)
    )
    options = {"missing": rng.choice(["false", "unknown"]), "check_arrays": "full"}
    rows = random_rows(rng, 200)
    reference = rulejit.RuleSet(text, engine="interpreter", **options)
    expected = [list(reference.evaluate(row).names) for row in rows]
    assert len({tuple(names) for names in expected}) > 10

    rules, table, start = rulejit.RuleSet(text, **options), pa.Table.from_pylist(rows), rng.randrange(70)
    assert [list(rules.evaluate(row).names) for row in rows[:10]] == expected[:10]
    for data in (table[start:], table[start:].to_reader(max_chunksize=37), pl.DataFrame(table)[start:], pa.array(rows)[start:]):
        assert rules.evaluate(data).lists().to_pylist() == expected[start:]


@pytest.mark.parametrize("mode", ["sparse", "dense"])
def test_a_sliced_union_keeps_its_rows(mode):
    ids, numbers, texts = pa.array([0, 1, 0, 1], pa.int8()), pa.array([1, 2, 3, 4]), pa.array(["a", "b", "c", "d"])
    offsets = pa.array(range(4), pa.int32())
    union = (
        pa.UnionArray.from_sparse(ids, [numbers, texts]) if mode == "sparse" else pa.UnionArray.from_dense(ids, offsets, [numbers, texts])
    )
    rules = rulejit.RuleSet("rule three: u == 3  rule d: u == 'd'", check_arrays="full")
    assert rules.evaluate(pa.table({"u": union[1:]})).lists().to_pylist() == [[], ["three"], ["d"]]


@pytest.mark.parametrize("raw", [pa.binary(), pa.binary_view()])
def test_bad_text_outside_the_rows_or_under_a_null_is_no_fault(raw):
    texts = pa.array([b"\xff", b"a", b"b"], raw).view(pa.string() if raw == pa.binary() else pa.string_view())
    hidden = pa.Array.from_buffers(texts.type, 3, [pa.py_buffer(b"\x06"), *texts.buffers()[1:]])
    lists = pa.ListArray.from_arrays([0, 1, 1, 3], texts)
    rules = rulejit.RuleSet("rule r: lower(s) == 'a' OR 'a' IN l")
    assert rules.evaluate(pa.table({"s": hidden, "l": pa.nulls(3)})).any().to_pylist() == [False, True, False]
    assert rules.evaluate(pa.StructArray.from_arrays([texts, lists], ["s", "l"])[1:]).any().to_pylist() == [True, True]
    late = pa.ListArray.from_arrays([0, 2, 2, 4], pa.concat_arrays([texts[1:], texts[:2]]))
    with pytest.raises(rulejit.InputError, match="column `l`: row 1 is not UTF-8"):
        rules.evaluate(pa.table({"s": pa.nulls(2), "l": late[1:]}))
    with pytest.raises(rulejit.InputError, match="column `s`: row 0 is not UTF-8"):
        rules.evaluate(pa.table({"s": pa.DictionaryArray.from_arrays([0], texts), "l": pa.nulls(1)}))


def test_pandas_rows_keep_their_labels_and_periods_are_refused():
    frame = pd.DataFrame({"n": [1, 5, 7], "year": pd.period_range("2020", periods=3, freq="Y")})
    assert list(rulejit.RuleSet("rule r: n > 1").filter(frame[["n"]]).to_pandas().index) == [1, 2]
    with pytest.raises(rulejit.InputError, match="`year`: a pandas Period"):
        rulejit.RuleSet("rule r: year >= 2020").evaluate(frame)
    assert rulejit.RuleSet("rule r: n > 1").filter(frame).to_pandas()["year"].equals(frame["year"][1:])


def test_many_rows_have_no_truth():
    with pytest.raises(TypeError, match="ambiguous"):
        bool(rulejit.RuleSet(RULES).evaluate(TABLE))


def test_a_bad_byte_is_found_at_any_position():
    rules = rulejit.RuleSet("rule r: s == 'a'")
    for row in range(140):
        texts = pa.array([b"a"] * row + [b"\x80"] + [b"a"] * (139 - row)).view(pa.string())
        with pytest.raises(rulejit.InputError, match=f"row {row} is not UTF-8"):
            rules.evaluate(pa.table({"s": texts}))
