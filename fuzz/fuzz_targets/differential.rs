//! The JIT against the interpreter, on the well-typed rules and the tables of the test suite's
//! generators. The input is three seeds, so that one can change while the others stay.
#![no_main]

use fastrand::Rng;
use rulejit::RuleSet;
use rulejit_fuzz::rules::Writer;
use rulejit_fuzz::table::{pick, table};
use rulejit_fuzz::{agree_on_table, compiler};

libfuzzer_sys::fuzz_target!(|seeds: [u32; 3]| {
    let [mut for_rules, mut for_rows, mut for_settings] =
        seeds.map(|seed| Rng::with_seed(seed.into()));
    let (count, kind) = (pick(&mut for_rules, &[1, 1, 2, 2, 3, 6, 40]), for_rules.u8(..8));
    let mut writer = Writer::new(&mut for_rules, false, kind < 3 || count == 40);
    let text = if kind == 0 { writer.tag_rules(count) } else { writer.rules(count) };
    let rows = pick(&mut for_rows, &[0, 1, 15, 17, 33, 63, 64, 65, 129]);
    let (compiler, table) = (compiler(&mut for_settings), table(&mut for_rows, rows));
    assert!(agree_on_table(&compiler, &RuleSet::detect(&text), &table), "refused:\n{text}");
});
