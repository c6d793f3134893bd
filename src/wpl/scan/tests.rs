//! That the quick paths are taken. Other tests cannot tell a reader that always gives up from one
//! that works.

use std::sync::Arc;

use super::*;
use crate::wpl::check;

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
