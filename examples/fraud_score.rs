//! Scores a batch of payments, and then one more as a single record.

use rulejit::arrow_array::record_batch;
use rulejit::{Compiler, Mode, RuleSet};

const RULES: &str = r#"
- {id: large, rule: "min(amount / usual_amount, 10) * 4"}
- {id: abroad, rule: "if(country != card_country, 25, 0)"}
- {id: guessing, rule: "if(failed_attempts >= 3, 40, 0)"}
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let payments = record_batch!(
        ("amount", Float64, [40.0, 900.0, 25.0]),
        ("usual_amount", Float64, [Some(40.0), Some(50.0), None]),
        ("country", Utf8, ["NO", "BR", "DE"]),
        ("card_country", Utf8, ["NO", "NO", "DE"]),
        ("failed_attempts", Int32, [0, 1, 4])
    )?;
    let compiler = Compiler::new().mode(Mode::Score).threshold(50.0);
    let program = compiler.compile(&RuleSet::yaml(RULES), &payments.schema())?;

    let matches = program.evaluate(&payments)?;
    let scores = matches.scores().ok_or("score mode gives scores")?;
    println!(
        "scores {:?}; {} to hold",
        scores.values().to_vec(),
        matches.filter(&payments)?.num_rows()
    );

    let mut record = program.record()?;
    record.set(&program.field("country")?, "SE")?;
    record.set(&program.field("card_country")?, "NO")?;
    record.set(&program.field("failed_attempts")?, 5)?;
    let verdict = record.evaluate()?;
    println!("score {:?} from {:?}", verdict.score(), verdict.names().collect::<Vec<_>>());
    Ok(())
}
