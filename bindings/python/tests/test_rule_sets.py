"""Sources, options, schemas, errors and pickles."""

import copy
import operator
import pickle
from pathlib import Path

import pyarrow as pa
import pytest

import rulejit

AGES = pa.table({"age": pa.chunked_array([[10, 20], [200, 30]])})


def test_rules_and_schemas_come_from_files(tmp_path):
    (tmp_path / "list.yaml").write_text("- id: größe\n  rule: age > 15\n", encoding="utf-16")
    (tmp_path / "people.schema").write_text("age: Int\r\nname: Nme\r\n")
    assert rulejit.RuleSet(tmp_path / "list.yaml").evaluate(AGES).counts() == {"größe": 3}
    with pytest.raises(rulejit.RuleError, match="people.schema:2:7"):
        rulejit.RuleSet(tmp_path / "list.yaml", schema=tmp_path / "people.schema")
    with pytest.raises(FileNotFoundError, match="absent.rules"):
        rulejit.RuleSet(tmp_path / "absent.rules")
    with pytest.raises(rulejit.RuleError) as raised:
        rulejit.RuleSet(str(tmp_path / "list.yaml"))
    assert "pathlib.Path" in raised.value.__notes__[0]


def test_an_error_has_every_fault_with_its_place_and_pickles():
    with pytest.raises(rulejit.RuleError) as raised:
        rulejit.RuleSet("rule a: 1 +\nrule b: lne(name) > 1")
    error = pickle.loads(pickle.dumps(raised.value))
    assert [(fault.kind, fault.rule) for fault in error.diagnostics] == [("syntax", "a"), ("name", "b")]
    assert (error.diagnostics[1].line, error.diagnostics[1].column, error.diagnostics[1].help) == (2, 9, "did you mean `len`?")
    assert "lne(name)" in str(error)


def test_a_missing_column_warns_once_and_blames_the_caller():
    rules = rulejit.RuleSet("rule a: gae > 1")
    with pytest.warns(rulejit.RuleWarning, match="did you mean `age`") as caught:
        rules.evaluate(AGES)
        rules.evaluate(AGES)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(rulejit.RuleError, match="gae"):
        rulejit.RuleSet("rule a: gae > 1", deny_unknown_fields=True).prepare(AGES.schema)


def test_a_schema_counts_rows_through_all_batches():
    options = {"schema": "age: Int {max: 130}"}
    with pytest.raises(rulejit.InputError, match="row 2") as raised:
        rulejit.RuleSet("rule adult: age >= 18", **options).evaluate(AGES)
    violation = raised.value.violation
    assert (violation.row, violation.path, violation.constraint) == (2, "age", "max")

    loose = rulejit.RuleSet("rule adult: age >= 18", loose_input=True, **options)
    assert loose.evaluate(AGES).violations() == [violation]
    with pytest.warns(rulejit.RuleWarning, match="row 2"):
        assert loose.filter(AGES)["age"].to_pylist() == [20, 30]
    assert [each.constraint for each in loose.evaluate({"age": "old"}).violations] == ["type"]
    assert loose.reads("age") and not loose.reads("name")


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"mood": "first"}, rulejit.UsageError, "no option `mood`"),
        ({"mood": None}, rulejit.UsageError, "no option `mood`"),
        ({"mode": "last"}, ValueError, "one of all, first, inverse, score"),
        ({"threshold": "high"}, rulejit.UsageError, "a number"),
        ({"loose_rules": "yes"}, rulejit.UsageError, "true or false"),
        ({"max_rules": -1}, rulejit.UsageError, "whole number"),
        ({"max_rules": 0}, rulejit.LimitError, "limit of 0"),
        ({"operators": ["=", "in"]}, rulejit.RuleError, "`>=` is not allowed"),
        ({"schema": AGES.schema}, TypeError, "str or a path"),
    ],
)
def test_bad_options_are_named(options, kind, words):
    with pytest.raises(kind, match=words):
        rulejit.RuleSet("rule adult: age >= 18", **options)


def test_the_declared_options_are_those_that_the_engine_knows():
    with pytest.raises(rulejit.UsageError) as raised:
        rulejit.RuleSet("", unknown=1)
    assert set(str(raised.value).split("the options are ")[1].split(", ")) == rulejit.Options.__optional_keys__


def test_a_bad_rule_list_names_its_entry():
    good = {"id": "a", "rule": "true"}
    with pytest.raises(TypeError, match="entry 1"):
        rulejit.RuleSet([good, "age > 1"])
    with pytest.raises(rulejit.UsageError, match="entry 1"):
        rulejit.RuleSet([good, {"id": "b", "rule": "true", "owner": object()}])
    with pytest.raises(rulejit.RuleError, match="<rule list>:2"):
        rulejit.RuleSet([good, {"id": "b"}])


def with_everything(schema):
    compiler = rulejit.Compiler(schema=schema, mode="score", threshold=2)
    compiler.add_type("nonzero", int, operator.truth)
    compiler.add_function("negated", operator.neg, parameters=[int], returns=int, pure=True)
    compiler.add_operator("**", operator.pow, fixity="infix_right", binding_power=65, parameters=[int, int], returns=int)
    return compiler.compile("rule square: negated(age) ** 2  rule adult: age >= 18")


def check_everything(rules):
    assert rules.evaluate({"age": 20}) == rulejit.Verdict(("square", "adult"), 401, ())
    with pytest.raises(rulejit.InputError, match="nonzero"):
        rules.evaluate({"age": 0})


def test_a_pickle_holds_the_source_and_needs_no_file(tmp_path):
    (tmp_path / "schema").write_text("age: nonzero")
    rules = with_everything(tmp_path / "schema")
    pickled = pickle.dumps(rules)
    check_everything(rules)
    (tmp_path / "schema").unlink()
    assert rules.source.encode() in pickled and pickle.dumps(rules) == pickled
    check_everything(pickle.loads(pickled))
    rules.owner = "fraud"
    check_everything(copy.deepcopy(rules))
    assert copy.deepcopy(rules).owner == "fraud"


def test_a_pickle_of_format_1_opens_and_a_newer_one_is_refused():
    stored = (Path(__file__).parent / "format-1.pickle").read_bytes()
    check_everything(pickle.loads(stored))
    with pytest.raises(rulejit.UsageError, match="newer rulejit"):
        pickle.loads(stored.replace(b"I1\n", b"I99\n", 1))


def test_a_declared_schema_is_exported_as_text():
    text = rulejit.RuleSet("rule r: age > 1", schema="`age` : Int ? { min:0, }  # in years").schema_text()
    assert text == "age: Int? {min: 0}\n" == rulejit.RuleSet("rule r: age > 1", schema=text).schema_text()
    assert rulejit.RuleSet("rule r: age > 1").schema_text() is None
