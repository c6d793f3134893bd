//! What several test modules use.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{Array, ArrayRef, RecordBatch};
use rulejit::{Compiler, Engine, Matches, Missing, Mode, Program, RuleSet, Tuning};

pub fn batch<const COUNT: usize>(columns: [(&str, ArrayRef); COUNT]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

pub fn array(array: impl Array + 'static) -> ArrayRef {
    Arc::new(array)
}

/// Each row's names, joined by spaces.
pub fn names(program: &Program, matches: &Matches) -> Vec<String> {
    let name = |&output: &u32| program.outputs()[output as usize].name();
    let of_row = |list: Option<ArrayRef>| {
        list.unwrap()
            .as_primitive::<UInt32Type>()
            .values()
            .iter()
            .map(name)
            .collect::<Vec<_>>()
            .join(" ")
    };
    matches.lists().iter().map(of_row).collect()
}

/// [`names`], on which the interpreter and the JIT with and without its passes must agree.
#[track_caller]
pub fn listed(compiler: &Compiler, rules: &RuleSet, batch: &RecordBatch) -> Vec<String> {
    let unoptimised = "no-share,no-fold,no-dnf".parse().unwrap();
    let [interpreted, optimised, plain] = [
        (Engine::Interpreter, Tuning::default()),
        (Engine::Jit, Tuning::default()),
        (Engine::Jit, unoptimised),
    ]
    .map(|(engine, tuning)| {
        let program =
            compiler.clone().engine(engine).tuning(tuning).compile(rules, &batch.schema()).unwrap();
        names(&program, &program.evaluate(batch).unwrap())
    });
    assert_eq!(optimised, interpreted);
    assert_eq!(plain, interpreted);
    interpreted
}

/// A letter a row: `T`, `F`, or `U` where `condition` is unknown.
#[track_caller]
pub fn truths(condition: &str, batch: &RecordBatch) -> String {
    let rules = RuleSet::named(format!("rule T: {condition}\nrule F: NOT T\nrule U: T IS NULL"));
    listed(&Compiler::new().mode(Mode::All).missing(Missing::Unknown), &rules, batch).concat()
}
