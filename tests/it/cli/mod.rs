//! The `rulejit` binary, run as a user runs it.

mod pipes;
mod streams;

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

const RULES: &str = "rule big: kg > 10\nrule local: town == \"Oslo\"\n";
const PARCELS: &str = "id,kg,town\n1,12.5,Oslo\n2,3,=Lyon\n3,NA,Oslo\n";

struct Folder(TempDir);

struct Run {
    status: i32,
    output: String,
    messages: String,
}

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap()).with("a.rules", RULES).with("a.csv", PARCELS)
    }

    fn with(self, name: &str, text: &str) -> Self {
        std::fs::write(self.0.path().join(name), text).unwrap();
        self
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rulejit"));
        command.args(line.split(' ')).current_dir(&self.0).env_remove("RUST_BACKTRACE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, line: &str) -> Run {
        let done = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run {
            status: done.status.code().unwrap(),
            output: text(done.stdout),
            messages: text(done.stderr),
        }
    }

    fn output(&self, line: &str) -> String {
        let run = self.run(line);
        assert_eq!((run.status, run.messages.as_str()), (0, ""), "{line}");
        run.output
    }

    fn refusal(&self, line: &str) -> String {
        let run = self.run(line);
        assert_eq!((run.status, run.output.as_str()), (1, ""), "{line}");
        run.messages
    }
}

#[test]
fn each_mode_has_its_line_and_its_summary() {
    let folder = Folder::new();
    for (options, first_line, counts) in [
        ("all", r#"{"row":0,"matched":["big","local"]}"#, r#"{"big":1,"local":2}"#),
        ("first", r#"{"row":0,"matched":["big"]}"#, r#"{"big":1,"local":1}"#),
        ("inverse", r#"{"row":0,"excluded":[]}"#, r#"{"big":2,"local":1}"#),
        (
            "score --threshold 2",
            r#"{"row":0,"score":2.0,"matched":["big","local"]}"#,
            r#"{"big":1,"local":1},"score_total":3.0"#,
        ),
    ] {
        for engine in ["jit", "interpreter"] {
            let line = format!("eval a.rules a.csv --engine {engine} --mode {options}");
            assert_eq!(folder.output(&line).lines().next(), Some(first_line));
            assert_eq!(
                folder.output(&format!("{line} --format summary")),
                format!("{{\"rows\":3,\"counts\":{counts}}}\n")
            );
        }
    }
}

#[test]
fn rows_are_filtered_and_annotated() {
    let folder = Folder::new().with("b.csv", "kg,town,matched\n11,x,y\n");
    assert_eq!(
        folder.output("eval a.rules a.csv --filter --format csv"),
        "id,kg,town\n1,12.5,Oslo\n3,,Oslo\n"
    );
    let annotated = "id,kg,town,matched\n1,12.5,Oslo,big\n2,3.0,'=Lyon,\n3,,Oslo,local\n";
    assert_eq!(folder.output("eval a.rules a.csv --annotate --mode first --format csv"), annotated);
    assert_eq!(
        folder.output("eval a.rules b.csv --annotate"),
        "{\"kg\":11,\"town\":\"x\",\"matched\":\"y\",\"_matched\":[\"big\"]}\n"
    );
    assert_eq!(
        folder.output("eval a.rules a.csv --format table"),
        "row  matched\n---  ----------\n  0  big, local\n  1\n  2  local\n"
    );
}

#[test]
fn stored_output_can_be_read_again() {
    let folder = Folder::new().with("b.rules", "rule was: \"local\" IN matched");
    for file in ["out.arrow", "out.parquet", "out.jsonl.gz"] {
        assert_eq!(folder.output(&format!("eval a.rules a.csv -o {file}")), "");
        assert_eq!(
            folder.output(&format!("eval b.rules {file} --format summary")),
            "{\"rows\":3,\"counts\":{\"was\":2}}\n"
        );
    }
}

#[test]
fn rows_count_on_across_batches_and_threads() {
    let folder = Folder::new().with("b.csv", &format!("kg,town\n{}11,x\n", "1,x\n".repeat(70_000)));
    let output = folder.output("eval a.rules b.csv --threads 2");
    assert_eq!(output.lines().last(), Some(r#"{"row":70000,"matched":["big"]}"#));
}

#[test]
fn tag_rules_read_standard_input_as_text() {
    let folder = Folder::new().with("t.rules", "- cups=03 & type=pots\n");
    let mut child = folder.command("eval t.rules -").spawn().unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(b"objects:\n  Pots:\n    - Cups: [03]\n    - cups: 3\n")
        .unwrap();
    assert_eq!(
        child.wait_with_output().unwrap().stdout,
        b"{\"row\":0,\"matched\":[\"1\"]}\n{\"row\":1,\"matched\":[]}\n"
    );
}

#[test]
fn messages_point_at_the_likely_cause() {
    let folder = Folder::new()
        .with("typo.rules", "rule a: towm == \"x\"")
        .with("b.csv", "kg,town\n1,x\n#REF!,y\n");
    assert!(folder.run("eval typo.rules a.csv").messages.contains("did you mean `town`?"));
    for command in ["eval", "check"] {
        let messages = folder.refusal(&format!("{command} a.rules b.csv"));
        assert!(
            messages.contains("b.csv, line 3: `kg` is read as text because of `#REF!`"),
            "{messages}"
        );
        assert!(!messages.contains("`town` is read"), "{messages}");
    }
    assert!(folder.refusal("eval a.rules absent.csv").contains("absent.csv"));
    assert_eq!(
        folder.output("eval a.rules b.csv --null #REF! --format csv"),
        "row,matched\n0,[]\n1,[]\n"
    );
}

#[test]
fn wrong_usage_exits_with_2() {
    let folder = Folder::new();
    for options in [
        "--mode best",
        "--threads 0",
        "--operators ~",
        "--encoding klingon",
        "--filter --format summary",
        "--filter --mode score",
    ] {
        assert_eq!(folder.run(&format!("eval a.rules a.csv {options}")).status, 2, "{options}");
    }
}

#[test]
fn a_failed_run_leaves_the_output_file_alone() {
    let folder = Folder::new().with("out.csv", "old").with("b.csv", "kg,town\n1,x\n2\n");
    assert!(folder.refusal("eval a.rules b.csv -o out.csv").contains("line 3"));
    assert_eq!(std::fs::read_to_string(folder.0.path().join("out.csv")).unwrap(), "old");
    assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 4);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new().with("b.csv", &format!("kg,town\n{}", "1,x\n".repeat(50_000)));
    let mut child = folder.command("eval a.rules b.csv").spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), done.stderr), (Some(0), Vec::new()));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    for format in ["jsonl", "csv", "arrow", "parquet", "summary"] {
        assert!(
            Folder::new()
                .refusal(&format!("eval a.rules a.csv --format {format} -o /dev/full"))
                .contains("No space")
        );
    }
}

#[test]
fn check_explain_bench_and_completions_answer() {
    let folder = Folder::new().with("bad.rules", "rule a: kg >\nrule b: nope(1)");
    assert_eq!(folder.output("check a.rules"), "a.rules: no errors\n");
    assert_eq!(folder.refusal("check bad.rules").matches("error: ").count(), 2);
    let plan = folder.output("explain a.rules a.csv --section plan");
    assert!(plan.starts_with("== plan ==") && !plan.contains("== assembly =="));
    let timings: Value =
        folder.output("bench a.rules a.csv --runs 4 --batch-rows 2 --json").parse().unwrap();
    assert_eq!((&timings["rows"], timings["run_ms"].as_array().unwrap().len()), (&json!(3), 4));
    assert!(folder.output("completions bash").contains("--loose-input"));
}

#[test]
fn a_schema_refuses_or_warns_with_rows_counted_through_all_batches() {
    let rows = format!("kg,town\n{}-1,Oslo\nheavy,Oslo\n", "11,Lyon\n".repeat(40_000));
    let folder = Folder::new().with("s.schema", "kg: Float {min: 0}\ntown: Str\n");
    let folder = folder.with("b.csv", &rows).with("c.csv", rows.trim_end_matches("heavy,Oslo\n"));
    let fault = "row 40000: `kg` is -1.0, which breaks `min: 0`";
    assert!(
        folder.refusal("eval a.rules c.csv --schema s.schema --format summary").contains(fault)
    );

    let run = folder.run("eval a.rules b.csv --schema s.schema --loose-input --format summary");
    assert_eq!(run.output, "{\"rows\":40002,\"counts\":{\"big\":40000,\"local\":2}}\n");
    assert!(run.messages.contains(fault));
    assert_eq!(run.messages.matches("warning: ").count(), 2, "{}", run.messages);
}

#[test]
fn why_and_diff_take_each_json_record_as_eval_does() {
    let records = [r#"{"a.b": 2, "id": "7"}"#, r#"{"a": {"b": 1}, "id": 7}"#, r#"{"a": "x"}"#];
    let folder = Folder::new()
        .with("old.rules", "rule one: a.b == 1 rule seven: id == 7")
        .with("new.rules", "rule one: a.b == 1 rule seven: id == 7 OR id == '7'")
        .with("a.jsonl", &records.join("\r\n\n"))
        .with("a.json", &format!("[{}]", records.join(",\n").replace(", ", ",\n")))
        .with("a.yaml", "- {a.b: 2, id: '7'}\n- a: {b: 1}\n  id: 7\n- a: x\n");
    for input in ["a.jsonl", "a.json", "a.yaml"] {
        let warned = |line: String| {
            let run = folder.run(&line);
            assert!(
                run.status == 0 && run.messages.contains("`id` has values of several kinds"),
                "{line}: {}",
                run.messages
            );
            run.output
        };
        let matched = |line: String| -> Vec<Value> {
            let parsed = |line| serde_json::from_str::<Value>(line).unwrap()["matched"].take();
            warned(line).lines().map(parsed).collect()
        };
        let explained = matched(format!("why old.rules {input} --row 2,1,0 --json"));
        assert_eq!(explained, [json!([]), json!(["one", "seven"]), json!([])]);
        assert_eq!(explained, matched(format!("eval old.rules {input}")));
        let why = warned(format!("why old.rules {input} --rule seven"));
        assert!(why.ends_with("false    id == 7    [id = \"7\"]\n"), "{why}");
        assert!(folder.refusal(&format!("why old.rules {input} --row 3")).contains("input has 3"));
        assert_eq!(
            folder.output(&format!("diff old.rules new.rules {input}")),
            "1 of 3 rows changed\n\n1 row: (none) -> seven\n  row 0: a.b = 2, id = \"7\"\n"
        );
    }
}

#[test]
fn why_and_diff_find_in_json_the_faults_that_eval_does() {
    let folder = Folder::new()
        .with("sound.rules", "rule r: town == 'Oslo'")
        .with("typo.rules", "rule r: tonw == 'Oslo'")
        .with("misfit.rules", "rule r: town > 1")
        .with("a.jsonl", "{\"town\": \"Oslo\"}\n{\"town\": \"Lyon\"}\n")
        .with("bad.jsonl", "{\"town\": \"Oslo\"}\n{\"town\" 1}\n{\"town\": \"Lyon\"}\n");
    for (rules, rest, status, said) in [
        ("typo", "a.jsonl", 0, "did you mean `town`?"),
        ("misfit", "a.jsonl", 1, "`town`"),
        ("misfit", "a.jsonl --loose-rules", 0, "`town`"),
        ("sound", "bad.jsonl", 1, "line 2"),
        ("sound", "bad.jsonl --loose-input", 0, "1 line was not a JSON object"),
    ] {
        let eval = folder.run(&format!("eval {rules}.rules {rest}"));
        assert!(eval.status == status && eval.messages.contains(said), "{}", eval.messages);
        for line in [
            format!("why {rules}.rules {rest}"),
            format!("diff {rules}.rules sound.rules {rest}"),
            format!("diff sound.rules {rules}.rules {rest}"),
        ] {
            let run = folder.run(&line);
            assert_eq!((run.status, &run.messages), (status, &eval.messages), "{line}");
        }
    }
}

/// A column for each key would take gigabytes.
#[test]
fn why_and_diff_take_a_new_key_on_every_line() {
    let lines = (0..200_000).map(|row| format!("{{\"k{row}\":1,\"kg\":{row}}}\n"));
    let folder = Folder::new()
        .with("old.rules", "rule big: kg > 10")
        .with("new.rules", "rule big: kg > 10 AND kg != 199998")
        .with("a.jsonl", &lines.collect::<String>());
    assert!(folder.output("why old.rules a.jsonl --row 199999").ends_with("[kg = 199999]\n"));
    assert_eq!(
        folder.output("diff old.rules new.rules a.jsonl"),
        "1 of 200000 rows changed\n\n1 row: big -> (none)\n  row 199998: kg = 199998\n"
    );
}

#[test]
fn check_why_and_diff_answer_as_text_and_as_json() {
    let edited = format!("{RULES}rule odd: id > 1 AND kg > 1\nrule never: id > 2 AND id < 1\n");
    let folder = Folder::new().with("b.rules", &edited).with("bad.rules", "rule a: 1 +");
    let parsed = |text: &str| serde_json::from_str::<Value>(text).unwrap();

    assert!(folder.output("check b.rules").ends_with("b.rules: no errors, 1 finding\n"));
    assert_eq!(folder.run("check b.rules --deny-warnings").status, 1);
    let finding = &parsed(&folder.output("check b.rules a.csv --json"))["findings"][0];
    assert_eq!((&finding["kind"], &finding["line"]), (&json!("never_matches"), &json!(4)));
    let refused = folder.run("check bad.rules --json");
    assert_eq!((refused.status, &parsed(&refused.output)["errors"][0]["rule"]), (1, &json!("a")));

    assert_eq!(
        folder.output("why a.rules a.csv --row 2 --rule big"),
        "row 2, matched: local\n\nrule big does not match\n  false    kg > 10    [kg is missing]\n"
    );
    let reports = folder.output("why a.rules a.csv --row 2,0 --json");
    assert!(reports.lines().map(|line| parsed(line)["row"].clone()).eq([0, 2]));
    assert!(folder.refusal("why a.rules a.csv --row 3").contains("no row 3: the input has 3"));

    assert_eq!(
        folder.output("diff a.rules b.rules a.csv"),
        "1 of 3 rows changed\n\n1 row: (none) -> odd\n  row 1: kg = 3.0, town = \"=Lyon\", id = 2\n"
    );
    assert_eq!(parsed(&folder.output("diff a.rules a.rules a.csv --json"))["changed"], 0);
}

#[test]
fn the_shipped_examples_give_their_verdicts() {
    let verdicts = |line: &str| {
        let mut command = Folder::new().command(line);
        let done =
            command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&done.stderr), "");
        let lines =
            done.stdout.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        lines.map(|line| line["matched"].clone()).collect::<Value>()
    };
    assert_eq!(
        verdicts("eval payments/payments.rules payments/payments.csv"),
        json!([["allow"], ["block"], ["review"], ["review"], ["block"], []])
    );
    assert_eq!(
        verdicts(
            "eval targeting/campaigns.rules targeting/visitors.yaml --tags targeting/campaigns.tags"
        ),
        json!([["1", "2"], ["3"], ["2"], []])
    );
}

#[test]
fn filtering_keeps_what_the_rules_do_not_read() {
    let codes = "kg,phone,version,note\n12,+4712345678,1.10,NA\n13,+4787654321,1E5,-\n";
    let home = r#"{"home":{"street":"b","town":"a"},"stops":[{"at":1,"town":"c"}],"x":1}"#;
    let folder = Folder::new()
        .with("big.rules", "rule big: kg > 10")
        .with("codes.csv", codes)
        .with("true.rules", "rule r: home.town == 'a'")
        .with(
            "home.schema",
            "home: Place\nstops: List[Place]\nstruct Place { town: Str, zip: Str? }",
        )
        .with("home.jsonl", home)
        .with("tag.rules", "- home.town=a");
    assert_eq!(folder.output("eval big.rules codes.csv --filter --format csv"), codes);
    assert!(
        folder.output("eval big.rules codes.csv --filter").contains(r#""phone":"+4712345678""#)
    );
    folder.output("eval true.rules home.jsonl --filter -o home.parquet");
    for input in ["home.jsonl", "home.parquet"] {
        for rules in ["true.rules --schema home.schema", "tag.rules"] {
            assert_eq!(folder.output(&format!("eval {rules} {input} --filter")).trim_end(), home);
        }
    }
}

#[test]
fn inputs_and_names_that_would_mislead_are_told_of() {
    let folder = Folder::new()
        .with("namibia.csv", "kg,town\n1,NA\n")
        .with("twice.yaml", "kg: 1\ntown: Oslo\nkg: 20\n")
        .with("tag.rules", "- user.country=no")
        .with("nested.jsonl", r#"{"User":{"Country":"NO"}}"#);
    assert!(
        folder.run("eval a.rules namibia.csv").messages.contains("`town` has no value but `NA`")
    );
    assert!(folder.refusal("eval a.rules twice.yaml").contains("`kg` is given twice"));
    assert!(folder.output("eval tag.rules nested.jsonl").contains(r#"["1"]"#));
    for name in ["out.tsv", "out.YAML.gz", "out.xlsx"] {
        let run = folder.run(&format!("eval a.rules a.csv -o {name}"));
        assert!(run.status == 2 && run.messages.contains("--format"), "{name}");
        folder.output(&format!("eval a.rules a.csv -o {name} --format jsonl"));
    }
}
