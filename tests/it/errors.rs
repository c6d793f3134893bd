//! What rule authors are told.

use arrow_schema::{DataType, Field, Schema};
use rulejit::{Compiler, Error, ErrorKind, RuleSet, Source};

fn schema() -> Schema {
    Schema::new(vec![
        Field::new("amount", DataType::Int64, true),
        Field::new("country", DataType::Utf8, true),
    ])
}

fn refusal(text: &str) -> Error {
    Compiler::new()
        .deny_unknown_fields(true)
        .compile(&RuleSet::detect(Source::new("a.rules", text)), &schema())
        .unwrap_err()
}

#[test]
fn one_run_reports_every_fault_with_its_line_and_a_likely_name() {
    let error = refusal(
        "rule typo:\n\tamuont > 5\nrule cut: 1 +\nrule muddled: country > 3 AND cut\nrule call: lenn(country) > 1\n",
    );
    insta::assert_snapshot!(error);
    let place = error.diagnostics()[0].location().unwrap();
    assert_eq!((place.file, place.line, place.column), ("a.rules", 2, 2));
}

#[test]
fn each_fault_names_its_cause() {
    for (text, kind, words) in [
        ("rule a: amount > 1 2", ErrorKind::Syntax, "expected an operator, found `2`"),
        ("rule a: (amount > 1", ErrorKind::Syntax, "never closed"),
        ("rule a: [1)", ErrorKind::Syntax, "not of the kind"),
        ("rule a: country == 'x", ErrorKind::Syntax, "no closing '"),
        ("rule a: country == “x”", ErrorKind::Syntax, "straight quotes"),
        ("rule a: amount > 1 && true", ErrorKind::Syntax, "write AND"),
        ("rule a: amount == null", ErrorKind::Syntax, "IS NULL"),
        ("rule a: amount BETWEEN 1 AND 2", ErrorKind::Syntax, "a comma"),
        ("rule a: amount > 1e999", ErrorKind::Syntax, "64-bit float"),
        ("rule a: amount > 5kg", ErrorKind::Syntax, "`5kg`"),
        ("rule a-b: true", ErrorKind::Syntax, "`a-b`"),
        ("rule a (priority 4294967296): true", ErrorKind::Syntax, "a priority from 0"),
        ("rule a (priority): true", ErrorKind::Syntax, "a priority from 0"),
        ("rule a true", ErrorKind::Syntax, "expected `:`"),
        ("rule : true", ErrorKind::Syntax, "a name"),
        ("amount > 1", ErrorKind::Syntax, "`rule`"),
        ("rule a:", ErrorKind::Syntax, "expected a value"),
        ("rule a: country LIKE country", ErrorKind::Syntax, "must be a literal"),
        ("rule a: country matches '(x'", ErrorKind::Syntax, "unclosed group"),
        ("rule a: in_cidr(country, 5)", ErrorKind::Syntax, "`5` is not an address"),
        ("rule a: AT_LEAST(-1, true)", ErrorKind::Syntax, "0 or more"),
        ("rule a: b rule b: c rule c: a", ErrorKind::Name, "a -> b -> c -> a"),
        ("rule a: true rule a: false", ErrorKind::Name, "two rules"),
        ("rule a: if(true, 1)", ErrorKind::Name, "takes 3 arguments"),
        ("rule a: if(true, 1, 'x')", ErrorKind::Type, "share a type"),
        ("rule a: amount IN (1)", ErrorKind::Type, "needs a list"),
        ("rule a: country", ErrorKind::Type, "a condition or a number"),
        ("- country=no & ", ErrorKind::Syntax, "a word"),
    ] {
        let error = refusal(text);
        assert_eq!(error.kind(), kind, "{text}: {error}");
        assert!(error.to_string().contains(words), "{text}: {error}");
    }
}

#[test]
fn rule_text_cannot_drive_the_terminal() {
    let shown = refusal("rule a: `\u{1b}[2J` > 1 # \u{7}").to_string();
    assert!(!shown.contains(['\u{1b}', '\u{7}']), "{shown:?}");
}

#[test]
fn a_very_long_line_is_shown_only_near_the_fault() {
    let error = refusal(&format!("rule a: amount IN [{} 'x']", "1, ".repeat(5000)));
    assert_eq!(error.diagnostics()[0].location().unwrap().column, 15_021);
    assert!(error.to_string().len() < 1000);
}

#[test]
fn every_prefix_of_a_rule_compiles_or_is_refused() {
    let text = "rule é (priority 1): NOT `a``b`.c IN [-1, \"\\\"é\"] OR if(amount BETWEEN 1e3, 2.5, 1, 2) % 2 IS NOT NULL # c";
    for text in [text.to_owned(), text.replacen('é', "e", 1)] {
        for end in (1..=text.len()).filter(|&end| text.is_char_boundary(end)) {
            if let Err(error) = Compiler::new().compile(&RuleSet::named(&text[..end]), &schema()) {
                assert!(
                    error.diagnostics().iter().all(|diagnostic| diagnostic.location().is_some()),
                    "{error}"
                );
                assert!(error.to_string().contains("<text>:1:"), "{error}");
            }
        }
    }
}
