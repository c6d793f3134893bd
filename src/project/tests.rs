//! Whatever the scanner has learnt, it takes only what the general reader takes, and finds the same values.

use bumpalo::Bump;
use fastrand::Rng;

use super::{Group, GroupMemory, LOOKAHEAD, Numbers, Path, ScanState, Scanner, parse_record};
use crate::host::Object;
use crate::types::Datum;

const NESTING: usize = 20;
const SCALARS: [&str; 22] = [
    "123456789012345",
    "-1234567890123456",
    "1234567",
    "-0.000000001",
    "12345678.5",
    "10",
    "0",
    "-7",
    "12345678",
    "-123456789",
    "9007199254740993",
    "-0",
    "2.5",
    "1e3",
    "null",
    "true",
    "false",
    r#""""#,
    r#""é""#,
    r#""a text of more than sixteen bytes""#,
    r#""fifteen bytes..\"\\""#,
    r#""\u00e9,}""#,
];
const EDITS: [&str; 15] =
    ["", " ", ",", ":", "\"", "\\", "0", "-", ".", "e", "[", "]", "{", "}", "\n"];

/// Some are alike in their first 16 or 32 bytes, and the last is too long to learn.
fn keys() -> Vec<String> {
    let long = [(13, "a"), (13, "b"), (30, "a"), (40, "a"), (40, "b"), (300, "a")];
    let long = long.map(|(length, end)| "k".repeat(length) + end);
    ["a", "b", "c", "a.b", r"\u0062", "ab"].map(String::from).into_iter().chain(long).collect()
}

/// Mostly the same keys in the same order, with the colon and the comma of `style`.
fn object(rng: &mut Rng, keys: &[String], style: [&str; 2], depth: usize) -> String {
    let mut members = Vec::new();
    for key in keys.iter().take(if depth == 0 { keys.len() } else { 3 }) {
        let rarity = if key.contains(['.', '\\']) { 16 } else { 1 };
        if rng.u8(..4) > 0 && rng.u8(..rarity) == 0 {
            members.push(format!("\"{key}\"{}{}", style[0], value(rng, keys, style, depth + 1)));
        }
    }
    members.push(format!("\"new {}\":1", rng.u32(..)));
    if rng.u8(..8) == 0 {
        rng.shuffle(&mut members);
    }
    format!("{{{}}}", members.join(style[1]))
}

fn value(rng: &mut Rng, keys: &[String], style: [&str; 2], depth: usize) -> String {
    match rng.u8(..if depth < 3 { 100 } else { 70 }) {
        0..70 => SCALARS[rng.usize(..SCALARS.len())].to_owned(),
        70..85 => object(rng, keys, style, depth),
        85 => ["[", "]"].map(|bracket| bracket.repeat(NESTING - 2)).join("1"),
        _ => {
            let items: Vec<_> =
                (0..rng.u8(..3)).map(|_| value(rng, keys, style, depth + 1)).collect();
            format!("[{}]", items.join(style[1]))
        }
    }
}

fn generally<'r>(scanner: &Scanner, text: &str, arena: &'r Bump) -> Option<Vec<Datum<'r>>> {
    let record = parse_record(text, NESTING, |_| Numbers::Plain, arena).ok()?;
    let value = |path: &Path| match path.find(&record, 0) {
        Some(value) => value.to_datum_within(NESTING, path.is_whole, arena).unwrap(),
        None => Datum::Missing,
    };
    Some(scanner.paths.iter().map(value).collect())
}

#[test]
fn the_scanner_agrees_with_the_general_reader() {
    let keys = keys();
    let names = ["a", "a.b", "a.c.a", "b", "c.a", &keys[6], &keys[10], &keys[11]];
    let path = |name: &str| {
        Path::new(name.split('.').map(String::from).collect(), name == "b", Numbers::Plain)
    };
    let scanner = Scanner::lenient(names.map(path).into(), false, NESTING);
    let (rng, [mut alone, mut in_lines]) =
        (&mut Rng::with_seed(1), [(); 2].map(|()| ScanState::default()));
    let (mut taken, mut refused) = (0, 0);
    for round in 0..6000 {
        let style = [[":", ","], [": ", ", "], [" :\t", " ,\n  "]][round / 50 % 3];
        let mut text = object(rng, &keys, style, 0);
        if rng.u8(..3) == 0 {
            let (at, replaced) =
                text.char_indices().nth(rng.usize(..text.chars().count())).unwrap();
            let end = at + if rng.bool() { replaced.len_utf8() } else { 0 };
            text.replace_range(at..end, EDITS[rng.usize(..EDITS.len())]);
        }
        let (arena, none) = (Bump::new(), vec![Datum::Missing; names.len()]);
        let (expected, mut values) = (generally(&scanner, &text, &arena), none.clone());
        let padded = text.clone() + &"\0".repeat(round % 2 * LOOKAHEAD);
        let mut memory = GroupMemory::default();
        let mut group = Group::new(&mut memory, names.len(), &padded, &arena);
        let is_taken = scanner.scan(&mut group, text.len(), &mut alone);
        group.hand_to(&scanner.paths, &mut values);
        assert_eq!(Some(&values), if is_taken { expected.as_ref() } else { Some(&none) }, "{text}");
        (taken, refused) =
            (taken + usize::from(is_taken), refused + usize::from(expected.is_none()));

        let (lines, mut values) = (format!("{text}\n{text}"), none.clone());
        let mut group = Group::new(&mut memory, names.len(), &lines, &arena);
        let end = scanner.scan_line(&mut group, 0, usize::MAX, &mut in_lines);
        group.hand_to(&scanner.paths, &mut values);
        match end {
            Some(end) => {
                assert_eq!(lines.find('\n'), Some(end), "{text}");
                assert_eq!(Some(values), generally(&scanner, &lines[..end], &arena), "{text}");
            }
            None => assert_eq!(values, none, "{text}"),
        }
    }
    assert!(taken > 4000 && refused > 500, "{taken} taken, {refused} refused");
}
