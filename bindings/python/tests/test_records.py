"""One dict at a time."""

import datetime
import decimal
import ipaddress
import types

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
        (np.float32(0.5), "v == 0.5"),
        (float("nan"), "v IS NOT NULL AND NOT (v == v)"),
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
    "value", [2**64, b"bytes", object(), datetime.timedelta(1), np.timedelta64(1, "ns"), 1j, "\ud800", decimal.Decimal("1e40")], ids=ascii
)
def test_other_values_are_refused_by_field(value):
    with pytest.raises(rulejit.InputError, match="field `v`"):
        rulejit.RuleSet("rule r: v IS NULL").evaluate({"v": value})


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
    assert rules.evaluate({"x": {"a": 1, "b": b"raw", 7: None}})
    with pytest.raises(rulejit.InputError, match="field `x.a`"):
        rules.evaluate({"x": {"a": b"raw"}})


def test_a_lacking_key_warns_only_beside_a_near_miss():
    assert not rulejit.RuleSet("rule r: weight > 1 AND age1 > age2").evaluate({"age1": 3, "name": "x"})
    with pytest.warns(rulejit.RuleWarning, match="did you mean `age`"):
        rulejit.RuleSet("rule r: agee > 1").evaluate({"age": 3})
