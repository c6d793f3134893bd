//! A schema, `%%`, rows of JSON, `%%`, and rules.
#![no_main]

use rulejit::io::Reader;
use rulejit::{DeclaredSchema, Extensions, RuleSet};
use rulejit_fuzz::{agree, compiler, limits, parts, read, vetted};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [text, rows, rules] = parts(input);
    let Ok(schema) = vetted(DeclaredSchema::parse_with(text, &Extensions::new(), &limits())) else {
        return;
    };
    let mut rng = fastrand::Rng::with_seed(input.len() as u64);
    let is_loose = rng.bool();
    let compiler = compiler(&mut rng).declared_schema(schema.clone()).loose_input(is_loose);
    let rules = RuleSet::detect(rules);
    for reader in
        [Reader::builder().declared(&schema.to_arrow()).loose_input(is_loose), Reader::builder()]
    {
        let programs = read(reader, &rows).and_then(|batch| agree(&compiler, &rules, &batch));
        let Some(programs) = programs else { continue };
        for row in rows.lines().filter_map(|line| serde_json::from_str(line).ok()) {
            let [expected, actual] = programs.each_ref().map(|program| {
                vetted(program.evaluate_json(&row))
                    .map(|verdict| verdict.outputs().collect::<Vec<_>>())
            });
            assert_eq!(actual, expected);
        }
    }
});
