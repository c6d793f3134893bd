//! pandas Periods, which are refused: rules would take the count that pandas stores for the number that it shows.

use rulejit::arrow_schema::{Field, Schema};
use rulejit::{Error, ErrorKind, Result};

/// The columns that hold a Period at any depth, with their positions.
pub(crate) fn among(schema: &Schema) -> impl Iterator<Item = (usize, &Field)> {
    let is_period = |field: &&Field| field.extension_type_name() == Some("pandas.period");
    schema.fields().iter().map(AsRef::as_ref).enumerate().filter(move |&(position, _)| {
        Schema::new([schema.fields()[position].clone()]).flattened_fields().iter().any(is_period)
    })
}

pub(crate) fn refusal(column: &Field) -> Error {
    let name = column.name();
    let message =
        format!("cannot read the column `{name}`: a pandas Period needs `to_timestamp` first");
    Error::new(ErrorKind::Input, message)
}

/// For a schema all of whose columns rules read.
pub(crate) fn refuse(schema: &Schema) -> Result<()> {
    among(schema).next().map_or(Ok(()), |(_, column)| Err(refusal(column)))
}
