//! One JSON event at a time, beside serde_json only parsing it, and beside quamina. Every verdict is
//! first checked against a batch's, or quamina's.

use std::hint::black_box;
use std::time::Instant;

use arrow_cast::display::array_value_to_string;
use fastrand::Rng;
use rulejit::arrow_array::RecordBatch;
use rulejit::serde_json::{self, Map, Value, json};
use rulejit::{Compiler, Engine, Missing, Record, RuleSet};
use rulejit_kernel_benches::Workload;

const EVENTS: usize = 2048;
const PASSES: usize = 25;

/// Nanoseconds an event, in the quickest pass.
fn time<T, R>(events: &[T], mut work: impl FnMut(&T) -> R) -> f64 {
    let pass = |_| {
        let started = Instant::now();
        events.iter().for_each(|event| _ = black_box(work(black_box(event))));
        started.elapsed().as_nanos()
    };
    (0..PASSES).map(pass).min().unwrap() as f64 / events.len() as f64
}

fn object_of(batch: &RecordBatch, row: usize) -> Map<String, Value> {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    let present = columns.filter(|(_, column)| column.is_valid(row));
    present
        .map(|(field, column)| {
            let text = array_value_to_string(column, row).unwrap();
            let value =
                if field.data_type().is_numeric() { text.parse().unwrap() } else { text.into() };
            (field.name().clone(), value)
        })
        .collect()
}

fn texts(objects: &[Value]) -> Vec<Vec<u8>> {
    objects.iter().map(|object| object.to_string().into_bytes()).collect()
}

fn time_bytes(record: &mut Record, events: &[Vec<u8>]) -> f64 {
    time(events, |event| {
        record.set_json_bytes(event).unwrap();
        record.evaluate().unwrap().first()
    })
}

fn beside_parsing(name: &str) {
    let workload = Workload::load(name);
    let rows = (0..EVENTS).map(|event| event * (workload.batch.num_rows() / EVENTS));
    let objects: Vec<_> =
        rows.clone().map(|row| Value::Object(object_of(&workload.batch, row))).collect();
    let (mut rng, mut partial) = (Rng::with_seed(0), objects.clone());
    partial
        .iter_mut()
        .for_each(|object| object.as_object_mut().unwrap().retain(|_, _| rng.u8(..4) > 0));
    let (events, partial) = (texts(&objects), texts(&partial));

    let compiler = Compiler::new().mode(workload.mode).missing(Missing::Unknown);
    let program = compiler.compile_schemaless(&RuleSet::named(&workload.text)).unwrap();
    let (mut record, typed) = (program.record().unwrap(), workload.compile(Engine::Jit));
    for (row, event) in rows.zip(&events) {
        record.set_json_bytes(event).unwrap();
        let counts = typed.evaluate(&workload.batch.slice(row, 1)).unwrap().counts();
        assert!(
            record
                .evaluate()
                .unwrap()
                .outputs()
                .eq((0..counts.len()).filter(|&output| counts[output] > 0))
        );
    }

    let parsing = time(&events, |event| serde_json::from_slice::<Value>(event).unwrap());
    let from_value = time(&objects, |object| {
        record.set_json(object).unwrap();
        record.evaluate().unwrap().first()
    });
    let (from_bytes, from_partial) =
        (time_bytes(&mut record, &events), time_bytes(&mut record, &partial));
    let (buffer, mut lines) = (events.join(&b'\n'), program.json_lines());
    let from_lines =
        time(&[&buffer], |buffer| lines.evaluate(buffer).unwrap().len()) / EVENTS as f64;
    println!(
        "{name}: serde_json {parsing:.0} ns, set_json {from_value:.0} ns ({:.2} of it), bytes {from_bytes:.0} ns ({:.2} of it), \
         less a quarter of the keys {:.2} of whole, in a buffer of lines {from_lines:.0} ns",
        from_value / parsing,
        from_bytes / parsing,
        from_partial / from_bytes,
    );
}

/// Each rule tests an account, one of two actions, and a path's prefix or a range of the status.
/// quamina takes fields in the order of their names, so it meets the most selective one first.
fn beside_quamina(rule_count: usize) {
    const ACTIONS: [&str; 5] = ["get", "put", "list", "delete", "copy"];
    let (mut rng, mut theirs, mut text) =
        (Rng::with_seed(0), quamina::Quamina::new(), String::new());
    for rule in 0..rule_count {
        let (account, action, number) =
            (rng.usize(..rule_count), rng.usize(1..ACTIONS.len()), rng.u32(2..6));
        let actions = [ACTIONS[action - 1], ACTIONS[action]];
        let (last, request) = match rng.bool() {
            true => (
                format!("request.path starts_with '/v{number}/'"),
                json!({"path": [{"prefix": format!("/v{number}/")}]}),
            ),
            false => (
                format!("request.status >= {number}00"),
                json!({"status": [{"numeric": [">=", number * 100]}]}),
            ),
        };
        text += &format!(
            "rule r{rule}: account == 't{account}' AND action IN {actions:?} AND {last}\n"
        );
        let pattern =
            json!({"account": [format!("t{account}")], "action": actions, "request": request});
        theirs.add_pattern(rule, &pattern.to_string()).unwrap();
    }
    let event = |id| {
        json!({
            "id": id,
            "time": "2031-03-09T14:05:59Z",
            "account": format!("t{}", rng.usize(..rule_count)),
            "action": ACTIONS[rng.usize(..ACTIONS.len())],
            "request": {"path": format!("/v{}/items/{}", rng.u32(2..6), rng.u32(..)), "status": rng.u32(200..600), "bytes": rng.u16(..)},
            "client": {"address": format!("192.0.2.{}", rng.u8(..)), "agent": "curl/8.5.0", "labels": ["edge", "eu"]},
        })
    };
    let events = texts(&(0..EVENTS).map(event).collect::<Vec<_>>());
    let mut record =
        Compiler::new().compile_schemaless(&RuleSet::named(text)).unwrap().record().unwrap();
    for event in &events {
        let mut expected = theirs.matches_for_event(event).unwrap();
        expected.sort_unstable();
        record.set_json_bytes(event).unwrap();
        assert!(record.evaluate().unwrap().outputs().eq(expected));
    }
    let theirs = time(&events, |event| theirs.matches_for_event(event).unwrap());
    let ours = time(&events, |event| {
        record.set_json_bytes(event).unwrap();
        record.evaluate().unwrap().outputs().sum::<usize>()
    });
    println!(
        "{rule_count} rules: quamina {theirs:.0} ns, rulejit {ours:.0} ns, {:.1}x",
        theirs / ours
    );
}

/// An argument chooses the cases whose names have it.
fn main() {
    let wanted =
        std::env::args().skip(1).find(|argument| argument != "--bench").unwrap_or_default();
    let names = ["policy-20", "waf-200", "acl-1000", "target-10000"];
    names.into_iter().filter(|name| name.contains(&wanted)).for_each(beside_parsing);
    [10, 10_000].into_iter().filter(|_| "quamina".contains(&wanted)).for_each(beside_quamina);
}
