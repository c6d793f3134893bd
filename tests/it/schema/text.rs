//! Schemas exported as text.

use fastrand::Rng;
use rulejit::{Compiler, DeclaredSchema, RuleSet, Value};

#[test]
fn the_text_has_one_spelling() {
    let schema = DeclaredSchema::parse(
        "risk : (who: `A place`, depth:Int?) -> Float?  # a comment\n\
         `home`: `A place` ?\n\
         STRUCT `A place` { `post``box`: Str {pattern: 'a\\d\"'}, n: List[ Decimal(9,2) | Str ] {} }\n\
         struct Nothing {}\n\
         d: Decimal(38, 20) {oneOf: [1.50, -2, 0.10000000000000000001, 1e3,], }\n\
         true: Bool {const: FALSE}",
    );
    assert_eq!(
        schema.unwrap().to_text(),
        "struct `A place` {\n  `post``box`: Str {pattern: \"a\\\\d\\\"\"}\n  n: List[Decimal(9, 2)|Str]\n}\n\
         struct Nothing {}\n\
         home: `A place`?\n\
         d: Decimal(38, 20) {oneOf: [1.5, -2, 0.10000000000000000001, 1000.0]}\n\
         true: Bool {const: false}\n\
         risk: (who: `A place`, depth: Int?) -> Float\n"
    );
}

fn awkward_text(rng: &mut Rng) -> String {
    let pieces =
        ["a", "é", "1", "_", " ", ".", "`", "\"", "\\", "\n", "\r", "\t", "#", "n", "struct", "}"];
    (0..rng.usize(1..5)).map(|_| pieces[rng.usize(..pieces.len())]).collect()
}

#[test]
fn any_name_and_literal_survives_the_round_trip() {
    for seed in crate::differential::seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let (name, text) = (awkward_text(rng), awkward_text(rng));
        let digits = (rng.i128(..) % 10_i128.pow(37)) >> rng.u32(..120);
        let float = f64::from_bits(rng.u64(..0x7ff0 << 48));
        let quoted = name.replace('`', "``");
        let source = format!(
            "`{quoted}`: Str {{const: '{text}'}}\nstruct `S{quoted}` {{ `{quoted}`: Int }}\n\
             s: `S{quoted}`?\nd: Decimal(38, 9) {{const: {digits}e-9}}\nf: Float {{const: {float:e}}}"
        );
        let original = DeclaredSchema::parse(&source).unwrap();
        let exported = DeclaredSchema::parse(original.to_text()).unwrap();
        assert_eq!(exported.to_arrow(), original.to_arrow(), "{source}");
        assert_eq!(exported.to_text(), original.to_text(), "{source}");

        let compiler = Compiler::new().declared_schema(exported.clone()).loose_input(true);
        let compiler = compiler.engine(rulejit::Engine::Interpreter);
        let program = compiler.compile(&RuleSet::named("rule r: true"), &exported.to_arrow());
        let mut record = program.unwrap().record().unwrap();
        let mut violations = |text: String, digits, float: f64| {
            let members = vec![
                (name.clone().into(), text.into()),
                ("d".into(), Value::Decimal(digits, 9)),
                ("f".into(), float.into()),
            ];
            record.set_struct(&Value::Struct(members)).unwrap();
            record.evaluate().unwrap().violations().len()
        };
        assert_eq!(violations(text.clone(), digits, float), 0, "{source}");
        assert_eq!(violations(text + "\\", digits + 1, float.next_up()), 3, "{source}");
    }
}
