//! Reads a straight rule over many lines at once, one field at a time.
//!
//! Each field is then one tight loop, with its separator and column at hand, whose rounds do not
//! wait for each other. The lines are written to consecutive rows in the hope that all will match.
//! Any that does not is taken back and read alone.

use super::fields::{self, Frame, WHOLE};
use super::plan::{Step, Straight};
use super::text::{Found, SLACK, Text};
use super::types::Quick;
use super::{Plan, Scanner, simd};
use crate::wpl::columns::{Cell, Columns, Origin};
use crate::wpl::model::{Action, Field, Package, Rule};
use crate::wpl::read::skip_blanks;
use crate::wpl::value::{Kind, Value};

const MAX_LINES: usize = 64;
/// The lines stay in the nearest cache while their fields are read.
const MAX_BYTES: usize = 1 << 14;
/// A rule with fewer of the lines than this reads them faster one by one.
const FEWEST_LINES: usize = 3;

/// Reads one field of every lane, and gives a bit for the line of each lane that failed.
pub type Sweeper = fn(&mut Pass, &Step, &Field, &mut [Lane]) -> u64;

/// What is left of one line, or of text piped to a group.
#[derive(Clone, Copy, Default)]
pub struct Lane {
    at: u32,
    end: u32,
    line: u8,
}

/// What the fields of one rule share.
pub struct Pass<'a, 'c> {
    text: Text<'a>,
    columns: &'c mut Columns,
    first_row: usize,
    lines: usize,
    /// The input of the next sweep, to be fetched into the cache a piece with each field.
    upcoming: std::slice::Chunks<'a, u8>,
}

/// Consecutive lines, and what became of them.
pub struct Sweep {
    pub lines: usize,
    /// The position of each line's line feed.
    pub ends: [u32; MAX_LINES],
    /// The rule tried on each line, if any.
    pub rules: [Option<u32>; MAX_LINES],
    /// A bit for each line that its rule did not match, and whose row must be taken back.
    pub failed: u64,
}

impl Sweep {
    pub fn new() -> Self {
        Self { lines: 0, ends: [0; MAX_LINES], rules: [None; MAX_LINES], failed: 0 }
    }

    /// Reads the first lines of `input`, which is `offset` bytes into the batch's, from `first_row` on.
    pub fn read(
        &mut self,
        (package, plan, longest_line): (&Package, &Plan, usize),
        (input, offset): (&[u8], usize),
        scanner: &mut Scanner,
        first_row: usize,
    ) {
        let (columns, hours) = (&mut *scanner.columns, scanner.text.hours);
        let window = &input[..input.len().saturating_sub(SLACK).min(MAX_BYTES)];
        let room = columns.room(first_row).min(MAX_LINES);
        let (lines, line) = simd::split_lines(window, &mut self.ends[..room]);
        let text = Text {
            keeps_digits: scanner.text.keeps_digits,
            line,
            bytes: input,
            origin: Origin::in_input(offset),
            hours,
        };
        (self.lines, self.failed) = (lines, 0);

        let (mut lanes, mut at) = ([Lane::default(); MAX_LINES], 0);
        for (index, &feed) in self.ends[..lines].iter().enumerate() {
            let end = feed - u32::from(feed > at && text.byte(feed as usize - 1) == b'\r');
            let rule = plan.first_straight_rule[usize::from(text.byte(at as usize))];
            self.rules[index] = rule.filter(|_| (end - at) as usize <= longest_line);
            (lanes[index], at) = (Lane { at, end, line: index as u8 }, feed + 1);
        }
        let lanes = &mut lanes[..lines];
        if self.rules[..lines].iter().any(|&rule| rule != self.rules[0]) {
            lanes.sort_unstable_by_key(|lane| (self.rules[usize::from(lane.line)], lane.line));
        }

        let upcoming = &input[line.len()..input.len().min(2 * line.len())];
        let rules = self.rules;
        let mut pass = Pass {
            text,
            columns,
            first_row,
            lines,
            upcoming: upcoming.chunks(plan.fetched_a_field(line.len())),
        };
        for lanes in lanes.chunk_by_mut(|one, other| {
            rules[usize::from(one.line)] == rules[usize::from(other.line)]
        }) {
            match rules[usize::from(lanes[0].line)]
                .and_then(|index| plan.straight(package, index as usize))
            {
                Some((rule, steps, straight)) if lanes.len() >= FEWEST_LINES => {
                    self.failed |= pass.rule(rule, steps, straight, lanes)
                }
                _ => lanes.iter().for_each(|lane| self.rules[usize::from(lane.line)] = None),
            }
        }
    }
}

impl Pass<'_, '_> {
    fn rule(
        &mut self,
        rule: &Rule,
        steps: &[Vec<Step>],
        straight: &Straight,
        lanes: &mut [Lane],
    ) -> u64 {
        let text = self.text;
        let tags = rule.annotations.tags.iter().map(|(_, tag)| Some(&**tag));
        for (tag, &id) in tags.chain([None]).zip(&straight.annotations) {
            let view = tag.map(|tag| self.columns.texts.view(tag));
            let Some(column) = self.columns.get(id) else { continue };
            for lane in &*lanes {
                let cell = view
                    .map(Cell::View)
                    .or_else(|| text.cell(Found::Text(lane.at as usize, lane.end as usize)));
                cell.and_then(|cell| column.write(self.first_row + usize::from(lane.line), cell));
            }
        }
        self.fields(
            steps
                .iter()
                .zip(&rule.groups)
                .flat_map(|(steps, group)| steps.iter().zip(&group.fields)),
            lanes,
        )
    }

    /// Reads all that is left of each lane.
    fn fields<'a>(
        &mut self,
        fields: impl Iterator<Item = (&'a Step, &'a Field)>,
        mut lanes: &mut [Lane],
    ) -> u64 {
        let mut failed = 0;
        for (step, field) in fields {
            self.upcoming.next().into_iter().for_each(simd::prefetch);
            let failures =
                step.sweeper.map_or(u64::MAX, |sweeper| sweeper(self, step, field, lanes));
            if failures != 0 {
                failed |= failures;
                lanes = keep(lanes, |lane| failures >> lane.line & 1 == 0);
            }
        }
        let is_left_over = |lane: &&Lane| {
            lane.at != lane.end
                && !skip_blanks(self.text.slice(lane.at as usize, lane.end as usize)).is_empty()
        };
        lanes.iter().filter(is_left_over).fold(failed, |failed, lane| failed | 1 << lane.line)
    }
}

fn keep(lanes: &mut [Lane], is_kept: impl Fn(&Lane) -> bool) -> &mut [Lane] {
    let mut count = 0;
    for index in 0..lanes.len() {
        lanes[count] = lanes[index];
        count += usize::from(is_kept(&lanes[index]));
    }
    &mut lanes[..count]
}

/// The [`Sweeper`] of a field with no pipes, or only tests.
pub fn to_column<T: Quick, const FRAME: Frame>(
    pass: &mut Pass,
    step: &Step,
    field: &Field,
    lanes: &mut [Lane],
) -> u64 {
    let text = pass.text;
    let rows = pass.first_row..pass.first_row + pass.lines;
    let mut cells = pass
        .columns
        .get(step.column)
        .zip(field.ty.kind())
        .map(|(column, kind)| column.cells(rows, kind));
    if step.has_pipes {
        return each_thoroughly::<T, FRAME>(text, step, field, lanes, &mut |line, found| {
            let is_accepted =
                field.pipes.iter().all(|pipe| passes(&pipe.action, text.value(found)));
            cells
                .as_mut()
                .zip(text.cell(found))
                .into_iter()
                .for_each(|(cells, cell)| cells.set(line.into(), cell));
            is_accepted
        });
    }
    match cells {
        Some(mut cells) => each::<T, FRAME>(
            text,
            step,
            field,
            lanes,
            #[inline(always)]
            |line, found| {
                if let Some(cell) = text.cell(found) {
                    cells.set(line.into(), cell);
                }
            },
        ),
        None => each::<T, FRAME>(text, step, field, lanes, |_, _| {}),
    }
}

/// The [`Sweeper`] of text that is piped to one group.
pub fn to_group<T: Quick, const FRAME: Frame>(
    pass: &mut Pass,
    step: &Step,
    field: &Field,
    lanes: &mut [Lane],
) -> u64 {
    debug_assert!(FRAME != WHOLE && field.ty.kind() == Some(Kind::Text));
    let Action::Group(group) = &field.pipes[0].action else { return u64::MAX };
    let (mut pieces, mut count) = ([Lane::default(); MAX_LINES], 0);
    let failed = each::<T, FRAME>(
        pass.text,
        step,
        field,
        lanes,
        #[inline(always)]
        |line, found| {
            if let Found::Text(start, end) = found {
                pieces[count % MAX_LINES] = Lane { at: start as u32, end: end as u32, line };
                count += 1;
            }
        },
    );
    failed | pass.fields(step.inner.iter().zip(&group.fields), &mut pieces[..count])
}

#[inline(always)]
fn each<T: Quick, const FRAME: Frame>(
    text: Text,
    step: &Step,
    field: &Field,
    lanes: &mut [Lane],
    mut take: impl FnMut(u8, Found),
) -> u64 {
    // Unusual lanes wait for a second loop, which keeps calls out of the first.
    let mut unusual = 0u64;
    if step.is_usually_delimited() {
        for (index, lane) in lanes.iter_mut().enumerate() {
            match fields::read_usual::<T, FRAME>(
                text,
                step,
                field,
                lane.at as usize,
                lane.end as usize,
            ) {
                Some((found, next)) => {
                    lane.at = next as u32;
                    take(lane.line, found);
                }
                None => unusual |= 1 << index,
            }
        }
    } else {
        unusual = !u64::MAX.unbounded_shl(lanes.len() as u32);
    }
    let mut failed = 0;
    for index in super::members(&[unusual]) {
        let lane = &mut lanes[index];
        match read_lane::<T, FRAME>(text, step, field, lane) {
            Some(found) => take(lane.line, found),
            None => failed |= 1 << lane.line,
        }
    }
    failed
}

fn each_thoroughly<T: Quick, const FRAME: Frame>(
    text: Text,
    step: &Step,
    field: &Field,
    lanes: &mut [Lane],
    accept: &mut dyn FnMut(u8, Found) -> bool,
) -> u64 {
    let mut failure = |lane: &mut Lane| {
        let is_accepted = read_lane::<T, FRAME>(text, step, field, lane)
            .is_some_and(|found| accept(lane.line, found));
        u64::from(!is_accepted) << lane.line
    };
    lanes.iter_mut().fold(0, |failed, lane| failed | failure(lane))
}

#[inline(never)]
fn read_lane<T: Quick, const FRAME: Frame>(
    text: Text,
    step: &Step,
    field: &Field,
    lane: &mut Lane,
) -> Option<Found> {
    let (found, next) =
        fields::read_any::<T, FRAME>(text, step, field, lane.at as usize, lane.end as usize)?;
    lane.at = next as u32;
    Some(found)
}

fn passes(action: &Action, value: Value) -> bool {
    match action {
        Action::Not(inner) => !passes(inner, value),
        _ => action.test().is_some_and(|test| test.passes(value)),
    }
}
