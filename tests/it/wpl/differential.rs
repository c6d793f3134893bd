//! The scanner against the interpreter, on generated packages and on whole and damaged lines.
//!
//! `WPL_SEEDS=100000` runs more of them than the usual few hundred.

use rulejit::Engine;
use rulejit::wpl::{Parser, Scratch};

use super::generate::{Package, Random, damage};
use super::{Fate, compile, fates, parse};

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("WPL_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

fn sample(seed: u64) -> (String, Vec<Vec<u8>>) {
    let random = &mut Random(seed << 20);
    let package = Package::new(random);
    let line = |_| {
        let mut line = package.line(random);
        while random.one_in(3) {
            damage(&mut line, random);
        }
        line.push(b'\n');
        line
    };
    let lines = (0..70).map(line).collect();
    (package.text, lines)
}

fn assert_same(actual: &[Fate], expected: &[Fate], package: &str, lines: &[Vec<u8>]) {
    assert_eq!((actual.len(), expected.len()), (lines.len(), lines.len()));
    for ((actual, expected), line) in actual.iter().zip(expected).zip(lines) {
        assert_eq!(actual, expected, "\n{package}\n{:?}", String::from_utf8_lossy(line));
    }
}

#[test]
fn the_engines_agree() {
    let (mut accepted, mut total) = (0, 0);
    for (package, lines) in seeds(500).map(sample) {
        let results = |engine| fates(parse(&compile(&package, engine), lines.concat()));
        let expected = results(Engine::Interpreter);
        assert_same(&results(Engine::Jit), &expected, &package, &lines);
        accepted += expected.iter().flatten().count();
        total += lines.len();
    }
    assert!(
        (total / 4..total * 3 / 4).contains(&accepted),
        "{accepted} of {total} lines were accepted"
    );
}

#[test]
fn batch_boundaries_and_scratch_history_change_nothing() {
    let scratch = &mut Scratch::default();
    for (package, lines) in seeds(80).map(sample) {
        let parser = compile(&package, Engine::Jit);
        // Without its line feed, each line also ends where the readable bytes do.
        let cut = |line: &[u8]| line[..(line.len() - 1).max(1)].to_vec();
        let singly = (1..)
            .zip(&lines)
            .map(|(number, line)| parser.parse(cut(line), number, scratch).next().unwrap());
        assert_same(&fates(singly), &fates(parse(&parser, lines.concat())), &package, &lines);
    }
}

#[test]
fn a_projection_only_leaves_columns_out() {
    const KEPT: [&str; 5] = ["a", "c", "o/a", "raw", "f23"];
    for (package, lines) in seeds(80).map(sample) {
        let mut expected = fates(parse(&compile(&package, Engine::Interpreter), lines.concat()));
        expected
            .iter_mut()
            .flatten()
            .for_each(|row| row.retain(|name, _| name == "_rule" || KEPT.contains(&&**name)));
        let parser = Parser::builder().columns(KEPT).compile(&package).unwrap();
        assert_same(&fates(parse(&parser, lines.concat())), &expected, &package, &lines);
    }
}

#[test]
fn exactly_the_rejected_lines_are_explained() {
    for (package, lines) in seeds(80).map(sample) {
        let parser = compile(&package, Engine::Jit);
        for (fate, line) in fates(parse(&parser, lines.concat())).into_iter().zip(&lines) {
            let explanation = parser.explain(line);
            assert_eq!(
                explanation.as_ref().map(|explanation| explanation.reason()),
                fate.err(),
                "{package}"
            );
            assert!(
                explanation.is_none_or(|explanation| !explanation
                    .to_string()
                    .contains(['\0', '\r', '\t']))
            );
        }
    }
}

#[test]
fn the_declared_schema_holds() {
    let mut closed = 0;
    for (package, lines) in seeds(200).map(sample) {
        let parser = compile(&package, Engine::Jit);
        for parsed in parse(&parser, lines.concat()) {
            let (actual, declared) = (parsed.batch.schema(), parser.schema());
            assert!(
                declared
                    .fields()
                    .iter()
                    .zip(actual.fields())
                    .all(|(one, other)| one.name() == other.name())
            );
            if parser.has_fixed_schema() {
                assert_eq!(actual, declared, "{package}");
                closed += 1;
            }
        }
    }
    assert!(closed > 20);
}

#[test]
fn a_damaged_package_compiles_or_is_refused_with_a_place() {
    for seed in seeds(600) {
        let random = &mut Random(seed << 20);
        let mut text = Package::new(random).text.into_bytes();
        damage(&mut text, random);
        if let Err(error) = Parser::new(String::from_utf8_lossy(&text).into_owned()) {
            assert!(error.diagnostics().iter().all(|fault| fault.location().is_some()), "{error}");
            assert!(!error.to_string().is_empty());
        }
    }
}
