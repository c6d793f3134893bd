//! Checks of dictionaries and run-end encoding, where many rows share one value.

use std::sync::Arc;

use arrow_array::types::{ArrowDictionaryKeyType, RunEndIndexType};
use arrow_array::{Array, ArrowNativeTypeOp, DictionaryArray, PrimitiveArray, RunArray};
use rulejit::arrow_buffer::{ArrowNativeType, BooleanBuffer};

use super::nested::{inherited, with_children};
use super::{Checked, Checker, Fault, Owners};

impl Checker {
    pub(super) fn dictionary<K: ArrowDictionaryKeyType>(
        &self,
        array: &DictionaryArray<K>,
        owners: &dyn Fn() -> Owners,
    ) -> Checked {
        let (keys, count) = (array.keys(), array.values().len());
        let new_keys = (!are_keys(keys, count)).then(|| cleared(keys, count, owners()));
        let new_keys = new_keys.transpose()?;
        let entry = |slot| keys.value(slot).as_usize()..keys.value(slot).as_usize() + 1;
        let new_entries = self.shared(array.values(), &|| inherited(owners(), count, entry))?;
        if new_keys.is_none() && new_entries.is_none() {
            return Ok(None);
        }
        let keys = new_keys.unwrap_or_else(|| keys.clone());
        let entries = new_entries.unwrap_or_else(|| array.values().clone());
        // SAFETY: every key that is not null is below the count of entries.
        Ok(Some(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, entries) })))
    }

    pub(super) fn runs<R: RunEndIndexType>(
        &self,
        array: &RunArray<R>,
        owners: &dyn Fn() -> Owners,
    ) -> Checked {
        let (ends, data) = (array.run_ends().values(), array.to_data());
        self.once(data.child_data()[0].clone(), || {
            let steps = ends.iter().zip(ends.iter().skip(1));
            let starts_well = ends.first().is_none_or(|&first| first > R::Native::ZERO);
            let rise = steps.fold(starts_well, |all, (end, next)| all & (end < next));
            rise.then_some(None).ok_or(Fault { row: None, reason: "has run ends that do not rise" })
        })?;
        let covered = ends.last().map_or(0, |end| end.as_usize()).saturating_sub(array.offset());
        if covered < array.len() {
            return Err(Fault { row: owners()[covered], reason: "lies beyond the last run" });
        }
        let run = |slot| array.get_physical_index(slot)..array.get_physical_index(slot) + 1;
        let values = self.shared(array.values(), &|| inherited(owners(), ends.len(), run))?;
        Ok(with_children(array, vec![None, values]))
    }
}

/// Whether each key that is not null is below `count`. pandas leaves -1 under its nulls.
fn are_keys<K: ArrowDictionaryKeyType>(keys: &PrimitiveArray<K>, count: usize) -> bool {
    let Some(last) = count.checked_sub(1) else { return keys.null_count() == keys.len() };
    // Comparing at the keys' own width fills the vectors.
    let last = K::Native::from_usize(last).unwrap_or(K::Native::MAX_TOTAL_ORDER);
    let is_key = |key: K::Native| (key >= K::Native::ZERO) & (key <= last);
    keys.values().iter().fold(true, |all, &key| all & is_key(key))
        || keys.nulls().is_some_and(|nulls| {
            let bad = BooleanBuffer::collect_bool(keys.len(), |slot| !is_key(keys.values()[slot]));
            (&bad & nulls.inner()).count_set_bits() == 0
        })
}

/// `keys`, with the first entry in each slot that has no owner, or a null if there is no entry.
fn cleared<K: ArrowDictionaryKeyType>(
    keys: &PrimitiveArray<K>,
    count: usize,
    owners: Owners,
) -> Result<PrimitiveArray<K>, Fault> {
    let key = |(key, row): (Option<K::Native>, Option<usize>)| match key {
        Some(key) if key.to_usize().is_some_and(|key| key < count) => Ok(Some(key)),
        _ if row.is_some() => Err(Fault { row, reason: "has a key outside its dictionary" }),
        _ => Ok(key.filter(|_| count > 0).map(|_| K::Native::ZERO)),
    };
    keys.iter().zip(owners).map(key).collect()
}
