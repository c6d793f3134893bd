//! Lines and packages made to be slow, deep or wide.

use rulejit::wpl::{Parser, Reason};
use rulejit::{ErrorKind, Limits};

use super::{ENGINES, Fate, compile, fates, package, parse};

/// The fate of one line, on which the engines must agree.
fn fate(body: &str, line: &str) -> Fate {
    let [one, other] =
        ENGINES.map(|engine| fates(parse(&compile(&package(body), engine), line)).remove(0));
    assert!(one == other, "the engines differ on {body}");
    one
}

#[test]
fn searches_that_keep_failing_are_not_repeated() {
    for (body, unit, tail) in [
        ("some_of(chars<[,]>, _)", "[ ", ""),
        ("some_of(digit<[,]>, _)", "[ ", "]"),
        ("(*_)", "r#\" ", ""),
        ("some_of(bool\\,, sn\\0, _)", "a ", "?"),
        ("some_of(bool{<*>}, _)", "< ", ""),
        ("(kvarr(_))", "a=(,", ""),
        ("(*_{/*/}), (*_)", "1 ", ""),
    ] {
        assert!(fate(body, &(unit.repeat(30_000) + tail)).is_ok(), "{body}");
    }
}

#[test]
fn other_quadratic_work_rejects_the_line() {
    let long_key = format!("{{\"{}\":[{}0]}}", "k".repeat(20_000), "0,".repeat(20_000));
    for (body, line) in [
        ("some_of(digit|digit_has(1), symbol(0))", "0".repeat(20_000)),
        ("(*_|not(f_has(x)))", "a ".repeat(20_000)),
        ("(*digit{*;})", "1 ".repeat(20_000)),
        ("(json)", long_key),
        (&format!("(chars{})", "|chars_replace(a, aaaaaaaaaaaaaaaa)".repeat(12)), "a".into()),
    ] {
        assert_eq!(fate(body, &line).err(), Some(Reason::TooMuchWork), "{body}");
    }
}

#[test]
fn a_line_has_a_limit_on_names_but_may_repeat_one() {
    let list = |count: usize| format!("[{}0]", "0,".repeat(count - 1));
    assert_eq!(fate("(json)", &list(16_384)).unwrap().len(), 16_385);
    assert_eq!(fate("(json)", &list(16_385)).err(), Some(Reason::TooManyValues));
    assert_eq!(fate("(json(digit:n))", &list(20_000)).unwrap()["n"].matches('0').count(), 20_000);
    let projected = Parser::builder().columns(["[0]"]).compile(package("(json)")).unwrap();
    assert_eq!(fates(parse(&projected, list(16_385))), [Err(Reason::TooManyValues)]);
}

#[test]
fn keys_that_never_repeat_keep_batches_small() {
    let wide: Vec<String> = (0..2500).map(|key| format!("\"w{key}\":1")).collect();
    let mut input = "{\"a\":1}\n".repeat(2000) + &format!("{{{}}}\n", wide.join(","));
    input.extend((0..6000).map(|key| format!("{{\"k{key}\":{key}}}\n")));
    for engine in ENGINES {
        let results = parse(&compile(&package("(json)"), engine), &input);
        let cells: usize =
            results.iter().map(|parsed| parsed.batch.num_rows() * parsed.batch.num_columns()).sum();
        assert!(cells < 4_000_000, "{cells} cells");
        assert_eq!(results.iter().map(|parsed| parsed.batch.num_rows()).sum::<usize>(), 8001);
        let last = &results.last().unwrap().batch;
        assert_eq!(super::typed_row(last, last.num_rows() - 1)["k5999"], "5999");
    }
}

#[test]
fn the_deepest_packages_and_lines_fit_a_small_stack() {
    let work = || {
        let nested = |levels: usize| format!("{}1{}", "[".repeat(levels), "]".repeat(levels));
        let piped =
            |levels: usize| format!("{}(json){}", "(chars\\0|".repeat(levels), ")".repeat(levels));
        assert!(fate(&piped(127), &nested(128)).is_ok());
        assert_eq!(fate("(json)", &nested(129)).err(), Some(Reason::NoMatch));
        assert_eq!(fate("(json)", &"[".repeat(100_000)).err(), Some(Reason::NoMatch));
        assert_eq!(fate("(proto_text)", &"a{".repeat(100_000)).err(), Some(Reason::NoMatch));
        assert!(fate("(json(array@a))", &format!("{{\"a\":{}}}", nested(127))).is_ok());
        assert!(fate(&format!("({}digit)", "array/".repeat(128)), &nested(128)).is_ok());
        let nots = format!("(chars|{}has(){})", "not(".repeat(100_000), ")".repeat(100_000));
        for body in [piped(128), piped(100_000), format!("({}digit)", "array/".repeat(129)), nots] {
            assert_eq!(Parser::new(package(&body)).unwrap_err().kind(), ErrorKind::Limit);
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn the_limits_can_be_set() {
    let mut limits = Limits::default();
    (limits.record_bytes, limits.nesting, limits.rules, limits.regex_bytes) = (9, 2, 1, 2000);
    for engine in ENGINES {
        let builder = Parser::builder().engine(engine).limits(limits.clone());
        let parser = builder.compile(package("(json)")).unwrap();
        let reasons: Vec<_> = fates(parse(&parser, "[[12345]]\r\n[[123456]]\n[[[1]]]"))
            .into_iter()
            .map(Result::err)
            .collect();
        assert_eq!(reasons, [None, Some(Reason::TooLong), Some(Reason::NoMatch)]);
        assert!(parser.explain("[[[1]]]").unwrap().to_string().contains("nesting limit of 2"));
        for text in [
            "package p { rule a { () } rule b { () } }".into(),
            package("(chars|regex_match('\\w{100}'))"),
        ] {
            assert_eq!(builder.compile(text).unwrap_err().kind(), ErrorKind::Limit);
        }
    }
}
