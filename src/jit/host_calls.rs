//! Host calls made by generated code.
//!
//! A call of a block function stops its row. When every row of the block has had its turn, each
//! function is called once for the rows that wait on it, and those rows run again, finding the
//! answers here. So a block function sees exactly the rows that a function of one row would.
#![allow(unsafe_code)]

use bumpalo::Bump;
use hashbrown::HashMap;

use crate::column::Cell;
use crate::diagnostic::{Error, Result};
use crate::ir::{Callee, NodeId, Symbols};
use crate::types::{Datum, Kind};

/// One call in the rules.
pub(super) struct Site {
    pub(super) node: NodeId,
    pub(super) callee: usize,
    pub(super) parameters: Vec<Kind>,
    /// Whether a row may reach it more than once.
    pub(super) is_remembered: bool,
}

struct Waiting {
    callee: usize,
    node: NodeId,
    row: usize,
    /// Where its arguments start in `HostCalls::arguments`.
    first_argument: usize,
}

#[derive(Default)]
pub(super) struct HostCalls {
    /// Off for a single record, which has no block to wait for.
    pub(super) waits_for_blocks: bool,
    answers: HashMap<(NodeId, usize), Cell>,
    waiting: Vec<Waiting>,
    arguments: Vec<Cell>,
    /// Holds what `answers` and `arguments` point to.
    arena: Bump,
    failure: Option<Error>,
}

impl HostCalls {
    #[inline]
    pub(super) fn forget(&mut self) {
        self.answers.clear();
        self.waiting.clear();
        self.arguments.clear();
        self.arena.reset();
        self.failure = None;
    }

    /// `None` if the row must stop.
    pub(super) fn call(
        &mut self,
        callee: &Callee,
        site: &Site,
        row: usize,
        arguments: &[Datum<'_>],
        row_arena: &Bump,
    ) -> Option<Cell> {
        if let Some(&answer) =
            site.is_remembered.then(|| self.answers.get(&(site.node, row))).flatten()
        {
            return Some(answer);
        }
        if self.failure.is_some() {
            return None;
        }
        if self.waits_for_blocks
            && callee.function.takes_blocks()
            && !callee.function.is_skipped_for(arguments)
        {
            self.waiting.push(Waiting {
                callee: site.callee,
                node: site.node,
                row,
                first_argument: self.arguments.len(),
            });
            let copies = arguments.iter().zip(&callee.parameters).map(|(&argument, ty)| {
                Cell::of(argument.copied_to(&self.arena), ty.kind(), &self.arena)
            });
            self.arguments.extend(copies);
            return None;
        }
        let arena = if site.is_remembered { &self.arena } else { row_arena };
        let outcome = callee.function.call(&callee.parameters, &callee.result, arguments, arena);
        let value = outcome
            .map_err(|failure| self.failure = Some(failure.on_row(&callee.name, row)))
            .ok()?;
        let answer = Cell::of(value, callee.result.kind(), arena);
        if site.is_remembered {
            self.answers.insert((site.node, row), answer);
        }
        Some(answer)
    }

    /// Reports a failure, or answers every waiting row.
    pub(super) fn resume(&mut self, symbols: &Symbols) -> Result<()> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        self.waiting.sort_unstable_by_key(|call| (call.callee, call.row));
        for calls in self.waiting.chunk_by(|a, b| a.callee == b.callee) {
            let callee = &symbols.callees[calls[0].callee];
            let arguments_of = |call: &Waiting| {
                let cells = self.arguments[call.first_argument..].iter().zip(&callee.parameters);
                // SAFETY: `call` made these cells with these types, in the arena that only `forget` resets.
                &*self
                    .arena
                    .alloc_slice_fill_iter(cells.map(|(cell, ty)| unsafe { cell.datum(ty.kind()) }))
            };
            let rows: Vec<_> = calls.iter().map(arguments_of).collect();
            let values =
                callee.function.call_block(&callee.parameters, &callee.result, &rows, &self.arena);
            let values = values.map_err(|failure| {
                failure.on_block(&callee.name, calls[0].row, calls[calls.len() - 1].row)
            })?;
            self.answers.extend(calls.iter().zip(values).map(|(call, value)| {
                ((call.node, call.row), Cell::of(value, callee.result.kind(), &self.arena))
            }));
        }
        self.waiting.clear();
        self.arguments.clear();
        Ok(())
    }
}
