//! Adds a type, a keyword operator and a function of the same name, and asks about one request.

use rulejit::{
    Compiler, DeclaredSchema, Extensions, Function, Operator, Rule, RuleSet, Type, Value,
};
use serde_json::json;

fn parts(version: &Value<'_>) -> Option<Vec<u32>> {
    version.as_str()?.split('.').map(|part| part.parse().ok()).collect()
}

fn main() -> rulejit::Result<()> {
    let version = || Type::custom("version");
    let precedes = Function::new([version(), version()], Type::Bool, |versions| {
        Ok((parts(&versions[0]) < parts(&versions[1])).into())
    });
    let mut extensions = Extensions::new();
    extensions
        .custom_type("version", Type::Str, |value| parts(value).is_some())?
        .operator(Operator::infix("precedes", 40), precedes.clone().pure())?
        .function("precedes", precedes.pure())?;

    let schema = DeclaredSchema::parse_with(
        "client: version\nplatform: Str",
        &extensions,
        &Default::default(),
    )?;
    let rules = RuleSet::new()
        .with(Rule::new("must_upgrade", "platform == 'android' and client precedes '2.10'"))
        .with(Rule::new("may_upgrade", "precedes(client, '3')"));
    let program = Compiler::new()
        .extensions(extensions)
        .declared_schema(schema.clone())
        .compile(&rules, &schema.to_arrow())?;

    for client in ["2.9.4", "2.10", "3.1"] {
        let verdict = program.evaluate_json(&json!({"client": client, "platform": "android"}))?;
        println!("{client}: {:?}", verdict.names().collect::<Vec<_>>());
    }
    Ok(())
}
