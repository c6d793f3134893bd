//! The programs used last, each under the fields that it is for.

use std::sync::{Mutex, PoisonError};

use arrow_schema::{FieldRef, Fields};

use crate::diagnostic::Result;
use crate::exec::Program;

#[derive(Debug)]
pub(super) struct Recent {
    capacity: usize,
    /// The last used is last.
    programs: Mutex<Vec<(Fields, Program)>>,
}

impl Recent {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, programs: Mutex::default() }
    }

    pub(super) fn get_or_make<'f>(
        &self,
        fields: impl Iterator<Item = &'f FieldRef> + Clone,
        make: impl FnOnce() -> Result<Program>,
    ) -> Result<Program> {
        let lock = || self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        let mut programs = lock();
        let is_wanted = |(known, _): &(Fields, _)| known.iter().eq(fields.clone());
        if let Some(position) = programs.iter().rposition(is_wanted) {
            programs[position..].rotate_left(1);
            return Ok(programs[programs.len() - 1].1.clone());
        }
        // Other threads need not wait for a compile.
        drop(programs);
        let program = make()?;
        let mut programs = lock();
        if programs.len() == self.capacity {
            programs.remove(0);
        }
        programs.push((fields.cloned().collect(), program.clone()));
        Ok(program)
    }
}
