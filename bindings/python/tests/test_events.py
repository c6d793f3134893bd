"""Events of any shape: as dicts, as JSON text, alone and together."""

import collections
import datetime
import decimal
import itertools
import json
import pickle
import random
import types
import warnings

import numpy as np
import pytest

import rulejit

RULES = """
rule seven: id == 7 OR id == '7'
rule adult: user.age >= 18
rule known: user IS NOT NULL
rule staff: roles contains 'staff'
rule ahead: x > y
rule large: if(x > 9007199254740992, 2.5, 0)
"""
VALUES = [None, True, 7, 7.0, "7", 18, 17.5, 2**53 + 1, 2**70, "staff", 'é"staff', [], ["staff", 7], {}, {"age": 31}, {"age": "31"}]


def events(count):
    pick = random.Random(1)
    keys = ["id", "user", "user.age", "roles", "x", "y", "remark"]
    return [{key: pick.choice(VALUES) for key in pick.sample(keys, pick.randrange(len(keys) + 1))} for _ in range(count)]


def lines_of(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.filterwarnings("ignore::rulejit.RuleWarning")
@pytest.mark.parametrize("engine", ["jit", "interpreter"])
@pytest.mark.parametrize("options", [{}, {"mode": "first"}, {"mode": "inverse"}, {"mode": "score", "threshold": 2}], ids=str)
def test_every_way_gives_one_verdict(engine, options):
    rules, rows = rulejit.RuleSet(RULES, engine=engine, loose_rules=True, **options), events(400)
    alone = [rules.evaluate(row) for row in rows]
    assert len(set(alone)) > 4
    assert [rules.evaluate_json(json.dumps(row)) for row in rows] == alone
    assert [rules.evaluate_json(json.dumps(row, ensure_ascii=False, indent=1).encode()) for row in rows] == alone
    listed = "excluded" if rules.mode == "inverse" else "matched"
    assert [tuple(rules.why(row).to_dict()[listed]) for row in rows] == [verdict.names for verdict in alone]
    for together in (rules.evaluate(rows), rules.evaluate(map(types.MappingProxyType, rows)), rules.evaluate_json_lines(lines_of(rows))):
        assert together.lists().to_pylist() == [list(verdict.names) for verdict in alone]
        assert rules.mode != "score" or together.scores().to_pylist() == [verdict.score for verdict in alone]


def test_tags_and_declared_fields_come_by_every_way_too():
    tags = rulejit.RuleSet("- colour=red & size!3\n- car.doors=5")
    declared = rulejit.RuleSet(
        "rule late: at > '2030-01-01'  rule red: c.hue == 'red'", schema="at: Timestamp\nc: C?\nstruct C { hue: Str }"
    )
    for rules, row, names in [
        (tags, {"Colour": ["green", "RED"], "size": 4, "CAR": {"Doors": 5}}, ["1", "2"]),
        (declared, {"at": "2031-01-01T00:00:00Z", "c": {"hue": "red", "more": 1}}, ["late", "red"]),
    ]:
        assert list(rules.evaluate(row).names) == list(rules.evaluate_json(json.dumps(row)).names) == names
        assert rules.evaluate([row]).lists().to_pylist() == rules.evaluate_json_lines(lines_of([row])).lists().to_pylist() == [names]


def test_no_mix_of_keys_compiles_again():
    folded = []
    compiler = rulejit.Compiler()
    compiler.add_function("limit", lambda n: folded.append(n) or n, parameters=[int], returns=int, pure=True)
    rules = compiler.compile("\n".join(f"rule has_{key}: {key} > limit(0)" for key in "abcdef"))
    rules.evaluate({})
    # A pure call of a constant is made while compiling.
    calls = len(folded)
    assert calls
    for values in itertools.product([None, 1, 0.5, 2**64], repeat=6):
        row = {key: value for key, value in zip("abcdef", values, strict=True) if value}
        assert rules.evaluate(row).names == rules.evaluate_json(json.dumps(row)).names == tuple(f"has_{key}" for key in row)
    assert len(folded) == calls


def test_a_member_that_no_rule_reads_is_not_touched():
    class Untouchable(collections.UserDict):
        def __iter__(self):
            raise KeyboardInterrupt

    for schema in (None, "user: U\nstruct U { age: Int }"):
        rules, row = (
            rulejit.RuleSet("rule adult: user.age >= 18", schema=schema),
            {"a": Untouchable(), "user": {"age": 31, "b": Untouchable()}},
        )
        assert rules.evaluate(row) and rules.evaluate([row]).counts() == {"adult": 1}


def test_a_few_keys_among_many_that_rules_name_and_a_dict_with_a_default():
    rules = rulejit.RuleSet("\n".join(f"rule r{n}: field_{n:03}.value == {n}" for n in range(50)))
    with warnings.catch_warnings(action="ignore"):
        assert rules.evaluate({"field_007": {"value": 7}, "field_040.value": 40, 3: 4}).names == ("r7", "r40")
    counter = collections.defaultdict(int)
    assert not rulejit.RuleSet("rule r: n == 0").evaluate(counter) and not counter


def test_a_verdict_is_the_dataclass_that_it_seems():
    verdict = rulejit.RuleSet("rule r: n > 0").evaluate_json(bytearray(b'{"n": 1}'))
    assert verdict == rulejit.Verdict(("r",), None, ()) == pickle.loads(pickle.dumps(verdict))
    with pytest.raises(AttributeError):
        verdict.score = 1


@pytest.mark.filterwarnings("ignore:.*values of several kinds")
def test_a_mismatch_is_of_a_whole_input():
    rules, wrong, right = rulejit.RuleSet("rule adult: age >= 18"), {"age": "31"}, {"age": 31}
    assert rules.evaluate([wrong, right]).counts() == rules.evaluate_json_lines(lines_of([wrong, right])).counts() == {"adult": 1}
    for evaluate, data in 2 * [
        (rules.evaluate, wrong),
        (rules.evaluate, {"age": datetime.date(2030, 1, 1)}),
        (rules.evaluate, [wrong, {}]),
        (rules.evaluate_json, json.dumps(wrong)),
        (rules.evaluate_json_lines, lines_of([wrong, {}])),
    ]:
        with pytest.raises(rulejit.MismatchError, match="needs a number for `age`"):
            evaluate(data)
    assert '[age = "31"]' in str(rules.why(wrong))


@pytest.mark.parametrize("way", ["dict", "dicts", "event", "lines"])
@pytest.mark.parametrize(
    ("row", "options", "words"),
    [({"age": "31"}, {"loose_rules": True}, "needs a number for `age`"), ({"aeg": 31}, {}, "did you mean `aeg`")],
)
def test_a_warning_comes_once(way, row, options, words):
    rules = rulejit.RuleSet("rule adult: age >= 18", **options)
    evaluate, data = {
        "dict": (rules.evaluate, row),
        "dicts": (rules.evaluate, [row]),
        "event": (rules.evaluate_json, json.dumps(row)),
        "lines": (rules.evaluate_json_lines, lines_of([row])),
    }[way]
    for _ in range(2):
        with pytest.raises(rulejit.RuleWarning, match=words):
            evaluate(data)
    with pytest.warns(rulejit.RuleWarning, match=words) as given:
        for _ in range(3):
            evaluate(data)
    assert len(given) == 1 and given[0].filename == __file__


def test_a_later_dict_can_bring_a_warning():
    rules = rulejit.RuleSet("rule late: seen.at > '2030-01-01'")
    assert rules.evaluate({"seen": {"at": datetime.date(2031, 1, 1)}}) and not rules.evaluate({"seen": None})
    with pytest.warns(rulejit.RuleWarning, match="did you mean `seen.ta`"):
        rules.evaluate({"seen": {"ta": 1}})
    with pytest.warns(rulejit.RuleWarning, match="looks like a date"):
        assert rules.evaluate({"seen": {"at": "2031-01-01"}})


def test_a_lacking_field_can_be_denied():
    rules = rulejit.RuleSet("rule adult: user.age >= 18", deny_unknown_fields=True)
    for known in ({"user": None}, {"user": {"age": None}}, {"user.age": 1}):
        assert not rules.evaluate(known) and not rules.evaluate_json(json.dumps(known))
    assert rules.evaluate([{}, {"user": {"age": 31}}]).counts() == {"adult": 1}
    for evaluate, data in 2 * [
        (rules.evaluate, {"user": {}}),
        (rules.evaluate, [{}]),
        (rules.evaluate_json, "{}"),
        (rules.evaluate_json_lines, "{}"),
    ]:
        with pytest.raises(rulejit.MismatchError, match="`user.age` is not in the schema"):
            evaluate(data)


def test_many_dicts_may_hold_what_json_cannot():
    rows = [{"v": np.float32(0.7)}, {"v": 0.7}, {}, {"v": np.float32(0.8)}]
    for schema in (None, "v: Float?"):
        rules = rulejit.RuleSet("rule r: v == 0.69999999", schema=schema)
        assert rules.evaluate(rows).any().to_pylist() == [bool(rules.evaluate(row)) for row in rows] == [True, False, False, False]


def test_a_fault_among_many_dicts_names_its_row():
    def failing():
        yield {"n": "a mismatch so far"}
        raise OSError("the source broke")

    rules = rulejit.RuleSet("rule r: n > 0")
    assert len(rules.evaluate([])) == len(rules.evaluate_json_lines(b"\n")) == 0
    with pytest.raises(TypeError, match="row 1 is of type list"):
        rules.evaluate([{}, []])
    with pytest.raises(rulejit.InputError, match="row 2: cannot read the field `n`"):
        rules.evaluate([{}, {}, {"n": 1j}])
    with pytest.raises(OSError, match="broke"):
        rules.evaluate(failing())
    with pytest.raises(rulejit.InputError) as refusal:
        rulejit.RuleSet("rule r: n > 0", schema="n: Int {max: 9}").evaluate([{"n": 1}, {"n": 10}])
    assert refusal.value.violation.row == 1


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (b'{"n": 1,\n "unread": tru}', "line 2, column 12"),
        (b"[1]", "expected an object"),
        (b'{"n": "\xff"}', "UTF-8"),
        ('{"\ud800": 1}', "surrogate"),
    ],
)
def test_malformed_json_is_an_error_with_its_place(event, words):
    with pytest.raises(rulejit.InputError, match=words):
        rulejit.RuleSet("rule r: n > 0").evaluate_json(event)


def test_json_is_text_and_may_hold_what_a_dict_may_not():
    rules = rulejit.RuleSet("rule r: n > 0")
    assert rules.evaluate_json('{"n": 1' + "0" * 50 + "}")
    for evaluate in (rules.evaluate_json, rules.evaluate_json_lines):
        with pytest.raises(TypeError, match="bytes or a str, not dict"):
            evaluate({"n": 1})


@pytest.mark.parametrize("threads", [1, 2])
def test_lines_are_counted_through_a_long_buffer(threads):
    good = b'{"n": 1, "padding": "' + b"." * 200 + b'"}\r\n'
    buffer = good * 9000 + b"\n{oops\r\n" + good
    with pytest.raises(rulejit.InputError, match="line 9002, column 2"):
        rulejit.RuleSet("rule r: n > 0", threads=threads).evaluate_json_lines(buffer)
    with pytest.warns(rulejit.RuleWarning, match="1 in all"):
        matches = rulejit.RuleSet("rule r: n > 0", threads=threads, loose_input=True).evaluate_json_lines(memoryview(buffer))
    assert matches.counts() == {"r": 9001}
    assert [(reject.line, reject.data) for reject in matches.rejects()] == [(9002, b"{oops\r\n")]


def test_a_function_may_evaluate_the_same_rules():
    compiler = rulejit.Compiler()
    compiler.add_function("below", lambda n: n == 0 or bool(rules.evaluate({"n": n - 1, "s": "inner"})), parameters=[int], returns=bool)
    rules = compiler.compile("rule r: below(n) AND len(s) == 5")
    assert rules.evaluate({"n": 3, "s": "outer"}) and not rules.evaluate({"n": 3, "s": "longer"})


def outcome(evaluate, data):
    try:
        result = evaluate(data)
    except rulejit.Error as error:
        return type(error), str(error)
    return result.names if isinstance(result, rulejit.Verdict) else tuple(result.lists().to_pylist()[0])


@pytest.mark.filterwarnings("ignore::rulejit.RuleWarning")
@pytest.mark.parametrize("whole", [2**64, -(2**63) - 1, 10**37 + 1])
@pytest.mark.parametrize("test", ["j + 0.5 > 0", "j % 2 == 1", "coalesce(s, j) == 'a'", "j IN all", "o.j * 1.5 != 0"])
def test_an_int_beyond_64_bits_is_as_in_json(test, whole):
    rules, row = rulejit.RuleSet(f"rule r: {test}"), {"s": "a", "j": whole, "all": [1, whole], "o": {"j": whole}}
    first = outcome(rules.evaluate_json, json.dumps(row))
    assert first == outcome(rules.evaluate, row) == outcome(rules.evaluate, [row])
    assert first == outcome(rules.evaluate_json, json.dumps(row)) == outcome(rules.evaluate_json_lines, lines_of([row]))


@pytest.mark.filterwarnings("ignore::rulejit.RuleWarning")
@pytest.mark.parametrize("denies", [False, True])
@pytest.mark.parametrize("test", ["a < b", "a + b > c", "a - b > a", "a == b OR b == 'x'", "coalesce(a, b) == 'x'", "a.x > b"])
def test_no_outcome_depends_on_earlier_records(test, denies):
    def fresh():
        return rulejit.RuleSet(f"rule r: {test}  rule s: c > 1", engine="interpreter", deny_unknown_fields=denies)

    values = [..., None, 5, "x", {}, datetime.date(2030, 1, 1), decimal.Decimal("1.5"), datetime.timedelta(1)]
    rows = [{"a": a, "b": b, "c": decimal.Decimal(2)} for a in values for b in values]
    rows = [{key: value for key, value in row.items() if value is not ...} for row in rows]
    cases, used = [(row, outcome(fresh().evaluate, row)) for row in rows], fresh()
    for row, alone in random.Random(1).choices(cases, k=400):
        assert outcome(used.evaluate, row) == alone, row


@pytest.mark.filterwarnings("ignore::rulejit.RuleWarning")
def test_an_earlier_type_excuses_no_mismatch():
    one, day = decimal.Decimal(1), datetime.timedelta(1)
    for text, earlier, data in [
        ("rule r: a > 0  rule s: c > 0", {"a": one, "c": one}, [{"a": "x"}, {"c": one}]),
        ("rule r: a + b > c", {"a": day, "b": day, "c": day}, {"c": day}),
        ("rule r: a + b > c", {"a": [one], "c": [one]}, {"c": [one]}),
    ]:
        used = rulejit.RuleSet(text)
        outcome(used.evaluate, earlier)
        assert outcome(used.evaluate, data) == outcome(rulejit.RuleSet(text).evaluate, data), text


def test_looking_for_warnings_refuses_nothing():
    # No Arrow schema can describe this list.
    row = {"items": [{f"k{n}": n} for n in range(200)], "at": datetime.date(2031, 1, 1)}
    assert rulejit.RuleSet("rule r: len(items) == 200 AND at > '2030-01-01'").evaluate(row)


def test_where_json_has_more_than_its_dict():
    for text, event, of_json in [("rule r: j IS NULL", '{"j": NaN}', False), ("- v=1.50", '{"v": 1.50}', True)]:
        rules = rulejit.RuleSet(text)
        assert bool(rules.evaluate_json(event)) == of_json != bool(rules.evaluate(json.loads(event)))
    rules, event = rulejit.RuleSet("rule r: v > 1", schema="v: Decimal(30, 20)"), '{"v": 1.00000000000000000001}'
    assert rules.evaluate_json(event) and not rules.evaluate(json.loads(event))


def test_dicts_are_filtered_and_annotated():
    rules = rulejit.RuleSet("rule adult: age >= 18")
    rows = [{"age": 31, 7: object()}, {}, types.MappingProxyType({"age": 18})]
    for kept in (rules.filter(rows), rules.filter(iter(rows)), rules.evaluate(rows).filter(rows)):
        assert [id(row) for row in kept] == [id(rows[0]), id(rows[2])]
    annotated = [{**row, "matched": ["adult"] if row else []} for row in rows]
    assert rules.annotate(iter(rows)) == rules.evaluate(rows).annotate(rows) == annotated and rows[1] == {}
    assert rules.filter([]) == rules.annotate([]) == []
    scored = rulejit.RuleSet("rule r: if(n > 0, 2, 0)", mode="score").annotate([{"n": 1}, {"Score": 9}])
    assert scored == [{"n": 1, "_score": 2.0, "matched": []}, {"Score": 9, "_score": 0.0, "matched": []}]
    with pytest.raises(rulejit.UsageError, match="3 rows, but the data has 2"):
        rules.evaluate(rows).filter(rows[1:])
    with pytest.raises(TypeError, match="not dict"):
        rules.filter(rows[0])
    with pytest.warns(rulejit.RuleWarning, match="taken as missing"):
        assert rulejit.RuleSet("rule r: n > 0", schema="n: Int {max: 9}", loose_input=True).filter([{"n": 10}]) == []
