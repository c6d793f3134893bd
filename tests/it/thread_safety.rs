//! A private field must not take `Send` or `Sync` from a public type unnoticed. Compiling is the test.

use rulejit::*;

const fn shared<T: Send + Sync>() {}
const fn moved<T: Send>() {}

macro_rules! all {
    ($check:ident: $($public:ty),*) => {
        const _: () = { $($check::<$public>();)* };
    };
}

all!(shared: Compiler, RuleSet, Rule, Expr, Program, ProgramCache, Output, Matches, Verdict, FieldHandle);
all!(shared: Reloadable, Version, Hits, Explainer, Why, Finding, Changes, Stages, DeclaredSchema, Tuning);
all!(shared: Extensions, Function, Operator, Type, Value<'static>, Error, Diagnostic, Violation, Source);
all!(moved: Scratch, Record, JsonLines, Diff);

#[cfg(feature = "io")]
all!(shared: io::ReaderBuilder, io::WriterBuilder, io::LineChunk, io::Warning);
#[cfg(feature = "io")]
all!(moved: io::Reader, io::LineReader, io::Writer<Vec<u8>>, io::OutputFile);
#[cfg(feature = "wpl")]
all!(shared: wpl::Parser, wpl::ParserBuilder, wpl::Parsed, wpl::Explanation);
#[cfg(feature = "wpl")]
all!(moved: wpl::Scratch);
#[cfg(feature = "oml")]
all!(shared: oml::Transform, oml::TransformBuilder, oml::Tables, oml::Transformed);
#[cfg(feature = "oml")]
all!(shared: Pipeline, PipelineBuilder, Processed);
