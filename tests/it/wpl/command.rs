//! `rulejit parse`, run as a user runs it.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use tempfile::TempDir;

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let package = "package p { rule n { (digit:n, chars:s) } rule j { (json) } }";
    fs::write(folder.path().join("p.wpl"), package).unwrap();
    folder
}

fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rulejit"));
    command.args(line.split(' ')).current_dir(folder);
    command
}

/// The exit status, the output and the messages.
fn run(folder: &Path, line: &str) -> (i32, String, String) {
    let done = command(folder, line).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (done.status.code().unwrap(), text(done.stdout), text(done.stderr))
}

#[test]
fn every_line_is_a_row_or_a_reject() {
    let folder = folder();
    let long = [&vec![b'7'; 3 << 20][..], b"\r\n"].concat();
    let lines: [&[u8]; 6] = [b"1 a\n", b"no\r\n", &long, b"{\"k\":2}\n", b"2 \xff\n", b"last"];
    fs::write(folder.path().join("in"), lines.concat()).unwrap();
    let line = "parse p.wpl in --rejects bad --max-record-bytes 100 --explain=2 --format summary";
    let (status, output, messages) = run(folder.path(), line);
    assert_eq!(
        (status, &*output),
        (0, "{\"rows\":2,\"rejected\":4,\"counts\":{\"p/n\":1,\"p/j\":1}}\n")
    );
    assert!(
        fs::read(folder.path().join("bad")).unwrap()
            == [1, 2, 4, 5].map(|index| lines[index]).concat()
    );
    for part in
        ["line 2: no rule matches", "line 3: over the line size limit", "rejected 4 of 6 lines"]
    {
        assert!(messages.contains(part) && !messages.contains("line 5"), "{messages}");
    }
}

#[test]
fn a_slow_pipe_gets_its_rows_and_rejects_at_once() {
    let folder = folder();
    let mut command = command(folder.path(), "parse p.wpl - --rejects bad --fields n");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(b"no\n1 a\n2").unwrap();
    let mut rows = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(rows.next().unwrap().unwrap(), r#"{"_line":2,"_rule":"p/n","n":1}"#);
    assert_eq!(fs::read(folder.path().join("bad")).unwrap(), b"no\n");
    assert!(child.wait().unwrap().success());
    assert_eq!(rows.count(), 1);
}

#[test]
fn keys_found_late_and_mixed_types_reach_every_format() {
    let folder = folder();
    fs::write(folder.path().join("in"), "1 a\n".repeat(5000) + "{\"n\":\"x\",\"late\":true}\n")
        .unwrap();
    fs::write(folder.path().join("r.rules"), "rule late: late == true").unwrap();
    for file in ["out.csv", "out.arrow", "out.parquet"] {
        assert_eq!(run(folder.path(), &format!("parse p.wpl in -o {file}")).0, 0, "{file}");
        let (_, counts, messages) =
            run(folder.path(), &format!("eval r.rules {file} --format summary"));
        assert_eq!(counts, "{\"rows\":5001,\"counts\":{\"late\":1}}\n", "{file}: {messages}");
    }
    fs::write(folder.path().join("in"), "").unwrap();
    assert_eq!(run(folder.path(), "parse p.wpl in --format csv").1, "_line,_rule,n,s\n");
}

#[test]
fn mistakes_are_refused_and_lose_nothing() {
    let folder = folder();
    fs::write(folder.path().join("in"), "no\n").unwrap();
    fs::write(folder.path().join("fixed.wpl"), "package p { rule r { (digit:n) } }").unwrap();
    for (line, status, words) in [
        ("parse p.wpl in --rejects ./in", 2, "a file of its own"),
        ("parse p.wpl in --rejects out -o out", 2, "a file of its own"),
        ("parse fixed.wpl in --fields n,m", 2, "`m`"),
        ("parse p.wpl absent --rejects in", 1, "cannot read absent"),
        ("parse in p.wpl", 1, "expected"),
    ] {
        let (actual, _, messages) = run(folder.path(), line);
        assert!(actual == status && messages.contains(words), "{line}: {actual} {messages}");
    }
    assert_eq!(fs::read(folder.path().join("in")).unwrap(), b"no\n");
}

#[test]
fn the_manual_shows_what_the_example_prints() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (status, output, messages) =
        run(&root.join("examples/logs"), "parse access.wpl access.log --explain");
    assert_eq!((status, output.lines().count()), (0, 5));
    let (explanation, _) = messages.split_once("warning").unwrap();
    assert!(
        explanation.starts_with("line 5")
            && include_str!("../../../docs/wpl.md").contains(explanation),
        "{explanation}"
    );
}

#[test]
fn the_example_goes_from_a_log_to_verdicts() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/logs");
    let (_, output, messages) = run(&folder, "eval verdicts.rules access.log --parse access.wpl");
    let verdict =
        |row| serde_json::from_str::<serde_json::Value>(row).unwrap()["matched"][0].clone();
    let verdicts: Vec<_> = output.lines().map(verdict).collect();
    assert_eq!(verdicts, ["allow", "block", "challenge", "allow", "page_on_call"], "{messages}");
}
