"""Warnings that depend on a table's columns or values. Any warning that a test does not expect is an error."""

import pyarrow as pa
import pytest

import rulejit

DATES = pa.table({"start": ["2031-03-09T23:30-05:00"], "end": ["2031-03-10T01:00Z"]})


def test_ordered_texts_are_judged_by_the_first_rows_that_a_program_meets():
    rules = rulejit.RuleSet("rule r: start < end")
    rules.evaluate(DATES.slice(0, 0))
    with pytest.warns(rulejit.RuleWarning, match="looks like a date or a time") as given:
        assert rules.evaluate(DATES).counts() == {"r": 1}
    assert len(given) == 2 and given[0].filename == __file__
    rules.evaluate(DATES)

    versions = pa.table({"start": ["1.9"], "end": ["x"]})
    rules.evaluate(versions)
    with pytest.warns(rulejit.RuleWarning, match="`start` looks like a version"):
        rules.filter(versions.cast(pa.schema({"start": pa.large_string(), "end": pa.string()})))


def test_a_pipeline_judges_the_texts_that_its_rules_get():
    pipeline = rulejit.Pipeline(wpl="package p { rule r { (chars:have, chars:need) } }", rules=rulejit.RuleSet("rule old: have < need"))
    with pytest.warns(rulejit.RuleWarning, match="`have` looks like a version"):
        pipeline.run("1.10 x")
    assert pipeline.run("1.10 x").matches.counts() == {"old": 1}


def test_a_warning_that_is_made_an_error_comes_every_time():
    rules = rulejit.RuleSet("rule r: start < end")
    for _ in range(2):
        with pytest.raises(rulejit.RuleWarning, match="looks like a date"):
            rules.evaluate(DATES)


@pytest.mark.parametrize("comes_first", [True, False])
@pytest.mark.parametrize("method", ["evaluate", "prepare"])
def test_a_rule_that_hides_an_unread_column(comes_first, method):
    rules, table = rulejit.RuleSet("rule vip: n > 1  rule r: vip AND n < 9"), pa.table({"n": [2], "vip": [False]})
    assert not rules.reads("vip")
    if not comes_first:
        rules.evaluate(table.select(["n"]))
    with pytest.warns(rulejit.RuleWarning, match="hides the field") as given:
        getattr(rules, method)(table if method == "evaluate" else table.schema)
    assert len(given) == 1
    assert rules.evaluate(table).counts() == {"vip": 1, "r": 1}


@pytest.mark.parametrize("as_table", [True, False])
@pytest.mark.parametrize(
    ("test", "record"),
    [("h.user-agent > 0", {"h": {"user": 2, "user-agent": 5}, "agent": 1}), ("h.user-agent IS NULL", {"h": {"user-agent": "curl"}})],
)
def test_a_hyphen_in_a_members_name(test, record, as_table):
    with pytest.warns(rulejit.RuleWarning) as given:
        rulejit.RuleSet(f"rule r: {test}").evaluate(pa.Table.from_pylist([record]) if as_table else record)
    assert any("the input has a key `user-agent`" in str(warning.message) for warning in given)


def test_a_hyphen_in_the_name_of_an_unread_column():
    rules, table = rulejit.RuleSet("rule r: net-tax > 0"), pa.table({"net": [2], "tax": [1], "net-tax": [0]})
    rules.evaluate(table.select(["net", "tax"]))
    with pytest.warns(rulejit.RuleWarning, match="the input has a key `net-tax`"):
        rules.evaluate(table)
