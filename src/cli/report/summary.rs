//! `--format summary`: how many rows name each rule.

use std::fmt;

use rulejit::{Matches, Mode, Program};
use serde_json::Value;

pub struct Summary {
    program: Program,
    rows: usize,
    counts: Vec<u64>,
    score_total: f64,
}

impl Summary {
    pub fn new(program: &Program) -> Self {
        Self {
            program: program.clone(),
            rows: 0,
            counts: vec![0; program.outputs().len()],
            score_total: 0.0,
        }
    }

    pub fn add(&mut self, matches: &Matches) {
        self.rows += matches.len();
        self.counts.iter_mut().zip(matches.counts()).for_each(|(total, count)| *total += count);
        // Row by row, so that the total does not depend on where batches end.
        if let Some(scores) = matches.scores() {
            self.score_total =
                scores.values().iter().fold(self.score_total, |total, score| total + score);
        }
    }
}

/// One JSON object, with the rules in file order.
impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{{\"rows\":{},\"counts\":{{", self.rows)?;
        for (position, (output, count)) in
            self.program.outputs().iter().zip(&self.counts).enumerate()
        {
            write!(
                out,
                "{}{}:{count}",
                if position == 0 { "" } else { "," },
                Value::from(output.name())
            )?;
        }
        match self.score_total {
            _ if self.program.mode() != Mode::Score => out.write_str("}}"),
            f64::INFINITY => out.write_str("},\"score_total\":1e999}"),
            f64::NEG_INFINITY => out.write_str("},\"score_total\":-1e999}"),
            total => write!(out, "}},\"score_total\":{}}}", Value::from(total)),
        }
    }
}
