//! JSON as it comes: read once, answered as it arrives, and copied as it is written.

use std::io::{BufRead, BufReader, Write};

use fastrand::Rng;

use super::Folder;

const RULES: &str = "rule r: n > 1";

fn folder(input: &[u8]) -> Folder {
    let folder = Folder::new().with("n.rules", RULES).with("n.schema", "n: Int?");
    std::fs::write(folder.0.path().join("in.jsonl"), input).unwrap();
    folder
}

fn rejects(folder: &Folder) -> Vec<u8> {
    std::fs::read(folder.0.path().join("bad")).unwrap()
}

#[test]
fn each_line_of_an_open_pipe_is_answered_before_the_next_is_sent() {
    let folder = folder(b"");
    for (options, answer) in [
        ("", r#""matched":["r"]}"#),
        (" --filter", r#"{"n": 2, "z": 1.0}"#),
        (" --annotate", r#"{"n": 2, "z": 1.0,"matched":["r"]}"#),
        (" --filter --threads 2", r#"{"n": 2, "z": 1.0}"#),
        (" --filter --schema n.schema", r#"{"n": 2, "z": 1.0}"#),
        (" --annotate --loose-input", r#"{"n": 2, "z": 1.0,"matched":["r"]}"#),
    ] {
        let mut child = folder.command(&format!("eval n.rules -{options}")).spawn().unwrap();
        let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        let mut answers = BufReader::new(output).lines();
        for round in 0..3 {
            if round > 0 && options.contains("loose") {
                input.write_all(b"{\"n\":1\n").unwrap();
            }
            input.write_all(b"{\"n\": 2, \"z\": 1.0}\n").unwrap();
            assert!(answers.next().unwrap().unwrap().ends_with(answer), "{options}");
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_mismatch_is_a_warning_while_a_pipe_is_open_and_an_error_once_it_closes() {
    let folder = folder(b"");
    let mut child = folder.command("eval n.rules -").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(b"{\"n\": \"two\"}\n").unwrap();
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(messages.next().unwrap().starts_with("warning: rule `r`: this needs a number for `n`"));
    drop(input);
    assert!(messages.any(|line| line.starts_with("error: rule `r`: this needs a number")));
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn lines_are_copied_with_their_white_space_and_other_objects_get_a_line_each() {
    let lines = " {\"n\":2, \"s\":\"\\u00e9\"} \r\n\t{ \"n\" : 3.0 }\n";
    let mixed = format!(
        "{lines}{{\n  \"n\": 4,\n  \"s\": \"a \\\" b\"\n}}{{\"n\":5}}\n[{{\"n\":0}}, {{\"n\":6}}]"
    );
    let copied = format!("{lines}{{\"n\":4,\"s\":\"a \\\" b\"}}\n{{\"n\":5}}\n{{\"n\":6}}\n");
    for options in ["", " --schema n.schema", " --loose-input"] {
        let line = format!("eval n.rules in.jsonl --filter{options}");
        assert_eq!(folder(lines.as_bytes()).output(&line), lines);
        assert_eq!(folder(mixed.as_bytes()).output(&line), copied);
    }
}

#[test]
fn a_verdict_never_takes_a_key_of_its_record() {
    let input = r#"{}
{"n":2,"matched":1,"_matched":2}
{"n":2,"s":{"matched":"}"},"sc\u006fre":0}
"#;
    let annotated = r#"{"_score":0.0,"__matched":[]}
{"n":2,"matched":1,"_matched":2,"_score":1.0,"__matched":["r"]}
{"n":2,"s":{"matched":"}"},"sc\u006fre":0,"_score":1.0,"__matched":["r"]}
"#;
    let line = "eval n.rules in.jsonl --annotate --mode score --threshold 1";
    assert_eq!(folder(input.as_bytes()).output(line), annotated);
}

#[test]
fn one_key_serves_a_whole_file_wherever_the_clash_is() {
    // The key lies across the end of the first read, and then beyond it.
    for padding in [(1 << 17) - 19, 1 << 18] {
        let input = format!("{{\"s\":\"{}\"}}\n{{\"n\":2,\"matched\":1}}\n", "x".repeat(padding));
        let output = folder(input.as_bytes()).output("eval n.rules in.jsonl --annotate");
        assert_eq!(output.matches("\"_matched\":[").count(), 2);
    }
    let nested = folder(br#"{"n":2,"s":{"matched":1}}"#).output("eval n.rules in.jsonl --annotate");
    assert!(nested.ends_with("},\"matched\":[\"r\"]}\n"));
}

#[test]
fn arrays_of_any_length_are_still_records_under_loose_input() {
    let many = vec!["{\"n\":2}"; 200_000];
    for (input, rows) in [
        ("[\n{\"n\":2}\n]\n[]\n[{\"n\":2}\n,{\"n\":2}]{\"n\":2}".to_owned(), 4),
        (format!("[{}]", many.join(",")), many.len()),
        (format!("[\n{}\n]\n", many.join(",\n")), many.len()),
        (many.concat(), many.len()),
    ] {
        let line = "eval n.rules in.jsonl --loose-input --filter --max-record-bytes 1000";
        assert_eq!(folder(input.as_bytes()).output(line).lines().count(), rows);
    }
    // Its records have been given out, so no part of it can be rejected.
    for end in ["\n{\"n\":2}]", "] and more"] {
        let folder = folder(format!("[\n{{\"n\":2}},\n{{\"n\":2}}{end}").as_bytes());
        assert_eq!(folder.run("eval n.rules in.jsonl --loose-input").status, 1);
    }
}

#[test]
fn loose_input_loses_no_line() {
    let long = format!("{{\"n\":2,\"s\":\"{}\"}}", "é".repeat(200_000));
    let bad: [&[u8]; 16] = [
        b"[",
        b"[{\"n\":2},{\"n\"",
        b"[{\"n\":2}, 3]",
        b"[{\"n\":2}] and more",
        b"[] worker started",
        b"{\"n\":2}{\"n\":",
        b"[{\"n\":2},{\"s\":\"\xff\"}]",
        b"{\"n\":",
        b"{\"n\":2,\"s\":\"\xc3",
        b"{\"n\":2}\xff",
        b"\xff\xfe\xfd",
        b"  {\"n\":2} and more",
        b"[INFO] started",
        b"[1, 2]",
        b"null",
        long.as_bytes(),
    ];
    let mut rng = Rng::with_seed(3);
    let ([mut input, mut good, mut rejected], mut count) = (<[Vec<u8>; 3]>::default(), 0);
    for row in 0..30_000 {
        let is_bad = row > 0 && (row % 5000 < 40 || row == 29_999) && rng.bool();
        let line = match is_bad {
            true => [bad[rng.usize(..bad.len())], b"\n"].concat(),
            false => format!("{{\"n\":2,\"é\":{row}}}\n").into_bytes(),
        };
        input.extend(&line);
        if is_bad { &mut rejected } else { &mut good }.extend(&line);
        count += usize::from(is_bad);
    }
    let folder = folder(&input);
    for options in ["", " --schema n.schema"] {
        let line = "eval n.rules in.jsonl --filter --max-record-bytes 100000";
        let run = folder.run(&format!("{line} --loose-input --rejects bad{options}"));
        assert!(run.status == 0 && run.output.as_bytes() == good, "{}", run.messages);
        assert!(rejects(&folder) == rejected);
        assert!(run.messages.contains(&format!("{count} lines were not JSON objects")));
        assert_eq!(folder.run(&format!("{line}{options}")).status, 1);
    }
}

#[test]
fn a_bad_line_is_named_by_its_number_however_late_it_comes() {
    let input = format!("{}\n{{\"n\":2,}}\n{{\"n\":3}}", "{\"n\":2}\r\n".repeat(40_000));
    let folder = folder(input.as_bytes());
    assert!(
        folder
            .refusal("eval n.rules in.jsonl --format summary")
            .contains("in.jsonl, line 40002: bad JSON")
    );
    let run = folder.run("eval n.rules in.jsonl --loose-input --filter --format csv --rejects bad");
    assert!(run.messages.contains("in.jsonl, line 40002: bad JSON"));
    assert_eq!((run.output.lines().count(), rejects(&folder)), (40_002, b"{\"n\":2,}\n".to_vec()));
}

#[test]
fn keys_that_no_rule_reads_may_be_without_number() {
    let input: String =
        (0..200_000).map(|row| format!("{{\"k{row}\":1,\"n\":{}}}\n", row % 4)).collect();
    let folder = folder(input.as_bytes());
    assert_eq!(
        folder.output("eval n.rules in.jsonl --format summary"),
        "{\"rows\":200000,\"counts\":{\"r\":100000}}\n"
    );
    assert_eq!(folder.output("eval n.rules in.jsonl --filter").lines().count(), 100_000);
}

#[test]
fn the_whole_input_decides_which_fields_are_absent() {
    let input = format!(
        "{}{{\"late\":1}}\n",
        "{\"amount\":1,\"user-agent\":\"a\",\"v\":\"1.10\"}\n".repeat(20_000)
    );
    let rules = "rule a: amuont > 1\nrule b: late > 0\nrule c: user-agent > 0\nrule d: v > 'a'";
    let run = folder(input.as_bytes())
        .with("w.rules", rules)
        .run("eval w.rules in.jsonl --format summary");
    for expected in [
        "`amuont` is not in the input",
        "`amount`",
        "has a key `user-agent`",
        "looks like a version",
    ] {
        assert!(run.messages.contains(expected), "{expected}: {}", run.messages);
    }
    assert!(run.status == 0 && !run.messages.contains("`late`"));
}

#[test]
fn threads_change_no_verdict_and_no_message() {
    let mut rng = Rng::with_seed(5);
    let mut line = |row: usize| match row {
        9_000 | 9_001 | 21_000 => "{\"n\": 2,}\n".to_owned(),
        15_000 => "{\n\"n\": 3, \"late\": 1}\n\n".to_owned(),
        _ => format!("{{\"n\":{},\"s\":\"{}\"}}\n", rng.u8(..200), "é".repeat(rng.usize(..40))),
    };
    let input: String = (0..24_000).map(&mut line).collect();
    let many: String = (0..300).map(|n| format!("rule r{n}: n == {n} AND len(s) > 3\n")).collect();
    let folder = folder(input.as_bytes())
        .with("few.rules", "rule a: n > 100\nrule b: len(s) < 9\nrule c: late > 0\nrule d: no > 0")
        .with("many.rules", &many)
        .with("unfit.rules", "rule a: s > 1");
    for (line, status) in [
        ("eval few.rules in.jsonl", 1),
        ("eval few.rules in.jsonl --loose-input --annotate --filter", 0),
        ("eval few.rules in.jsonl --loose-input --mode first", 0),
        ("eval few.rules in.jsonl --loose-input --mode score --threshold 2", 0),
        ("eval many.rules in.jsonl --loose-input --tuning inverted", 0),
        ("eval unfit.rules in.jsonl --loose-input --format summary", 1),
        ("diff few.rules n.rules in.jsonl --loose-input", 0),
    ] {
        let [one, three] = [1, 3].map(|threads| folder.run(&format!("{line} --threads {threads}")));
        assert_eq!((one.status, three.status, &one.messages), (status, status, &three.messages));
        assert!(one.messages.contains("line 9001: bad JSON"), "{line}");
        assert!(status == 1 || one.output == three.output, "{line}");
    }
}
