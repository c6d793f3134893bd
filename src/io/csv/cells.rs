//! CSV cells into columns.

use arrow_schema::{DataType, FieldRef};
use hashbrown::HashMap;

use super::split::Row;
use crate::column::{Buffers, Builder, fit_moment, fit_number};
use crate::io::json::{Filler, Tape};
use crate::io::misfit::Misfit;
use crate::io::text::quoted;
use crate::io::{DateOrder, DecimalMark};
use crate::scalar::boolean;
use crate::scalar::number::respell;
use crate::scalar::time::{Moment, spelled};
use crate::types::{Datum, Ty};

/// How a column's cells are written. What is open, the first cell that tells settles.
#[derive(Clone)]
pub(super) struct Spelling {
    /// Without one, numbers have a point and no groups.
    pub mark: Option<DecimalMark>,
    pub may_be_comma: bool,
    pub order: Option<DateOrder>,
    /// Whether `NA` and its like are values.
    pub is_text: bool,
}

/// What a cell with two readings leaves open.
#[derive(Clone, Copy)]
pub(super) enum Unsettled {
    Mark,
    Order,
}

/// A cell with two readings, and its column.
pub(super) struct Doubt {
    pub column: String,
    pub cell: String,
    pub about: Unsettled,
}

/// Where in a row a column's value is.
pub(super) enum Origin {
    Absent,
    Cell(usize, Spelling),
    /// A declared struct `a` whose members have the columns `a.b`, `a.c`.
    Members(Vec<Origin>),
}

/// The names that a header can give to `field` and its members.
pub(super) fn paths(field: &FieldRef, prefix: &str, names: &mut Vec<String>) {
    let path = format!("{prefix}{}", field.name());
    if let DataType::Struct(members) = field.data_type() {
        members.iter().for_each(|member| paths(member, &format!("{path}."), names));
    }
    names.push(path);
}

impl Origin {
    /// Looks `field` up among the header's names, each with its position and spelling.
    pub fn find(field: &FieldRef, prefix: &str, header: &HashMap<&str, (usize, Spelling)>) -> Self {
        let path = format!("{prefix}{}", field.name());
        if let Some((position, spelling)) = header.get(path.as_str()) {
            let is_text = spelling.is_text && *field.data_type() == DataType::Utf8;
            return Self::Cell(*position, Spelling { is_text, ..spelling.clone() });
        }
        let DataType::Struct(members) = field.data_type() else { return Self::Absent };
        let members: Vec<_> =
            members.iter().map(|member| Self::find(member, &format!("{path}."), header)).collect();
        if members.iter().all(|member| matches!(member, Self::Absent)) {
            Self::Absent
        } else {
            Self::Members(members)
        }
    }
}

#[inline(always)]
pub(super) fn is_not_available(cell: &str) -> bool {
    matches!(cell, "NA" | "N/A" | "NULL" | "\\N")
}

#[derive(Default)]
pub(super) struct CellFiller {
    pub nulls: Vec<String>,
    pub nesting: usize,
    pub json: Filler,
    pub tape: Tape,
    pub buffer: String,
}

/// Why a cell was not added.
enum Refusal {
    Misfit,
    Doubt(Unsettled),
}

impl CellFiller {
    /// Adds a row to `column`. Misfits collect in `json`.
    #[inline(always)]
    pub fn push(
        &mut self,
        column: &mut Builder,
        origin: &mut Origin,
        row: Row<'_>,
    ) -> Result<(), Box<Doubt>> {
        match origin {
            Origin::Cell(position, spelling) if *position < row.width() => {
                let cell = row.cell(*position);
                if !self.is_missing(&cell, spelling) {
                    return self.push_cell(column, spelling, &cell);
                }
            }
            Origin::Members(origins)
                if origins.iter().any(|member| self.is_present(member, row)) =>
            {
                return self.push_members(column, origins, row);
            }
            _ => {}
        }
        column.push_null();
        Ok(())
    }

    #[inline(always)]
    fn is_missing(&self, cell: &str, spelling: &Spelling) -> bool {
        cell.is_empty()
            || !spelling.is_text && is_not_available(cell)
            || self.nulls.iter().any(|null| null == cell)
    }

    fn is_present(&self, origin: &Origin, row: Row<'_>) -> bool {
        match origin {
            Origin::Absent => false,
            Origin::Cell(position, spelling) => {
                *position < row.width() && !self.is_missing(&row.cell(*position), spelling)
            }
            Origin::Members(origins) => origins.iter().any(|member| self.is_present(member, row)),
        }
    }

    fn push_members(
        &mut self,
        column: &mut Builder,
        origins: &mut [Origin],
        row: Row<'_>,
    ) -> Result<(), Box<Doubt>> {
        let earlier = self.json.misfits.len();
        if let Buffers::Struct(members) = &mut column.buffers {
            members
                .columns
                .iter_mut()
                .zip(origins)
                .try_for_each(|(member, origin)| self.push(member, origin, row))?;
        }
        Misfit::within(&mut self.json.misfits[earlier..], column.field.name());
        column.end_row();
        Ok(())
    }

    #[inline(always)]
    fn push_cell(
        &mut self,
        column: &mut Builder,
        spelling: &mut Spelling,
        cell: &str,
    ) -> Result<(), Box<Doubt>> {
        match self.push_scalar(column, spelling, cell) {
            Ok(()) => {}
            Err(Refusal::Misfit) => self.push_json(column, cell),
            Err(Refusal::Doubt(about)) => {
                return Err(Box::new(Doubt {
                    column: column.field.name().clone(),
                    cell: cell.to_owned(),
                    about,
                }));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn push_scalar(
        &mut self,
        column: &mut Builder,
        spelling: &mut Spelling,
        cell: &str,
    ) -> Result<(), Refusal> {
        let buffer = &mut self.buffer;
        // The common types have arms of their own, so that each is inlined down to a typed push.
        let added = match &column.ty {
            Ty::Str => {
                column.push(Datum::Str(cell));
                Some(())
            }
            Ty::Bool => boolean::read(cell).map(|truth| column.push(Datum::Bool(truth))),
            Ty::Int => {
                fit_number(spelling.number(cell, buffer)?, &Ty::Int).map(|it| column.push(it))
            }
            Ty::Float => {
                fit_number(spelling.number(cell, buffer)?, &Ty::Float).map(|it| column.push(it))
            }
            ty @ (Ty::BigInt | Ty::Decimal { .. } | Ty::BigDecimal | Ty::Float32) => {
                fit_number(spelling.number(cell, buffer)?, ty).map(|it| column.push(it))
            }
            ty @ (Ty::Date | Ty::Timestamp(..)) => {
                fit_moment(spelling.moment(cell)?, ty).map(|it| column.push(it))
            }
            Ty::Null | Ty::Address | Ty::Duration | Ty::Opaque(_) => None,
            Ty::List(_) | Ty::Struct(_) | Ty::Map(_) | Ty::Union(_) | Ty::Number | Ty::Any => None,
        };
        added.ok_or(Refusal::Misfit)
    }

    /// A list or struct stands in its cell as JSON. Anything else that comes here is a misfit.
    #[cold]
    fn push_json(&mut self, column: &mut Builder, cell: &str) {
        if column.field.data_type().is_nested()
            && self.tape.parse(cell, self.nesting) == Ok(cell.len())
        {
            return self.json.push_member(column, self.tape.root(cell));
        }
        let mut misfit = [Misfit::new(&column.ty, quoted(cell))];
        Misfit::within(&mut misfit, column.field.name());
        self.json.misfits.extend(misfit);
        column.push_null();
    }
}

impl Spelling {
    /// `cell` as the number parsers take it.
    #[inline(always)]
    fn number<'a>(&mut self, cell: &'a str, buffer: &'a mut String) -> Result<&'a str, Refusal> {
        if self.may_be_comma && cell.contains(['.', ',']) {
            let is_number = |text: &str| text.parse::<f64>().is_ok();
            self.mark = match (
                is_number(cell),
                respell(cell, DecimalMark::Comma, buffer).is_some_and(is_number),
            ) {
                (true, true) => return Err(Refusal::Doubt(Unsettled::Mark)),
                (false, false) => return Err(Refusal::Misfit),
                (_, is_comma) => is_comma.then_some(DecimalMark::Comma),
            };
            self.may_be_comma = false;
        }
        self.mark.map_or(Some(cell), |mark| respell(cell, mark, buffer)).ok_or(Refusal::Misfit)
    }

    fn moment(&mut self, cell: &str) -> Result<Moment, Refusal> {
        if let Some(order) = self.order {
            return spelled(cell, order).ok_or(Refusal::Misfit);
        }
        let (moment, order) =
            match (spelled(cell, DateOrder::DayFirst), spelled(cell, DateOrder::MonthFirst)) {
                (Some(one), Some(other)) if one == other => (one, None),
                (Some(_), Some(_)) => return Err(Refusal::Doubt(Unsettled::Order)),
                (Some(moment), None) => (moment, Some(DateOrder::DayFirst)),
                (None, Some(moment)) => (moment, Some(DateOrder::MonthFirst)),
                (None, None) => return Err(Refusal::Misfit),
            };
        self.order = order;
        Ok(moment)
    }
}
