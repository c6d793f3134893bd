//! Owns whatever generated code has the address of.

use std::any::Any;
use std::sync::{Arc, Mutex};

use bumpalo::Bump;

use crate::column::Cell;
use crate::types::{Datum, Kind};

#[derive(Default)]
pub(in crate::jit) struct Constants {
    objects: Vec<Arc<dyn Any + Send + Sync>>,
    // The mutex only makes the arena `Sync`.
    arena: Mutex<Bump>,
}

impl Constants {
    pub(super) fn object<T: Any + Send + Sync>(&mut self, object: T) -> i64 {
        let object = Arc::new(object);
        let address = Arc::as_ptr(&object).expose_provenance();
        self.objects.push(object);
        address as i64
    }

    pub(super) fn slice<T: Copy>(&mut self, items: &[T]) -> i64 {
        self.arena().alloc_slice_copy(items).as_ptr().expose_provenance() as i64
    }

    pub(super) fn cell(&mut self, value: Datum<'_>, kind: Kind) -> Cell {
        let arena = self.arena();
        Cell::of(value.copied_to(arena), kind, arena)
    }

    fn arena(&mut self) -> &Bump {
        self.arena.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}
