"""Registered functions, operators and types."""

import datetime
import gc
import operator
import pickle
import weakref

import pyarrow as pa
import pyarrow.compute as pc
import pytest

import rulejit

NUMBERS = pa.table({"n": pa.chunked_array([[1, 2], [None, 3]])})


@pytest.fixture(params=["jit", "interpreter"])
def compiler(request):
    return rulejit.Compiler(engine=request.param)


def test_annotations_give_the_types(compiler):
    seen = []

    def inspect(flag: bool, number: float, text: str | None, time: datetime.datetime, items: list[int], members: dict) -> list[str]:
        seen.append((flag, number, text, time, items, members))
        return ["seen"]

    compiler.add_function("inspect", inspect)
    rules = compiler.compile("rule r: 'seen' IN inspect(true, n, absent, t, l, o)")
    time = datetime.datetime(2030, 1, 1, tzinfo=datetime.UTC)
    assert rules.evaluate({"n": 1, "t": time, "l": [1, None], "o": {"a": "b"}})
    assert seen == [(True, 1.0, None, time, [1, None], {"a": "b"})]
    with pytest.raises(rulejit.RuleError, match="needs Bool"):
        compiler.compile("rule r: 'seen' IN inspect('yes', n, absent, t, l, o)")


def test_operators_bind_as_asked(compiler):
    compiler.add_operator("precedes", lambda a, b: a < b, parameters=["Str", "Str"], returns="Bool")
    compiler.add_operator("!", lambda n: [1, 1, 2, 6][n], fixity="postfix", binding_power=80, parameters=[int], returns=int)
    rules = compiler.compile("rule r: 'a' precedes 'b' AND 1 + n! == 7")
    assert rules.evaluate(NUMBERS).any().to_pylist() == [False, False, False, True]


@pytest.mark.parametrize("convert", [lambda array: array, pa.chunked_array, pa.Array.to_pylist, pa.Array.to_numpy])
def test_a_block_function_takes_the_rows_that_need_it(compiler, convert):
    seen = []

    def doubled(numbers):
        seen.extend(numbers.to_pylist())
        answer = pc.multiply(numbers, 2)
        return convert([answer] if convert is pa.chunked_array else answer)

    compiler.add_function("doubled", doubled, parameters=[int], returns=int, block=True)
    assert compiler.compile("rule r: n > 1 AND doubled(n) == 6").evaluate(NUMBERS).any().to_pylist() == [False, False, False, True]
    assert seen == [2, 3]


def test_a_failure_names_the_row_and_keeps_its_cause(compiler):
    compiler.add_function("invert", lambda n: 1 / (n - 3), parameters=[int], returns=float)
    compiler.add_function("wrong", str, parameters=[int], returns=int)
    compiler.add_function("short", lambda numbers: [], parameters=[int], returns=int, block=True)
    compiler.add_type("odd", "Int", lambda n: n.is_odd)
    with pytest.raises(rulejit.HostError, match="`invert` failed on row 3") as raised:
        compiler.compile("rule r: invert(n) > 0").evaluate(NUMBERS)
    assert isinstance(raised.value.__cause__, ZeroDivisionError) and raised.value.__cause__.__traceback__
    with pytest.raises(rulejit.HostError, match="returned Str but declares Int"):
        compiler.compile("rule r: wrong(n) > 0").evaluate({"n": 1})
    with pytest.raises(rulejit.HostError, match="returned 0 values"):
        compiler.compile("rule r: short(n) > 0").evaluate(NUMBERS)
    for data in (NUMBERS, {"n": 1}):
        with pytest.raises(rulejit.HostError, match="the validator of `odd`") as raised:
            compiler.compile("rule r: n > 0", schema="n: odd?").evaluate(data)
        assert isinstance(raised.value.__cause__, AttributeError)


def test_an_interrupt_in_a_function_stays_an_interrupt(compiler):
    def interrupted(n: int) -> bool:
        raise KeyboardInterrupt

    compiler.add_function("interrupted", interrupted)
    with pytest.raises(KeyboardInterrupt):
        compiler.compile("rule r: interrupted(n)").evaluate(NUMBERS)


def test_a_function_may_evaluate_rules(compiler):
    def is_small(n: int) -> bool:
        return n <= 1 or (n < 3 and rules.evaluate(pa.table({"n": [n - 1]})).counts() == {"r": 1})

    compiler.add_function("is_small", is_small)
    rules = compiler.compile("rule r: is_small(n)")
    assert rules.evaluate(NUMBERS).any().to_pylist() == [True, True, False, False]


def test_conflicts_are_refused_at_once():
    compiler, types = rulejit.Compiler(), {"parameters": [int, int], "returns": int}
    compiler.add_function("larger", max, **types)
    compiler.add_operator("<>", max, **types)
    for add, name in [
        (compiler.add_function, "LARGER"),
        (compiler.add_function, "len"),
        (compiler.add_operator, "<>"),
        (compiler.add_operator, "+"),
    ]:
        with pytest.raises(rulejit.ConflictError, match="already exists"):
            add(name, min, **types)
    with pytest.raises(rulejit.ConflictError):
        compiler.add_type("ipv4", str, bool)
    assert compiler.compile("rule r: larger(1, 2) + (1 <> 3) == 5").evaluate({})


def test_the_first_compile_that_succeeds_freezes_the_compiler():
    compiler, types = rulejit.Compiler(mode="inverse"), {"parameters": [int, int], "returns": int}
    with pytest.raises(rulejit.RuleError, match="larger"):
        compiler.compile("rule r: larger(1, 2) == 2")
    compiler.add_function("larger", max, **types)
    assert compiler.compile("rule r: larger(1, 2) == 2").mode == "inverse"
    for add in (compiler.add_function, compiler.add_operator):
        with pytest.raises(rulejit.FrozenError):
            add("smaller", min, **types)
    with pytest.raises(rulejit.FrozenError):
        compiler.add_type("sku", str, bool)
    assert compiler.compile("rule r: true", mode=None).mode == "all"


@pytest.mark.parametrize(
    ("given", "kind", "words"),
    [
        ({}, rulejit.UsageError, "annotate it"),
        ({"parameters": [bytes], "returns": int}, rulejit.UsageError, "no type for"),
        ({"parameters": ["Integer"], "returns": int}, rulejit.RuleError, "Integer, which is not registered"),
        ({"parameters": [list[int]], "returns": int, "block": True}, rulejit.UsageError, "whole blocks"),
        ({"parameters": "Int", "returns": int}, TypeError, "a list of types"),
    ],
)
def test_bad_signatures_are_named(given, kind, words):
    with pytest.raises(kind, match=words):
        rulejit.Compiler().add_function("f", lambda n: n, **given)


@pytest.mark.parametrize("block", [False, True])
def test_a_result_beyond_an_int_is_an_error(compiler, block):
    answer = (lambda numbers: pa.array([2**63] * len(numbers), pa.uint64())) if block else lambda n: 2**63
    compiler.add_function("hashed", answer, parameters=[int], returns=int, block=block)
    with pytest.raises(rulejit.HostError, match="signed 64-bit"):
        compiler.compile("rule r: hashed(n) > 0").evaluate(NUMBERS)


def test_an_object_that_registers_its_own_method_is_collected():
    class Owner:
        def __init__(self):
            compiler = rulejit.Compiler()
            compiler.add_function("limit", self.limit)
            self.rules = compiler.compile("rule r: n > limit()")

        def limit(self) -> int:
            return 2

    rules = Owner().rules
    gc.collect()
    assert rules.evaluate(NUMBERS).counts() == {"r": 1}
    watched = weakref.ref(rules)
    del rules
    gc.collect()
    assert watched() is None


@pytest.mark.parametrize("name", ["days", "hours", "minutes", "seconds"])
def test_a_function_may_have_the_name_of_a_newer_built_in(name):
    compiler = rulejit.Compiler()
    compiler.add_function(name, lambda n: n * 7, parameters=[int], returns=int)
    assert compiler.compile(f"rule r: {name}(n) == 14").evaluate(pa.table({"n": [1, 2]})).any().to_pylist() == [False, True]


def test_the_operators_that_are_left_out_may_be_given_new_meanings():
    compiler = rulejit.Compiler(operators="minimal")
    compiler.add_operator("=", operator.ne, parameters=[str, str], returns=bool)
    compiler.add_operator("contains", str.endswith, parameters=[str, str], returns=bool)
    rules = compiler.compile("rule differs: s = 'ab'  rule ends: s contains 'a'")
    for each in (rules, pickle.loads(pickle.dumps(rules))):
        assert each.evaluate(pa.table({"s": ["ab", "ba"]})).lists().to_pylist() == [[], ["differs", "ends"]]
    with pytest.raises(rulejit.ConflictError, match="`=`"):
        compiler.compile("rule r: s = 'a'", operators="standard")
    with pytest.raises(rulejit.ConflictError, match="`=`"):
        rulejit.Compiler().add_operator("=", operator.ne, parameters=[str, str], returns=bool)
