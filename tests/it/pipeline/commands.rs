//! `transform`, and `eval` and `bench` with stages, run on the shipped example.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

const STAGES: &str = "--parse shop.wpl --table networks=networks.csv";
const COUNTS: &str = "read 8, rejected 1, failed conversions 1 (bytes: 1), written 7\n";

/// A copy of examples/pipeline.
pub(super) struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        for entry in Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("examples/pipeline")
            .read_dir()
            .unwrap()
            .flatten()
        {
            std::fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
        }
        Self(folder)
    }

    pub fn with(self, name: &str, text: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.0.path().join(name), text).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.0.path().join(name)).unwrap()).into_owned()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rulejit"));
        command.args(line.split(' ')).current_dir(&self.0).env_remove("OML_SQL_STRICT");
        command
    }

    pub fn run(&self, line: &str) -> (i32, String, String) {
        outcome(&mut self.command(line))
    }
}

/// The exit status, standard output and standard error.
fn outcome(command: &mut Command) -> (i32, String, String) {
    let done = command.output().unwrap();
    (
        done.status.code().unwrap(),
        String::from_utf8(done.stdout).unwrap(),
        String::from_utf8(done.stderr).unwrap(),
    )
}

pub(super) fn column(jsonl: &str, name: &str) -> Value {
    jsonl.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()[name].clone()).collect()
}

#[test]
fn the_example_goes_from_lines_to_verdicts() {
    let folder = Folder::new();
    let (status, output, messages) = folder
        .run(&format!("eval shop.rules shop.log --transform shop.oml {STAGES} --rejects bad.log"));
    assert_eq!(
        (status, column(&output, "matched")),
        (0, json!([[], ["probe"], [], ["probe"], ["breach"], ["outage"], []]))
    );
    assert!(messages.contains("privacy is off") && messages.ends_with(COUNTS), "{messages}");
    assert_eq!(folder.read("bad.log"), "2031-03-02 09:15:12 worker 3 restarted\n");
}

#[test]
fn the_example_prints_what_its_page_shows() {
    let folder = Folder::new();
    let page = folder.read("README.md");
    let blocks: Vec<_> = page.split("```").collect();
    let command = blocks[1].strip_prefix("sh\nrulejit ").unwrap().replace("\\\n", "");
    let (status, output, messages) =
        folder.run(&command.split_whitespace().collect::<Vec<_>>().join(" "));
    assert_eq!((status, format!("text\n{output}{messages}")), (0, blocks[3].to_owned()));
}

#[test]
fn with_privacy_no_format_holds_a_masked_value() {
    let folder = Folder::new();
    for format in ["jsonl", "csv", "table", "arrow", "parquet"] {
        let (status, _, messages) = folder.run(&format!(
            "transform shop.oml shop.log {STAGES} --privacy --format {format} -o out"
        ));
        assert_eq!((status, messages.as_str()), (0, COUNTS));
        let written = folder.read("out");
        assert!(
            written.contains("203.0.*.*")
                && !written.contains("203.0.113")
                && !written.contains("ines"),
            "{format}"
        );
    }
    assert_eq!(
        folder.run(&format!("transform shop.oml shop.log {STAGES} --privacy --rejects bad.log")).0,
        2
    );
}

#[test]
fn an_arrow_file_holds_the_fields_and_not_the_lines_they_came_from() {
    let folder = Folder::new().with("m.oml", "name : m --- path = take();");
    assert_eq!(folder.run("transform m.oml shop.log --parse shop.wpl -o out.arrow").0, 0);
    let written = folder.read("out.arrow");
    assert!(written.contains("/catalog/kettles") && !written.contains("HTTP/1.1"));
}

#[test]
fn with_privacy_a_fault_in_the_input_does_not_quote_it() {
    let folder = Folder::new().with("m.oml", "name : m --- * = take(); --- pin : privacy_keymsg");
    let folder = folder
        .with("in.jsonl", "{\"pin\": \"a\"}\n{\"pin\": hunter2}\n")
        .with("in.csv", "day\n01/02/2024\n");
    for (input, secret) in [("in.jsonl", "hunter2"), ("in.csv", "01/02")] {
        assert!(folder.run(&format!("transform m.oml {input}")).2.contains(secret));
        let (_, output, messages) = folder.run(&format!("transform m.oml {input} --privacy"));
        assert!(
            messages.contains("line 2") && !(output + &messages).contains(secret),
            "{messages}"
        );
    }
}

#[test]
fn a_database_is_read_in_strict_or_compatibility_mode() {
    let folder = Folder::new().with("in.jsonl", "{\"k\": \"o'hara\"}\n{\"k\": \"' or 1=1 --\"}\n");
    let folder = folder.with("plain.oml", "name : m --- v = select v from t where k = read(k);");
    let folder = folder.with("sum.oml", "name : m --- v = select sum(v) from t where k = read(k);");
    let rows =
        "CREATE TABLE t (k TEXT, v INT); INSERT INTO t VALUES ('o''hara', 1), ('o''hara', 2)";
    rusqlite::Connection::open(folder.0.path().join("db")).unwrap().execute_batch(rows).unwrap();
    assert_eq!(folder.run("transform plain.oml in.jsonl --db db").1, "{\"v\":1}\n{}\n");
    assert_eq!(folder.run("transform sum.oml in.jsonl --db db").0, 1);
    assert_eq!(
        outcome(folder.command("transform sum.oml in.jsonl --db db").env("OML_SQL_STRICT", "0")).1,
        "{\"v\":3}\n{}\n"
    );
}

#[test]
fn threads_keep_the_order_of_a_long_log() {
    let folder = Folder::new();
    let log = folder.read("shop.log").repeat(4000);
    let folder = folder.with("long.log", &log).with("m.oml", "name : m --- status = take();");
    let (status, output, messages) =
        folder.run("transform m.oml long.log --parse shop.wpl --origin --threads 4");
    assert_eq!(
        (status, messages.as_str()),
        (0, "read 32000, rejected 4000, failed conversions 0, written 28000\n")
    );
    assert_eq!(
        column(&output, "_line"),
        (1..=32_000).filter(|line| line % 8 != 5).collect::<Value>()
    );
}

#[test]
fn a_line_from_a_pipe_is_answered_before_the_next_comes() {
    let folder = Folder::new();
    for threads in [1, 2] {
        let mut command = folder.command(&format!(
            "eval shop.rules - --transform shop.oml {STAGES} --threads {threads}"
        ));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        writeln!(
            child.stdin.as_ref().unwrap(),
            "{}",
            folder.read("shop.log").lines().nth(1).unwrap()
        )
        .unwrap();
        let answer =
            BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        assert_eq!(answer, r#"{"row":0,"matched":["probe"]}"#);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn eval_transforms_a_table_and_bench_counts_every_line() {
    let folder = Folder::new()
        .with("m.oml", "name : m --- outcome = read(network);")
        .with("r.rules", "rule r: outcome == 'guest'");
    assert_eq!(
        folder.run("eval r.rules networks.csv --transform m.oml --format summary").1,
        "{\"rows\":3,\"counts\":{\"r\":1}}\n"
    );
    let (status, output, _) = folder.run("bench shop.wpl shop.log --transform shop.oml --table networks=networks.csv --runs 2 --json");
    let timings: Value = serde_json::from_str(&output).unwrap();
    assert_eq!(
        (status, &timings["rows"], timings["run_ms"].as_array().unwrap().len()),
        (0, &json!(8), 2)
    );
}

#[test]
fn a_declared_schema_checks_what_the_stages_give() {
    let folder = Folder::new()
        .with("r.rules", "rule big: bytes > 9000")
        .with("s", "bytes: Int? {max: 99999}\nclient: Str");
    let line =
        format!("eval r.rules shop.log --transform shop.oml {STAGES} --schema s --format summary");
    let (status, _, messages) = folder.run(&line);
    assert!(status == 1 && messages.contains("row 4: `bytes`"), "{messages}");
    let (_, output, messages) = folder.run(&format!("{line} --loose-input"));
    assert!(
        output.contains("\"big\":1") && messages.contains("row 4: `bytes`"),
        "{output}{messages}"
    );
}

#[test]
fn options_without_their_stage_are_wrong_usage() {
    let folder = Folder::new();
    for options in [
        "--privacy",
        "--parse shop.wpl --db x",
        "--rejects bad.log",
        "--parse shop.wpl --rejects networks.csv",
        "--transform shop.oml --now today",
        "--transform shop.oml --table x",
    ] {
        assert_eq!(
            folder.run(&format!("eval shop.rules networks.csv {options}")).0,
            2,
            "{options}"
        );
    }
}
