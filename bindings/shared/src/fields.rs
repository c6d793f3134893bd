//! Fields, where the C data interface and arrow-rs describe them differently.
//!
//! The interface can mark a dictionary's entries as UUIDs. arrow-rs has no field for the entries, so
//! the mark goes on the dictionary's own field, where rules look for it.

use std::sync::Arc;

use arrow_array::ffi::FFI_ArrowSchema;
use rulejit::arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use rulejit::arrow_schema::{ArrowError, DataType, Field, FieldRef};

const UUID: &str = "arrow.uuid";

/// The field that `schema` describes, which has passed its own check.
pub(crate) fn imported(schema: &FFI_ArrowSchema, name: &str) -> Result<Field, ArrowError> {
    // Metadata that is not text is left out.
    let plain = |_| DataType::try_from(schema).map(|found| Field::new(name, found, true));
    // Producers written by hand seldom set the flag.
    Ok(marked(&Field::try_from(schema).or_else(plain)?, schema).with_nullable(true))
}

fn marked(field: &Field, schema: &FFI_ArrowSchema) -> Field {
    let entries = std::iter::successors(schema.dictionary(), |outer| outer.dictionary()).last();
    let mut children = entries.unwrap_or(schema).children();
    let data_type = with_children(field.data_type(), &mut |child| {
        children.next().map_or_else(|| child.clone(), |schema| marked(child, schema))
    });
    let mut field = field.clone().with_data_type(data_type);
    let metadata = entries.and_then(|entries| entries.metadata().ok()).unwrap_or_default();
    if metadata.get(EXTENSION_TYPE_NAME_KEY).is_some_and(|name| name == UUID) {
        field.metadata_mut().insert(EXTENSION_TYPE_NAME_KEY.to_owned(), UUID.to_owned());
    }
    field
}

/// `field` without the marks that importing put on dictionaries, which other libraries refuse.
pub fn unmarked(field: &Field) -> Field {
    let mut field = field.clone().with_data_type(with_children(field.data_type(), &mut unmarked));
    let is_dictionary = matches!(field.data_type(), DataType::Dictionary(..));
    if is_dictionary && field.extension_type_name() == Some(UUID) {
        field.metadata_mut().remove(EXTENSION_TYPE_NAME_KEY);
    }
    field
}

/// `data_type`, with `change` applied in order to the fields directly inside it or its entries.
fn with_children(data_type: &DataType, change: &mut dyn FnMut(&Field) -> Field) -> DataType {
    use DataType::*;
    if let Dictionary(key, entries) = data_type {
        return Dictionary(key.clone(), Box::new(with_children(entries, change)));
    }
    let mut changed = |field: &FieldRef| Arc::new(change(field));
    match data_type {
        List(item) => List(changed(item)),
        LargeList(item) => LargeList(changed(item)),
        ListView(item) => ListView(changed(item)),
        LargeListView(item) => LargeListView(changed(item)),
        FixedSizeList(item, size) => FixedSizeList(changed(item), *size),
        Map(entries, is_sorted) => Map(changed(entries), *is_sorted),
        Struct(members) => Struct(members.iter().map(changed).collect()),
        Union(variants, mode) => {
            Union(variants.iter().map(|(id, variant)| (id, changed(variant))).collect(), *mode)
        }
        RunEndEncoded(ends, values) => RunEndEncoded(changed(ends), changed(values)),
        flat => flat.clone(),
    }
}
