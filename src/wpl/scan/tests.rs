//! That the quick paths are taken. Other tests cannot tell a reader that always gives up from one
//! that works. Also, that what a quick reader does read is what the general one would.

use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::scalar;
use crate::wpl::{check, read};

/// Runs `test` on a scanner for `package`, over `input` with slack after it.
fn with_scanner(
    package: &str,
    input: &str,
    test: impl for<'a> FnOnce(&mut Scanner<'a, '_>, &'a Package, &'a Plan, &'a str),
) {
    let package = check::package(package.into(), &Default::default(), &Default::default()).unwrap();
    let layout = Arc::new(Layout::new(&package, None));
    let (plan, input) = (Plan::new(&package, &layout), format!("{input}\n{:512}", ""));
    let (arena, mut columns, mut keys) = (Bump::new(), Columns::new(layout), Keys::new(plan.roots));
    columns.start(input.as_bytes());
    let written = &mut Written::default();
    test(
        &mut Scanner::new(&package, &arena, &mut columns, &mut keys, written),
        &package,
        &plan,
        &input,
    );
}

const STRAIGHT: [(&str, &str); 4] = [
    (
        "(ip:a, ip:b, _, digit:c, float:d, bool:e, hex:f, symbol(=))",
        "::1 1.2.3.4 - -12 0.5 false ff =",
    ),
    (
        "(time/clf<[,]>, time_3339, time/epoch, time)",
        "[09/Mar/2031:14:05:59 -0100] 2031-03-09T14:05:59.25Z 1900000000 2031-03-09 14:05:59",
    ),
    (
        "(http/request\", http/status, chars\"|(http/method, chars:url))",
        "\"GET / HTTP/1.1\" 200 \"PUT /x\"",
    ),
    ("(chars:a|chars_has(x), chars:b, chars:c)\\,", "x, \"y, z\","),
];

#[test]
fn usual_lines_leave_nothing_for_the_interpreter() {
    let others = [
        (
            "(json(ip@a/b, array@l, @m|json_unescape()))",
            r#"{"a": {"b":"::1","c":[1,2.5,true,false,null]},"l":["x"],"m":"\n"}"#,
        ),
        ("(chars, kvarr(ip@src)\\s)", "host src=1.2.3.4 n=1 s=\"a b\" t=true"),
        ("|decode/hex| alt(ip, digit), opt(ip:b)", "37"),
    ];
    for (body, line) in STRAIGHT.into_iter().chain(others) {
        with_scanner(
            &format!("package p {{ rule r {{ {body} }} }}"),
            line,
            |scanner, package, plan, input| {
                for row in 0..2 {
                    let verdict = scanner.rule(
                        (plan, 0, &package.rules[0]),
                        (&input[..line.len()], input.as_bytes(), 0),
                        row,
                    );
                    assert!(
                        matches!(verdict, Verdict::Stored)
                            && scanner.interpreter.record.entries().is_empty(),
                        "{body}"
                    );
                }
            },
        );
    }
}

#[test]
fn straight_rules_are_swept() {
    for (body, line) in STRAIGHT {
        let input = [line, line, "?!", line].join("\r\n");
        with_scanner(
            &format!("package p {{ rule r {{ {body} }} }}"),
            &input,
            |scanner, package, plan, input| {
                let mut sweep = Sweep::new();
                sweep.read((package, plan, usize::MAX), (input.as_bytes(), 0), scanner, 0);
                let is_read =
                    |line: usize| sweep.rules[line].is_some() && sweep.failed >> line & 1 == 0;
                assert_eq!([0, 1, 2, 3].map(is_read), [true, true, false, true], "{body}");
            },
        );
    }
}

#[test]
fn few_rules_of_a_large_package_are_tried() {
    let rule =
        |index| format!("rule r{index} {{ (digit, symbol(app{index}:), json|f_chars_has(k, v)) }}");
    let package = format!(
        "package p {{ {} rule ip {{ (ip) }} rule any {{ (chars) }} }}",
        (0..200).map(rule).collect::<String>()
    );
    with_scanner(&package, "", |_, _, plan, _| {
        let tried = |line| {
            members(plan.prefilter.candidates(line, &mut Search::default())).collect::<Vec<_>>()
        };
        assert_eq!((tried("1 app70: {}"), tried("word")), (vec![70, 200, 201], vec![201]));
    });
}

/// Checks that `quick` gives up on `text`, or reads it as `general` does. Gives what it read.
fn agreed<'a, T: PartialEq + std::fmt::Debug>(
    text: &'a str,
    quick: impl Fn(&words::Window) -> Option<(T, usize)>,
    general: impl Fn(&'a str) -> read::Read<'a, T>,
) -> Option<(T, &'a str)> {
    let line = format!("{text}\n{:48}", "");
    let (value, length) = quick(line.as_bytes().first_chunk().unwrap())?;
    assert_eq!(
        general(text).as_ref().map(|(it, rest)| (it, *rest)),
        Some((&value, &text[length..])),
        "{text}"
    );
    Some((value, &text[..length]))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn quick_numbers_are_the_shared_ones(text in "[-+]?[0-9]{0,18}(\\.[0-9]{0,9})?(e-?[0-9]?)?[ ,x]?") {
        if let Some((value, written)) = agreed(&text, words::integer, read::number::integer) {
            prop_assert_eq!(scalar::number::integer(written), Some(value));
        }
        if let Some((value, written)) = agreed(&text, words::float, read::number::float) {
            prop_assert_eq!(scalar::number::float(written).map(f64::to_bits), Some(value.to_bits()));
        }
        agreed(&text, times::epoch, read::time::epoch);
    }

    #[test]
    fn quick_bools_are_the_shared_ones(text in "([tT]rue?|[fF]alse?|trUe|null)[ e]?") {
        let head = u64::from_le_bytes(*format!("{text:8}").as_bytes().first_chunk().unwrap());
        if let Some((truth, length)) = words::boolean(head) {
            prop_assert_eq!(scalar::boolean::read(&text[..length]), Some(truth));
        }
    }

    #[test]
    fn quick_addresses_are_the_shared_ones(text in "([012]?[0-9]{1,2}\\.){3}[0-9]{1,4}[ .:]?") {
        let quick = |window: &_| words::ipv4(window).map(|(octets, length)| (std::net::IpAddr::from(octets).into(), length));
        agreed(&text, quick, read::address::address);
    }

    #[test]
    fn quick_times_are_the_shared_ones(
        iso in "(19|20|21)[0-9]{2}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{0,11})?(Z|z| ?[+-][0-2][0-9](:?[0-6][0-9])?)?( x|,|)",
        clf in "[0-3][0-9]/(Jan|Feb|Dec|Mrz)/(19|20|21)[0-9]{2}:[0-2][0-9]:[0-6][0-9]:[0-6][0-9] [+-][0-2][0-9][0-6][0-9]{1,2}",
    ) {
        let hours = &times::Hours::new();
        agreed(&clf, |window| times::clf(window, hours), read::time::clf);
        agreed(&iso, |window| times::rfc3339(window, hours), read::time::rfc3339);
        if let Some((micros, written)) = agreed(&iso, |window| times::any(window, hours), |text| read::time::any(text, true)) {
            prop_assert_eq!(scalar::time::read(written).map(|moment| moment.micros()), Some(micros));
        }
    }
}
