//! One JSON event at a time, beside serde_json only parsing it, and beside quamina. Every verdict is
//! first checked against a batch's, or quamina's.

use std::hint::black_box;
use std::time::Instant;

use arrow_cast::display::array_value_to_string;
use fastrand::Rng;
use rulejit::arrow_array::RecordBatch;
use rulejit::serde_json::{self, Map, Value, json};
use rulejit::{Compiler, Engine, Missing, Program, RuleSet};
use rulejit_kernel_benches::Workload;

const EVENTS: usize = 2048;
const PASSES: usize = 200;

/// Nanoseconds an event in the quickest pass of each way. They take turns, so that a busy moment slows all alike.
fn times<const WAYS: usize>(mut ways: [Box<dyn FnMut() + '_>; WAYS]) -> [f64; WAYS] {
    let mut least = [f64::MAX; WAYS];
    for _ in 0..PASSES {
        for (way, least) in ways.iter_mut().zip(&mut least) {
            way();
            let started = Instant::now();
            way();
            *least = least.min(started.elapsed().as_nanos() as f64 / EVENTS as f64);
        }
    }
    least
}

fn each<'a, T, R>(events: &'a [T], mut work: impl FnMut(&T) -> R + 'a) -> Box<dyn FnMut() + 'a> {
    Box::new(move || events.iter().for_each(|event| _ = black_box(work(black_box(event)))))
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

fn from_bytes<'a>(program: &Program, events: &'a [Vec<u8>]) -> Box<dyn FnMut() + 'a> {
    let mut record = program.record().unwrap();
    each(events, move |event| {
        record.set_json_bytes(event).unwrap();
        record.evaluate().unwrap().outputs().sum::<usize>()
    })
}

fn from_values<'a>(program: &Program, objects: &'a [Value]) -> Box<dyn FnMut() + 'a> {
    let mut record = program.record().unwrap();
    each(objects, move |object| {
        record.set_json(object).unwrap();
        record.evaluate().unwrap().outputs().sum::<usize>()
    })
}

fn from_lines(program: &Program, events: &[Vec<u8>]) -> Box<dyn FnMut()> {
    let (buffer, mut lines) = (events.join(&b'\n'), program.json_lines());
    Box::new(move || _ = black_box(lines.evaluate(&buffer).unwrap()))
}

fn beside_parsing(name: &str) {
    let workload = Workload::load(name);
    let rows = (0..EVENTS).map(|event| event * (workload.batch.num_rows() / EVENTS));
    let objects: Vec<_> =
        rows.clone().map(|row| Value::Object(object_of(&workload.batch, row))).collect();
    let (mut rng, mut partial_objects) = (Rng::with_seed(0), objects.clone());
    partial_objects
        .iter_mut()
        .for_each(|object| object.as_object_mut().unwrap().retain(|_, _| rng.u8(..4) > 0));
    let (events, partial_events) = (texts(&objects), texts(&partial_objects));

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

    let [
        parsing,
        values,
        typed_values,
        bytes,
        typed_bytes,
        lines,
        partial_values,
        partial_bytes,
        partial_lines,
    ] = times([
        each(&events, |event| serde_json::from_slice::<Value>(event).unwrap()),
        from_values(&program, &objects),
        from_values(&typed, &objects),
        from_bytes(&program, &events),
        from_bytes(&typed, &events),
        from_lines(&program, &events),
        from_values(&program, &partial_objects),
        from_bytes(&program, &partial_events),
        from_lines(&program, &partial_events),
    ]);
    println!("{name}: serde_json takes {parsing:.0} ns");
    let ways = [
        ("set_json", values, Some(typed_values), partial_values),
        ("bytes", bytes, Some(typed_bytes), partial_bytes),
        ("a buffer of lines", lines, None, partial_lines),
    ];
    for (way, whole, typed, partial) in ways {
        let typed =
            typed.map_or(String::new(), |typed| format!(" ({:.2} with a schema)", typed / parsing));
        println!(
            "    {way}: {whole:.0} ns, {:.2} of that{typed}; less a quarter of the keys, {:.2} of whole",
            whole / parsing,
            partial / whole,
        );
    }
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
    let program = Compiler::new().compile_schemaless(&RuleSet::named(text)).unwrap();
    let mut record = program.record().unwrap();
    for event in &events {
        let mut expected = theirs.matches_for_event(event).unwrap();
        expected.sort_unstable();
        record.set_json_bytes(event).unwrap();
        assert!(record.evaluate().unwrap().outputs().eq(expected));
    }
    let [theirs, ours] = times([
        each(&events, |event| theirs.matches_for_event(event).unwrap()),
        from_bytes(&program, &events),
    ]);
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
