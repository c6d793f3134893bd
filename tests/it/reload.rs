//! Replacing rules under traffic.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use arrow_array::{Int64Array, RecordBatch, StringArray};
use rulejit::*;
use serde_json::json;

use crate::support::{array, batch};

const ROWS: u64 = 100;

fn numbers() -> RecordBatch {
    batch([("n", array(Int64Array::from_iter_values(0..ROWS as i64)))])
}

/// A rule whose name and result both tell its version.
fn rules_of(version: u64) -> RuleSet {
    RuleSet::named(format!("rule v{version}: n < {}", version % ROWS))
}

fn start(compiler: Compiler) -> Reloadable {
    Reloadable::new(compiler, &rules_of(1), &numbers().schema()).unwrap()
}

#[test]
fn a_bad_rule_set_changes_nothing() {
    let rules = start(Compiler::new().deny_unknown_fields(true));
    let before = rules.current();
    for text in ["rule a: n <", "rule a: n < 'x'", "rule a: m < 1", "rule a: b\nrule b: a"] {
        assert!(rules.reload(&RuleSet::named(text)).is_err(), "{text}");
    }
    let texts = batch([("n", array(StringArray::from(vec!["a"])))]);
    assert!(rules.reload_with(Compiler::new(), &rules_of(2), &texts.schema()).is_err());
    assert!(Arc::ptr_eq(&before, &rules.current()));
    assert!(rules.reload(&RuleSet::named("rule a: m < 1")).is_err(), "the old settings stay");
    assert_eq!(rules.reload(&rules_of(2)).unwrap().number(), 2);
}

#[test]
fn new_settings_and_a_new_schema_outlast_their_reload() {
    let (rules, texts) =
        (start(Compiler::new()), batch([("s", array(StringArray::from(vec!["a"])))]));
    let inverse = Compiler::new().mode(Mode::Inverse);
    rules.reload_with(inverse, &RuleSet::named("rule a: s == 'a'"), &texts.schema()).unwrap();
    let version = rules.reload(&RuleSet::named("rule a: s == 'a'\nrule b: s == 'b'")).unwrap();
    assert_eq!(version.evaluate(&texts).unwrap().counts(), [0, 1]);
}

#[test]
fn a_reload_in_the_middle_of_a_batch_does_not_reach_it() {
    let handle = Arc::new(std::sync::OnceLock::<std::sync::Weak<Reloadable>>::new());
    let (inside, mut extensions) = (handle.clone(), Extensions::new());
    let reloading = Function::new([Type::Int], Type::Bool, move |values| {
        if values[0].as_int() == Some(50) {
            inside.get().unwrap().upgrade().unwrap().reload(&rules_of(2))?;
        }
        Ok(true.into())
    });
    extensions.function("reloading", reloading).unwrap();
    let (compiler, first) =
        (Compiler::new().extensions(extensions), RuleSet::named("rule a: reloading(n)"));
    let rules = Arc::new(Reloadable::new(compiler, &first, &numbers().schema()).unwrap());
    handle.set(Arc::downgrade(&rules)).unwrap();

    assert_eq!(rules.current().evaluate(&numbers()).unwrap().counts(), [ROWS]);
    assert_eq!(rules.current().evaluate(&numbers()).unwrap().counts(), [2]);
}

#[test]
fn hits_are_counted_for_each_version_from_every_thread() {
    assert_eq!(start(Compiler::new()).current().hits(), None);
    let text = RuleSet::named("rule low: n < 10\nrule lower: n < 3\nrule never: n < 0");
    for (mode, expected) in
        [(Mode::All, [12, 3, 0]), (Mode::First, [12, 0, 0]), (Mode::Inverse, [90, 99, 102])]
    {
        let rules = start(Compiler::new().mode(mode)).counting_hits();
        let (old, version) = (rules.current(), rules.reload(&text).unwrap());
        let work = || {
            version.evaluate(&numbers()).unwrap();
            version.evaluate_json(&json!({"n": 5})).unwrap();
            version.evaluate_json(&json!({"n": "five"})).unwrap_err();
            let mut record = version.program().record().unwrap();
            record.set(&version.program().field("n").unwrap(), 7).unwrap();
            version.evaluate_record(&mut record).unwrap();
            assert_eq!(old.evaluate_record(&mut record).unwrap_err().kind(), ErrorKind::Usage);
        };
        std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(work)));
        let hits = version.hits().unwrap();
        assert_eq!((hits.rows, hits.outputs), (3 * 102, expected.map(|count| 3 * count).to_vec()));
        assert_eq!(old.hits().unwrap().rows, 0);
    }
}

#[test]
fn reloads_from_several_threads_each_get_a_number() {
    let rules = start(Compiler::new());
    let work = || (0..10).map(|_| rules.reload(&rules_of(0)).unwrap().number()).collect::<Vec<_>>();
    let mut given = std::thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(work)).map(|thread| thread.join().unwrap()).concat()
    });
    given.sort_unstable();
    assert!(given.into_iter().eq(2..=31));
    assert_eq!(rules.current().number(), 31);
}

#[cfg(target_os = "linux")]
mod whole_process {
    use super::*;
    use crate::isolated::{self, code_mappings, mappings, status_kib};

    #[test]
    fn old_code_is_freed_after_its_last_user() {
        isolated::run(|| {
            let rules = start(Compiler::new().engine(Engine::Jit));
            let old = rules.current();
            let (n, mut record) =
                (old.program().field("n").unwrap(), old.program().record().unwrap());
            let (matches, of_one) = (old.evaluate(&numbers()).unwrap(), code_mappings());
            assert!(of_one > 0);

            rules.reload(&rules_of(2)).unwrap();
            drop(old);
            assert_eq!(code_mappings(), 2 * of_one);
            record.set(&n, 0).unwrap();
            assert!(record.evaluate().unwrap().names().eq(["v1"]));
            drop(record);
            assert_eq!(code_mappings(), of_one);
            drop(rules);
            assert_eq!(code_mappings(), 0);
            assert_eq!(matches.counts(), [1]);
        });
    }

    /// Evaluates whatever is in force until told to stop. Gives how many versions it saw.
    fn read(rules: &Reloadable, is_done: &AtomicBool, newest_seen: &AtomicU64) -> u64 {
        let (batch, mut scratch, mut matches) = (numbers(), Scratch::new(), Matches::new());
        let (mut last, mut versions) = (0, 0);
        while !is_done.load(Ordering::Relaxed) {
            let version = rules.current();
            let number = version.number();
            assert!(number >= last);
            versions += u64::from(std::mem::replace(&mut last, number) != number);
            assert_eq!(version.program().outputs()[0].name(), format!("v{number}"));
            version.evaluate_into(&batch, &mut scratch, &mut matches).unwrap();
            assert!(matches.rule(0).values().iter().eq((0..ROWS).map(|n| n < number % ROWS)));
            newest_seen.fetch_max(number, Ordering::Relaxed);
            // The version is still held, so that some are freed by a reader.
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        versions
    }

    #[test]
    fn ten_thousand_reloads_give_no_wrong_result_and_leak_nothing() {
        isolated::run(|| {
            let rules = start(Compiler::new().engine(Engine::Jit)).counting_hits();
            let (is_done, newest_seen) = (AtomicBool::new(false), AtomicU64::new(0));
            let measure =
                || (status_kib("VmRSS"), mappings().len(), crate::allocations::live_bytes());
            let (early, late, seen) = std::thread::scope(|scope| {
                let readers =
                    [(); 2].map(|()| scope.spawn(|| read(&rules, &is_done, &newest_seen)));
                let reload_through = |versions: std::ops::Range<u64>| {
                    for number in versions {
                        assert_eq!(rules.reload(&rules_of(number)).unwrap().number(), number);
                        assert!(number % 10 > 0 || rules.reload(&RuleSet::named("rule")).is_err());
                        // However threads are scheduled, the readers keep up.
                        while newest_seen.load(Ordering::Relaxed) + 10 < number {
                            assert!(!readers.iter().all(|reader| reader.is_finished()));
                            std::thread::yield_now();
                        }
                    }
                    measure()
                };
                let sizes = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                    (reload_through(2..1_002), reload_through(1_002..10_002))
                }));
                is_done.store(true, Ordering::Relaxed);
                let seen: u64 = readers.map(|reader| reader.join().unwrap()).iter().sum();
                sizes.map(|(early, late)| (early, late, seen)).unwrap()
            });
            eprintln!(
                "(KiB, mappings, heap bytes) after 1,000 reloads {early:?}, after 10,000 {late:?}"
            );
            eprintln!("the two readers saw {seen} versions between them");
            // Resident memory also moves with the allocator's free lists, so the heap is counted exactly.
            assert!(late.2 < early.2 + (128 << 10), "a leak of 15 bytes a reload would show");
            assert!(late.0 < early.0 + 4096, "a leak of a page every eighth reload would show");
            assert!(late.1 <= early.1 + 8, "each reader may hold one old version");
            drop(rules);
            assert_eq!(code_mappings(), 0);
        });
    }
}

#[test]
fn rules_without_a_schema_stay_so_and_count_json_text() {
    let rules = Reloadable::schemaless(Compiler::new(), &rules_of(1)).unwrap().counting_hits();
    let first = rules.current();
    let (mut record, mut lines) = (first.program().record().unwrap(), first.program().json_lines());
    assert!(first.evaluate_json_bytes(br#"{"n": 0}"#, &mut record).unwrap().names().eq(["v1"]));
    assert_eq!(first.evaluate_json_lines(b"{\"n\": 0}\n{}\n", &mut lines).unwrap().counts(), [1]);

    let second =
        rules.reload(&RuleSet::named("rule no: false  rule ada: u.name == 'Ada'")).unwrap();
    let event = br#"{"u": {"name": "Ada"}}"#;
    assert!(second.evaluate_json_bytes(event, &mut record).unwrap().names().eq(["ada"]));
    assert_eq!(second.evaluate_json_lines(event, &mut lines).unwrap().counts(), [0, 1]);
    let error = second.evaluate_json_lines(b"{", &mut lines).unwrap_err();
    assert!(error.to_string().contains("line 4,"), "{error}");
    assert!(second.evaluate_json_bytes(b"{", &mut record).is_err());
    let hits = [&first, &second].map(|version| version.hits().unwrap());
    assert_eq!(hits.map(|hits| (hits.rows, hits.outputs)), [(3, vec![2]), (2, vec![0, 2])]);

    let evaluate = || assert!(rules.current().evaluate_json_bytes(event, &mut record).is_ok());
    assert_eq!(crate::allocations::when_steady(evaluate), 0);
}

#[test]
fn a_reload_can_take_a_schema_and_drop_it_again() {
    let rules = Reloadable::schemaless(Compiler::new(), &rules_of(1)).unwrap();
    let either = RuleSet::named("rule seven: n == 7 OR n == '7'");
    rules.reload_with(Compiler::new(), &rules_of(2), &numbers().schema()).unwrap();
    assert!(rules.reload(&either).is_err());
    rules.reload_schemaless_with(Compiler::new().mode(Mode::Inverse), &rules_of(3)).unwrap();
    assert_eq!(rules.reload(&either).unwrap().evaluate(&numbers()).unwrap().counts(), [ROWS - 1]);
}
