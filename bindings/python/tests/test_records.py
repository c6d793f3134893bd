"""One dict at a time."""

import datetime
import decimal
import ipaddress
import types
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rulejit


def test_a_verdict():
    rules = rulejit.RuleSet("rule deny (priority 0): user.age < 18  rule allow (priority 1): user.age > 0")
    verdict = rules.evaluate({"user": {"age": 31}, "unread": object(), 7: "a key that is no name"})
    assert (verdict.names, verdict.first, verdict.score) == (("allow",), "allow", None)
    assert verdict and "allow" in verdict and "deny" not in verdict
    assert rules.evaluate(types.MappingProxyType({"user": {"age": 3}})).first == "deny"
    assert not rules.evaluate({}) and rules.evaluate({"user": None}).first is None
    assert rulejit.RuleSet("rule a: n * 2  rule b: n > 1", mode="score").evaluate({"n": 2}).score == 5


OSLO = datetime.timezone(datetime.timedelta(hours=1))


@pytest.mark.parametrize(
    ("value", "test"),
    [
        (True, "v"),
        (np.bool_(True), "v"),
        (2**64 - 1, "v > 9223372036854775807"),
        (-(2**63), "v < -9223372036854775807"),
        (np.int16(3), "v == 3"),
        (np.float32(0.7), "v == 0.7 AND v >= 0.7 AND v IN [0.7] AND NOT v < 0.7"),
        (np.float32(2**30), "v == 1073741824"),
        (np.array([0.7, np.nan], np.float32), "0.7 IN v"),
        (pa.scalar(0.7, pa.float32()), "v == 0.7"),
        (2**64 + 1, "v % 2 == 1 AND v - 1 == 18446744073709551616"),
        (1 - 10**38, f"v == -{'9' * 38} AND v + 1 > v"),
        (decimal.Decimal("1.5" + "0" * 50), "v == 1.5"),
        (decimal.Decimal("0E+50"), "v == 0"),
        (decimal.Decimal("-Infinity"), "v < -1e308"),
        ("é".encode(), "v == 'é'"),
        (bytearray(b"a"), "v == 'a'"),
        (np.array([b"a", b"b"]), "v == ['a', 'b']"),
        (b"\xff", "v IS NULL"),
        (uuid.UUID(int=10), "v == '00000000-0000-0000-0000-00000000000a'"),
        (pa.scalar(bytes(16), pa.uuid()), "v starts_with '00000000-'"),
        (ipaddress.ip_address("::ffff:192.0.2.7"), "v == '::ffff:192.0.2.7'"),
        (ipaddress.ip_network("10.0.0.0/8"), "v ends_with '.0/8'"),
        (datetime.timedelta(hours=-1.5), "v == minutes(-90)"),
        (datetime.timedelta.max, "v > days(999999999)"),
        (datetime.time(1, 30, 0, 500_000), "v == seconds(5400.5)"),
        (pd.Timedelta(-1, "ns"), "v == seconds(-0.000000001)"),
        (np.timedelta64(3, "2h"), "v == hours(6)"),
        (pa.scalar(1, pa.time64("ns")), "v == seconds(0.000000001)"),
        (pa.scalar({"took": [1]}, pa.struct({"took": pa.list_(pa.duration("ms"))})), "seconds(0.001) IN v.took"),
        (pa.scalar([("k", 1)], pa.map_(pa.string(), pa.int8())), "v.k == 1"),
        (decimal.Decimal("0.1"), "v == 0.1"),
        (decimal.Decimal("9007199254740993"), "v == 9007199254740993"),
        (decimal.Decimal("5000000000.00"), "v * v > 0"),
        (decimal.Decimal("-12E+3"), "v == -12000"),
        ([decimal.Decimal("9007199254740993"), 0.5], "9007199254740993 IN v AND 0.5 IN v"),
        (np.longdouble(1), "v == 1"),
        (np.datetime64("12000-01-01"), "v > '9999-01-01'"),
        (np.datetime64("NaT", "s"), "v IS NULL"),
        (datetime.date(1969, 12, 31), "v == '1969-12-31'"),
        (datetime.datetime(2030, 1, 1, 12), "v == '2030-01-01T12:00:00Z'"),
        (datetime.datetime(2030, 1, 1, 12, 0, 0, 1, OSLO), "v == '2030-01-01T11:00:00.000001Z'"),
        (pd.Timestamp("2030-01-01T12:00+01:00"), "v == '2030-01-01T11:00:00Z'"),
        (np.datetime64("2030-01-01T12:00", "ns"), "v == '2030-01-01T12:00:00Z'"),
        (pd.NaT, "v IS NULL"),
        (pd.NA, "v IS NULL"),
        (pa.scalar("a"), "v == 'a'"),
        (ipaddress.ip_address("10.1.2.3"), "in_cidr(v, '10.0.0.0/8')"),
        ((1, "a", None), "'a' IN v AND 1 IN v"),
        ({"a"}, "'a' IN v"),
        (np.array([1, 2]), "2 IN v"),
    ],
    ids=repr,
)
def test_python_values_mean_what_they_say(value, test):
    assert rulejit.RuleSet(f"rule r: {test}").evaluate({"v": value})


@pytest.mark.parametrize(
    "value", [10**38, -(10**38), 10**99, object(), np.timedelta64(1, "M"), 1j, "\ud800", decimal.Decimal("1e40")], ids=ascii
)
def test_other_values_are_refused_by_field(value):
    with pytest.raises(rulejit.InputError, match="field `v`"):
        rulejit.RuleSet("rule r: v IS NULL").evaluate({"v": value})


GAPS = [float("nan"), np.float16("nan"), np.float32("nan"), np.float64("nan"), decimal.Decimal("NaN"), decimal.Decimal("sNaN")]
GAPS += [pd.NA, pd.NaT, np.datetime64("NaT", "s"), np.timedelta64("NaT", "s"), pa.scalar(float("nan")), pa.scalar(None, pa.duration("s"))]


@pytest.mark.parametrize("gap", GAPS, ids=repr)
def test_nan_is_missing_at_any_depth_and_whatever_the_fields_type(gap):
    rules = "rule top: v IS NULL  rule member: o.v IS NULL  rule text: coalesce(v, 'none') == 'none'  rule listed: 'a' IN l"
    for schema in (None, "v: Str?\no: O\nl: List[Str]\nstruct O { v: Int? }"):
        record = {"v": gap, "o": {"v": gap}, "l": ["a"] if schema else ["a", gap]}
        assert rulejit.RuleSet(rules, schema=schema).evaluate(record).names == ("top", "member", "text", "listed")


def test_a_function_keeps_its_nan_and_is_given_durations():
    compiler = rulejit.Compiler()
    compiler.add_function("undefined", lambda n: float("nan"), parameters=[int], returns=float)
    compiler.add_function("is_slow", lambda o: o["took"] == datetime.timedelta(hours=1), parameters=[dict], returns=bool)
    rules = compiler.compile("rule nan: undefined(n) IS NOT NULL  rule slow: is_slow(o)")
    assert rules.evaluate({"n": 1, "o": {"took": datetime.timedelta(hours=1)}}).names == ("nan", "slow")


def test_a_record_that_contains_itself_is_refused():
    record = {}
    record["v"] = [record]
    with pytest.raises(rulejit.LimitError, match="nesting"):
        rulejit.RuleSet("rule r: v IS NULL").evaluate(record)


def test_a_value_of_the_wrong_type_is_an_error_unless_rules_are_loose():
    for kind in (rulejit.RuleError, rulejit.InputError):
        with pytest.raises(kind, match="age >= 18"):
            rulejit.RuleSet("rule adult: age >= 18").evaluate({"age": "31"})
    with pytest.warns(rulejit.RuleWarning):
        assert not rulejit.RuleSet("rule adult: age >= 18", loose_rules=True).evaluate({"age": "31"})


def test_tag_rules_take_any_case_and_several_values():
    rules = rulejit.RuleSet("- colour=red,blue & size!3", tags="- colour: red, blue\n- size: 3, 4")
    assert rules.evaluate({"Colour": ["green", "RED"], "size": 4})
    assert not rules.evaluate({"colour": "red", "size": 3})
    assert not rules.evaluate({"colour": "red"})


def test_why_explains_a_dict_and_a_row_alike():
    rules = rulejit.RuleSet("rule adult: age >= 18  rule old: adult AND age > 80")
    table = pa.table({"age": pa.chunked_array([[1, 2], [3, 31]])})
    why = rules.why({"age": 31})
    assert "[age = 31]" in str(why)
    assert why.to_dict() == rules.why(table, 3).to_dict()
    assert why.to_dict()["matched"] == ["adult"]
    assert [rule["name"] for rule in rules.why(table, only="adult").to_dict()["rules"]] == ["adult"]
    for row in (4, -1):
        with pytest.raises(IndexError):
            rules.why(table, row)
    with pytest.raises(rulejit.RuleError, match="did you mean `adult`"):
        rules.why(table, only=["adlut"])


def test_decimals_are_as_exact_as_in_a_table():
    record = {"x": decimal.Decimal("12345678901234567.02"), "y": decimal.Decimal("12345678901234567.01")}
    rules = rulejit.RuleSet("rule r: x > y")
    assert rules.evaluate(record) and rules.evaluate(pa.Table.from_pylist([record])).counts() == {"r": 1}
    assert rulejit.RuleSet("- a=1.50").evaluate({"a": decimal.Decimal("1.50")})


@pytest.mark.parametrize("schema", [None, "x: X\nstruct X { a: Int }"])
def test_only_the_members_that_matter_must_be_readable(schema):
    rules = rulejit.RuleSet("rule r: x.a == 1", schema=schema)
    assert rules.evaluate({"x": {"a": 1, "b": 1j, 7: None}})
    with pytest.raises(rulejit.InputError, match="field `x.a`"):
        rules.evaluate({"x": {"a": 1j}})


def test_a_lacking_key_warns_only_beside_a_near_miss():
    assert not rulejit.RuleSet("rule r: weight > 1 AND age1 > age2").evaluate({"age1": 3, "name": "x"})
    with pytest.warns(rulejit.RuleWarning, match="did you mean `age`"):
        rulejit.RuleSet("rule r: agee > 1").evaluate({"age": 3})
    assert not rulejit.RuleSet("rule r: user.age1 > user.age2").evaluate({"user": {"age1": 3, "name": "x"}})
    with pytest.warns(rulejit.RuleWarning, match="did you mean `user.age`"):
        rulejit.RuleSet("rule r: user.agee > 1").evaluate({"user": {"age": 3}})
