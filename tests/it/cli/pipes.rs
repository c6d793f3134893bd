//! Inputs whose types come from their data, on a pipe that stays open.
//!
//! A test waits for each answer before it sends more, and asserts no time.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout};
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use fastrand::Rng;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Folder, Run};

struct Pipe {
    /// Gives the child back, and first ends it if the test seems to hang.
    watchdog: (Sender<()>, JoinHandle<Child>),
    input: ChildStdin,
    output: Lines<BufReader<ChildStdout>>,
    messages: Lines<BufReader<ChildStderr>>,
}

impl Pipe {
    fn to(folder: &Folder, line: &str) -> Self {
        let mut child = folder.command(line).spawn().unwrap();
        Self {
            input: child.stdin.take().unwrap(),
            output: BufReader::new(child.stdout.take().unwrap()).lines(),
            messages: BufReader::new(child.stderr.take().unwrap()).lines(),
            watchdog: Self::watch(child),
        }
    }

    fn watch(mut child: Child) -> (Sender<()>, JoinHandle<Child>) {
        let (sender, closed) = channel();
        let watch = move || {
            if closed.recv_timeout(Duration::from_secs(120)).is_err() {
                _ = child.kill();
            }
            child
        };
        (sender, std::thread::spawn(watch))
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.input.write_all(bytes.as_ref()).unwrap();
        self
    }

    /// Lets what was sent be read before more is.
    fn pause(&mut self) -> &mut Self {
        std::thread::sleep(Duration::from_millis(60));
        self
    }

    fn answer(&mut self) -> String {
        let rest = |messages: &mut Lines<_>| messages.map(Result::unwrap).collect::<Vec<_>>();
        self.output.next().unwrap_or_else(|| panic!("{:?}", rest(&mut self.messages))).unwrap()
    }

    fn expect_message(&mut self, expected: &str) {
        let mut seen = Vec::new();
        let mut messages = (&mut self.messages).map(Result::unwrap);
        assert!(messages.any(|it| it.contains(expected) || (seen.push(it), false).1), "{seen:#?}");
    }

    fn close(self) -> Run {
        drop(self.input);
        let output = self.output.map(|line| line.unwrap() + "\n").collect();
        let messages = self.messages.map(|line| line.unwrap() + "\n").collect();
        self.watchdog.0.send(()).unwrap();
        let mut child = self.watchdog.1.join().unwrap();
        Run { status: child.wait().unwrap().code().unwrap(), output, messages }
    }
}

fn with_rules(rules: &str) -> Folder {
    Folder::new().with("r.rules", rules)
}

/// Sends the header and then each row, once the one before it is answered.
fn row_by_row(folder: &Folder, line: &str, csv: &str) -> Run {
    let (mut pipe, mut answers) = (Pipe::to(folder, line), String::new());
    let mut rows = csv.split_inclusive('\n');
    pipe.send(rows.next().unwrap());
    for row in rows {
        answers += &(pipe.send(row).answer() + "\n");
    }
    let run = pipe.close();
    Run { output: answers + &run.output, ..run }
}

#[test]
fn each_row_of_csv_is_answered_before_the_next_is_sent() {
    let folder = with_rules("rule r: n > 1").with("n.schema", "n: Int?");
    for schema in ["", " --schema n.schema", " --threads 2"] {
        for (options, header, answer) in [
            ("", None, r#""matched":["r"]}"#),
            (" --filter", None, r#"{"id":7,"n":2,"s":"a b"}"#),
            (" --annotate", None, r#"{"id":7,"n":2,"s":"a b","matched":["r"]}"#),
            (" --filter --format csv", Some("id,n,s"), "7,2,a b"),
            (" --format csv", Some("row,matched"), r#""[""r""]""#),
        ] {
            for delimiter in [",", "\t", ";"] {
                let mut pipe = Pipe::to(&folder, &format!("eval r.rules -{options}{schema}"));
                pipe.send(["id", "n", "s\r\n"].join(delimiter));
                for round in 0..3 {
                    pipe.send(["7", "2", "a b\r\n"].join(delimiter));
                    if let Some(header) = header.filter(|_| round == 0) {
                        assert_eq!(pipe.answer(), header);
                    }
                    assert!(
                        pipe.answer().trim_end_matches('"').ends_with(answer.trim_end_matches('"'))
                    );
                }
                let run = pipe.close();
                assert_eq!((run.status, run.output, run.messages), (0, "".into(), "".into()));
            }
        }
    }
}

#[test]
fn types_widen_to_those_of_the_file_without_a_word() {
    let rules = "rule a: n > 1.5\nrule b: at >= '2031-02-01'\nrule c: is_on\nrule d: land == 'NA'\n\
                 rule e: n IS NULL\nrule f: n / 2 == 1.5";
    let csv = "n,at,is_on,land\n,,,NA\nNA,2031-01-31,,\n3,2031-02-01,true,NO\n\
               1.75,2031-01-31T23:30-02:00,NA,NA\n1,2031-03-01 10:00,false,7\n";
    let folder = with_rules(rules).with("in.csv", csv);
    let run = row_by_row(&folder, "eval r.rules -", csv);
    assert_eq!((run.status, run.messages.as_str()), (0, ""));
    assert_eq!(run.output, folder.output("eval r.rules in.csv"));
}

#[test]
fn a_pipe_agrees_with_its_file_or_names_the_line_that_keeps_it_from_doing_so() {
    let cells = ["", "NA", "1", "2", "2.5", "007", "x", "true", "2031-01-31", "9007199254740993"];
    let tests =
        ["a > 1", "a == '2'", "a == b", "a < b", "a IS NULL", "a != 'NA'", "a < '2031-02-01'", "a"];
    let (mut rng, mut agreeing) = (Rng::with_seed(7), 0);
    for _ in 0..60 {
        let choices = [(); 3].map(|()| rng.choice(cells).unwrap());
        let mut cell = || rng.choice(choices).unwrap();
        let rows: Vec<_> = (0..4).map(|row| format!("{row},{},{}\n", cell(), cell())).collect();
        let csv = format!("id,a,b\n{}", rows.concat());
        let rules = format!("rule r: {}", rng.choice(tests).unwrap());
        let folder = with_rules(&rules).with("in.csv", &csv);
        let file = folder.run("eval r.rules in.csv");
        let mut pipe = Pipe::to(&folder, "eval r.rules -");
        pipe.send("id,a,b\n");
        let mut answer = |row| Some(pipe.send(row).output.next()?.unwrap() + "\n");
        let answers: String = rows.iter().map_while(&mut answer).collect();
        let run = pipe.close();
        let case = format!("{rules}\n{csv}{answers}{}", run.messages);
        let names_line = run.messages.contains("standard input, line ");
        assert_eq!(run.status, file.status, "{case}");
        assert!(names_line || run.status == 0 && answers == file.output, "{case}");
        agreeing += usize::from(answers == file.output);
    }
    assert!(agreeing >= 20, "{agreeing}");
}

#[test]
fn a_cell_that_the_rules_cannot_use_ends_the_pipe_or_is_missing() {
    let folder = with_rules("rule r: n > 1");
    let fault =
        "standard input, line 4: the rules cannot use `007` in `n`; so far it had whole numbers";
    for (options, status, rest) in [("", 1, 1), (" --loose-input", 0, 3)] {
        let mut pipe = Pipe::to(&folder, &format!("eval r.rules - --annotate{options}"));
        assert_eq!(pipe.send("n\n2\n").answer(), r#"{"n":2,"matched":["r"]}"#);
        pipe.send("0\n007\n3\n");
        let run = pipe.close();
        assert!(run.status == status && run.messages.contains(fault), "{}", run.messages);
        let answers =
            [r#"{"n":0,"matched":[]}"#, r#"{"matched":[]}"#, r#"{"n":3,"matched":["r"]}"#];
        assert_eq!(run.output.lines().collect::<Vec<_>>(), answers[..rest]);
    }
}

#[test]
fn the_rules_tell_that_a_column_of_digits_is_text() {
    let csv = "zip\n12345\n01234\n";
    let folder = with_rules("rule r: zip starts_with '12'").with("in.csv", csv);
    let run = row_by_row(&folder, "eval r.rules -", csv);
    assert!(run.status == 0 && run.messages.contains("line 2: the rules need text in `zip`"));
    assert_eq!(run.output, folder.output("eval r.rules in.csv"));
    // As in a file, a column that has only numbers is a mismatch.
    assert_eq!(row_by_row(&folder, "eval r.rules -", "zip\n12345\n").status, 1);
}

#[test]
fn a_contradiction_that_the_rules_can_bear_is_a_warning() {
    let folder = with_rules("rule r: a < b");
    let run = row_by_row(&folder, "eval r.rules - --annotate", "a,b,c\n9,10,1\nx,y,1\n9,10,z\n");
    for expected in [
        "line 3: with `x`, `a` is text from here on, but earlier rows were read as whole numbers",
        "line 4: with `z`, `c` is text from here on",
    ] {
        assert!(run.messages.contains(expected), "{}", run.messages);
    }
    assert!(run.status == 0 && run.output.ends_with("\"c\":\"z\",\"matched\":[]}\n"));
}

#[test]
fn rows_wait_for_the_cell_that_settles_a_date() {
    let folder = with_rules("rule r: day < '2031-02-01'");
    let mut pipe = Pipe::to(&folder, "eval r.rules -");
    pipe.send("day\n01/02/2031\n").expect_message("line 2: `01/02/2031` in `day` is ambiguous");
    assert_eq!(
        pipe.send("02/01/2031\n").pause().send("13/01/2031\n").answer(),
        r#"{"row":0,"matched":[]}"#
    );
    assert_eq!(pipe.answer(), r#"{"row":1,"matched":["r"]}"#);
    assert_eq!(pipe.close().status, 0);

    let mut pipe = Pipe::to(&folder, "eval r.rules -");
    pipe.send("day\n01/02/2031\n").expect_message("rows wait");
    let run = pipe.close();
    assert!(run.status == 1 && run.output.is_empty() && run.messages.contains("--date-order"));
}

#[test]
fn a_row_may_come_in_pieces_and_below_a_title() {
    let folder = with_rules("rule r: n > 1");
    let mut pipe = Pipe::to(&folder, "eval r.rules - --filter");
    for piece in
        ["\u{feff}Report\n", "for March\n", "\nn;", "s\n", "2,5;\"a\r", "\nb", "\"", "\"\"\r"]
    {
        pipe.send(piece).pause();
    }
    assert_eq!(pipe.send("\n").answer(), r#"{"n":2.5,"s":"a\r\nb\""}"#);
    assert_eq!(
        pipe.send(b"3;\xc3").pause().send(b"\xa9\n4;x;y\n").answer(),
        r#"{"n":3.0,"s":"é"}"#
    );
    pipe.expect_message("line 8: this row has 3 cells");
    assert_eq!(pipe.close().status, 1);
}

#[test]
fn gzip_and_utf16_are_answered_as_they_come() {
    let folder = with_rules("rule r: n > 1");
    let mut pipe = Pipe::to(&folder, "eval r.rules - --filter");
    let mut packer = GzEncoder::new(Vec::new(), Compression::default());
    for (text, answer) in [(format!("n\n{}2\n", "0\n".repeat(9000)), 2), ("3\n".into(), 3)] {
        packer.write_all(text.as_bytes()).and_then(|()| packer.flush()).unwrap();
        assert_eq!(
            pipe.send(std::mem::take(packer.get_mut())).answer(),
            format!("{{\"n\":{answer}}}")
        );
    }
    pipe.send(packer.finish().unwrap());
    assert_eq!(pipe.close().status, 0);

    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let mut pipe = Pipe::to(&folder, "eval r.rules - --filter");
    assert_eq!(pipe.send(wide("\u{feff}n\n")).pause().send(wide("2\n")).answer(), r#"{"n":2}"#);
    assert_eq!(pipe.close().status, 0);
}

#[test]
fn an_output_that_shows_only_at_the_end_takes_its_types_from_the_whole_pipe() {
    let folder = with_rules("rule r: n > 1");
    let mut pipe = Pipe::to(&folder, "eval r.rules - --filter -o out.jsonl");
    pipe.send("n,id\n2,1\n").pause().send("2.5,x\n");
    assert_eq!(pipe.close().messages, "");
    let written = std::fs::read_to_string(folder.0.path().join("out.jsonl")).unwrap();
    assert_eq!(written, "{\"n\":2.0,\"id\":\"1\"}\n{\"n\":2.5,\"id\":\"x\"}\n");
}

#[test]
fn a_pipe_that_has_ended_is_read_as_a_file() {
    let folder = Folder::new().with("m.oml", "name : m\n---\n* = take();");
    let plain = b"{\"n\":1}\n{\"n\":2.5}\n".repeat(1000);
    let mut packer = GzEncoder::new(Vec::new(), Compression::default());
    packer.write_all(&plain).unwrap();
    for bytes in [plain, packer.finish().unwrap()] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(&bytes).unwrap();
        drop(writer);
        let done = folder.command("transform m.oml -").stdin(reader).output().unwrap();
        assert!(done.stdout == b"{\"n\":1.0}\n{\"n\":2.5}\n".repeat(1000));
    }
}

const MODEL: &str = "name : m\n---\nkind = match read(n) { digit(1) => chars(one); _ => chars(other); };\n* = take();";

#[test]
fn a_model_answers_each_record_of_an_open_pipe_by_itself() {
    let folder = with_rules("rule r: id == 7 OR id == '7'").with("m.oml", MODEL);
    for threads in [1, 2] {
        let line = format!("eval r.rules - --transform m.oml --annotate --threads {threads}");
        let mut pipe = Pipe::to(&folder, &line);
        let first = r#"{"kind":"one","n":1,"id":7,"matched":["r"]}"#;
        assert_eq!(pipe.send("{\"n\":1,\"id\":7}\n").answer(), first);
        pipe.send("{\"n\":2.5,\"id\":\"7\",\"new\":[1]}\n{\"n\":1,\"id\":7}\n");
        assert_eq!(pipe.answer(), r#"{"kind":"other","n":2.5,"id":"7","new":[1],"matched":["r"]}"#);
        assert_eq!(pipe.answer(), first);
        assert_eq!(pipe.close().status, 0);
    }
    let run = row_by_row(&folder, "transform m.oml -", "n\n1\n2.5\n");
    assert_eq!(run.output, "{\"kind\":\"one\",\"n\":1}\n{\"kind\":\"other\",\"n\":2.5}\n");
    assert!(run.messages.contains("line 3: with `2.5`, `n` is floats from here on"));
}

#[test]
fn rules_after_a_model_give_a_record_one_verdict_whatever_its_neighbours() {
    let rules = "rule a: id == 7 OR id == '7'\nrule b: x.y == 1\nrule c: tags contains 'p'";
    let records = [
        (r#"{"id":7,"x":{"y":1}}"#, r#"["a","b"]"#),
        (r#"{"id":"7","x.y":1,"tags":"apt"}"#, r#"["a","b","c"]"#),
        (r#"{"id":8.5,"x":"text","tags":["p"]}"#, r#"["c"]"#),
        (r#"{"x.y":2,"x":{"y":1},"tags":["apt"]}"#, "[]"),
    ];
    let folder = with_rules(rules).with("m.oml", "name : m\n---\n* = take();");
    for subset in 1..1 << records.len() {
        let chosen = || (0..).zip(records).filter(|(at, _)| subset >> at & 1 == 1).map(|it| it.1);
        let input: String = chosen().map(|(record, _)| format!("{record}\n")).collect();
        std::fs::write(folder.0.path().join("in.jsonl"), &input).unwrap();
        let line = |(row, (_, names))| format!("{{\"row\":{row},\"matched\":{names}}}\n");
        let run = folder.run("eval r.rules in.jsonl --transform m.oml");
        assert_eq!(
            run.output,
            chosen().enumerate().map(line).collect::<String>(),
            "{input}{}",
            run.messages
        );
        assert_eq!(folder.run("bench r.rules in.jsonl --runs 1").status, 0, "{input}");
    }
    let folder = folder.with("in.jsonl", "{\"id\":true}\n");
    assert!(folder.refusal("eval r.rules in.jsonl --transform m.oml").contains("rule `a`"));
    assert!(folder.refusal("bench r.rules in.jsonl").contains("rule `a`"));
}

#[test]
fn bad_lines_before_a_model_are_counted_and_kept() {
    let good = format!("{{\"n\":1,\"unread\":\"{}\"}}\n", "x".repeat(80));
    let folder = with_rules("rule r: n == 1")
        .with("m.oml", "name : m\n---\nn = take();")
        .with("in.jsonl", &format!("{good}{{\"n\":\n{good}oops\n"));
    let rejects = || std::fs::read_to_string(folder.0.path().join("bad")).unwrap();
    for command in ["transform m.oml", "eval r.rules --transform m.oml --threads 2"] {
        assert_eq!(folder.run(&format!("{command} in.jsonl")).status, 1);
        let run = folder.run(&format!("{command} in.jsonl --loose-input --rejects bad"));
        assert!(
            run.messages.contains("line 2: bad JSON")
                && run.messages.contains("read 4, rejected 2")
        );
        assert_eq!(
            (run.status, run.output.lines().count(), &*rejects()),
            (0, 2, "{\"n\":\noops\n")
        );

        let mut pipe = Pipe::to(&folder, &format!("{command} - --loose-input --rejects bad"));
        pipe.send(&good).answer();
        pipe.send("oops\n").send(&good).answer();
        assert_eq!(rejects(), "oops\n");
        assert!(pipe.close().messages.contains("read 3, rejected 1"));
    }
}

#[test]
fn json_is_filtered_into_a_table_as_it_comes() {
    let folder = with_rules("rule r: n > 1");
    let mut pipe = Pipe::to(&folder, "eval r.rules - --filter --format table");
    pipe.send("{\"n\":2,\"s\":\"a\"}\n");
    assert_eq!([(); 3].map(|()| pipe.answer()), ["n  s", "-  -", "2  a"]);
    assert_eq!(pipe.send("{\"n\":0}\n{\"n\":3,\"s\":\"b\"}\n").answer(), "3  b");
    assert_eq!(pipe.close().status, 0);
}

#[test]
fn each_line_of_a_log_is_answered_before_the_next_is_sent() {
    let folder = with_rules("rule r: n > 1")
        .with("p.wpl", "package p { rule line { (digit:n, chars:s) } }")
        .with("m.oml", MODEL);
    for line in [
        "parse p.wpl -",
        "transform m.oml - --parse p.wpl",
        "eval r.rules - --parse p.wpl --filter",
        "eval r.rules - --parse p.wpl --transform m.oml --annotate --threads 2",
    ] {
        let mut pipe = Pipe::to(&folder, line);
        for n in 2..5 {
            assert!(
                pipe.send(format!("{n} a\n")).answer().contains(&format!("\"n\":{n}")),
                "{line}"
            );
        }
        assert_eq!(pipe.close().status, 0);
    }
}

#[test]
fn a_field_that_never_fits_after_a_model_is_a_mismatch_once_the_pipe_closes() {
    let folder = with_rules("rule r: n > 1 AND day > '2031-01-01'").with("m.oml", MODEL);
    for (options, csv, status) in [
        ("", "n,day\nx,\ny,\n", 1),
        (" --loose-rules", "n,day\nx,\ny,\n", 0),
        ("", "n,day\nNA,\n2,2031-02-01\n", 0),
    ] {
        let run = row_by_row(&folder, &format!("eval r.rules - --transform m.oml{options}"), csv);
        assert_eq!((run.status, run.output.lines().count()), (status, 2), "{}", run.messages);
        assert_eq!(run.messages.contains("error: rule `r`: this needs a number"), status == 1);
    }
}

#[test]
fn an_ambiguous_cell_is_answered_at_once_where_the_rules_need_text() {
    let folder = with_rules("rule r: day starts_with '01'");
    let mut pipe = Pipe::to(&folder, "eval r.rules -");
    assert_eq!(pipe.send("day\n01/02/2031\n").answer(), r#"{"row":0,"matched":["r"]}"#);
    pipe.expect_message("line 2: the rules need text in `day`");
    pipe.send("soon\n");
    assert_eq!(pipe.close().status, 0);
}

fn rejects(folder: &Folder) -> String {
    std::fs::read_to_string(folder.0.path().join("bad")).unwrap()
}

#[test]
fn a_pause_changes_neither_the_rows_nor_the_rejects() {
    let folder = with_rules("rule r: n > 5").with("n.schema", "n: Int?");
    let good = "{\"n\":7}\n";
    for (pieces, rows, bad) in [
        (&[good, "[\n", good, good][..], 3, "[\n"),
        (&[good, "[{\"n\":6},", "{\"n\"\n", good], 2, "[{\"n\":6},{\"n\"\n"),
        (&[good, "[]", " worker started\n", good], 2, "[] worker started\n"),
        (&["{\"n\":\n", good, good], 2, "{\"n\":\n"),
        (&["{\"n\":6,\"l\":[\n{\"n\":9}\n", "]}\n", good], 2, ""),
        (&["starting up\n", good, good], 2, "starting up\n"),
        (&["1,5 up\n1,6 ready\n", good], 1, "1,5 up\n1,6 ready\n"),
        (&["# version 1 of the worker\n", good], 1, "# version 1 of the worker\n"),
        (&["--- started ---\n", good], 1, "--- started ---\n"),
        (&["1,\"n\":6}\n", good], 1, "1,\"n\":6}\n"),
    ] {
        std::fs::write(folder.0.path().join("in"), pieces.concat()).unwrap();
        for options in ["", " --schema n.schema"] {
            let line = format!("--filter --loose-input --rejects bad{options}");
            let file = folder.run(&format!("eval r.rules in {line}"));
            assert_eq!((file.output.lines().count(), &*rejects(&folder)), (rows, bad));
            let mut pipe = Pipe::to(&folder, &format!("eval r.rules - {line}"));
            pieces.iter().for_each(|piece| _ = pipe.send(piece).pause());
            let run = pipe.close();
            assert_eq!((run.status, run.output, &*rejects(&folder)), (0, file.output, bad));
        }
    }
}

#[test]
fn a_pipe_says_where_it_cannot_tell_a_good_line_from_a_bad_one() {
    let folder = with_rules("rule r: n > 5");
    let mut pipe = Pipe::to(&folder, "eval r.rules - --filter --loose-input --rejects bad");
    pipe.send("{\"n\":\n{\"n\":7}\n").expect_message("line 1: this line is cut off, or goes on");
    pipe.send("{\"n\":8}");
    assert_eq!([(); 2].map(|()| pipe.answer()), ["{\"n\":7}", "{\"n\":8}"]);
    pipe.send(" and more\n").expect_message("the start of this line came earlier");
    assert_eq!((pipe.close().status, &*rejects(&folder)), (0, "{\"n\":\n{\"n\":8} and more\n"));
}

#[test]
fn a_banner_is_refused_without_loose_input_and_a_header_is_no_banner() {
    let folder = with_rules("rule r: n IS NOT NULL").with("banner", "starting up\n{\"n\":7}\n");
    assert!(folder.refusal("eval r.rules banner").contains("line 1: bad JSON"));
    let run = row_by_row(&folder, "eval r.rules - --loose-input", "n\n{\"a\":7}\n");
    assert_eq!((&*run.output, &*run.messages), ("{\"row\":0,\"matched\":[\"r\"]}\n", ""));
}

#[test]
fn widening_is_told_where_a_rule_computes_with_the_column() {
    for (test, csv, is_told) in [
        ("n * n > 0", "n\n4294967296\n1.5\n", true),
        ("n * n > 0", "n\n4294967296\n9223372036854775808\n", true),
        ("max(n, 1) * 0.1 == 0.3", "n\n3\n1.5\n", true),
        ("coalesce(n, 3) * 0.1 == 0.3", "n\nNA\n1.5\n", true),
        ("n > 0", "n\n9007199254740993\n1.5\n", true),
        ("n * n > 0", "n\nNA\n1.5\n", false),
        ("coalesce(n, 0) > 1 AND m * 2 > 1", "n,m\n1,1\n1.5,2\n", false),
    ] {
        let run = row_by_row(&with_rules(&format!("rule r: {test}")), "eval r.rules -", csv);
        let names_line = run.messages.contains("standard input, line 3: with");
        assert_eq!((run.status, names_line), (0, is_told), "{test}: {}", run.messages);
    }
}

#[test]
fn a_column_without_a_name_is_in_the_header_only_if_the_pipe_ever_fills_it() {
    let folder = with_rules("rule r: n > 5");
    for (last, output) in [("11,c,x\n", "n,m,column_3\n11,c,x\n"), ("11,c,\n", "n,m\n11,c\n")] {
        let mut pipe = Pipe::to(&folder, "eval r.rules - --filter --format csv");
        pipe.send("sep=,\nn,m,\n3,1,\n").pause().send(last);
        let run = pipe.close();
        assert_eq!((run.status, &*run.output, &*run.messages), (0, output, ""));
    }
}

#[test]
fn an_open_pipe_keeps_the_key_that_its_first_clash_brought() {
    let folder = with_rules("rule r: n > 5");
    let mut pipe = Pipe::to(&folder, "eval r.rules - --annotate");
    assert_eq!(pipe.send("{\"n\":1}\n").answer(), r#"{"n":1,"matched":[]}"#);
    for _ in 0..2 {
        assert_eq!(pipe.send("{\"matched\":0}\n").answer(), r#"{"matched":0,"_matched":[]}"#);
        assert_eq!(pipe.send("{\"n\":1}\n").answer(), r#"{"n":1,"_matched":[]}"#);
    }
    assert_eq!(pipe.close().messages.matches("writes `_matched` from there on").count(), 1);
}

#[test]
fn a_yaml_record_is_answered_once_the_next_has_come() {
    let folder = with_rules("rule r: n > 5");
    let mut pipe = Pipe::to(&folder, "eval r.rules -");
    pipe.send("- n: 7\n- n: 1\n  note: more than the parser reads ahead\n");
    assert_eq!(pipe.answer(), r#"{"row":0,"matched":["r"]}"#);
    assert_eq!(pipe.close().output, "{\"row\":1,\"matched\":[]}\n");
}
