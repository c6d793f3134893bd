//! An OML model, `%%`, and rows of JSON. The model may look things up in the table `assets`.
#![no_main]

use rulejit::Engine;
use rulejit::io::Reader;
use rulejit::oml::{Tables, Transform};
use rulejit_fuzz::{TABLE, limits, parts, printed, read, vetted};

const ASSETS: &str = "id,owner,weight\n1,ada,0.5\n2,bo,\n2,,7\n";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [model, rows] = parts(input);
    let batch = read(Reader::builder(), &rows).unwrap_or_else(|| TABLE.batch.clone());
    let mut builder = (Transform::builder().model(&model).limits(limits()))
        .clock("2025-03-09T08:05:00+02:00".parse().unwrap())
        .privacy(input.len().is_multiple_of(2));
    if model.contains("assets") {
        let mut tables = Tables::new().unwrap();
        tables.load_csv("assets", ASSETS.as_bytes()).unwrap();
        builder = builder.tables(tables);
    }
    let [expected, actual] = [Engine::Interpreter, Engine::Jit].map(|engine| {
        let transform = vetted(builder.clone().engine(engine).compile(&batch.schema()))?;
        printed([vetted(transform.apply(&batch))?.batch()])
    });
    assert_eq!(actual, expected);
});
