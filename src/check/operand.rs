//! Checked expressions, and how each is made ready for what it meets.

use arrow_schema::TimeUnit;

use super::Checker;
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::ExprId;
use crate::ir::{NodeId, Op};
use crate::scalar::time;
use crate::settings::Missing;
use crate::types::{Datum, Families, Kind, Ty};

/// The families that a union can be narrowed to.
const READABLE: Families = Families::NUMBER
    .or(Families::STR)
    .or(Families::TIME)
    .or(Families::DURATION)
    .or(Families::BOOL)
    .or(Families::LIST);

#[derive(Clone, Copy)]
pub(super) struct Operand<'c> {
    pub(super) node: NodeId,
    pub(super) ty: &'c Ty,
    /// Its custom type, such as `ipv4`.
    pub(super) type_name: Option<&'c str>,
    /// It is another rule's value.
    pub(super) is_rule: bool,
    /// For a Float made of literals and integers alone, such as `n * 0.1`: the same as a decimal,
    /// which takes its place beside another decimal.
    pub(super) exact: Option<(NodeId, &'c Ty)>,
}

impl<'c> Operand<'c> {
    pub(super) fn plain(node: NodeId, ty: &'c Ty) -> Self {
        Self { node, ty, type_name: None, is_rule: false, exact: None }
    }

    pub(super) fn is_null(self) -> bool {
        matches!(self.ty, Ty::Null)
    }

    /// The same number without any rounding, if there is such a thing.
    pub(super) fn exactly(self) -> Option<Self> {
        let is_exact = self.ty.is_integer()
            || self.ty.is_decimal()
            || matches!(self.ty, Ty::Null | Ty::Number);
        if is_exact { Some(self) } else { self.exact.map(|(node, ty)| Self::plain(node, ty)) }
    }
}

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn operand(&self, id: ExprId) -> Operand<'c> {
        self.operands[id.0 as usize]
    }

    pub(super) fn node(&mut self, op: Op<'a>, ty: &'c Ty, args: &[NodeId]) -> Operand<'c> {
        Operand::plain(self.builder.add(op, ty.kind(), args), ty)
    }

    pub(super) fn constant(&mut self, value: Datum<'a>, ty: &'c Ty) -> Operand<'c> {
        Operand::plain(self.builder.constant(value, ty.kind()), ty)
    }

    pub(super) fn missing(&mut self, ty: &'c Ty) -> Operand<'c> {
        Operand::plain(self.builder.missing(ty.kind()), ty)
    }

    pub(super) fn literal(&self, operand: Operand<'c>) -> Option<Datum<'a>> {
        self.builder[operand.node].constant().filter(|value| !value.is_missing())
    }

    /// Applies the missing-value policy to a Bool node.
    pub(super) fn decided(&mut self, test: NodeId) -> Operand<'c> {
        match self.options.missing {
            Missing::False if !self.builder.is_total(test) => {
                self.node(Op::Is(true), &Ty::Bool, &[test])
            }
            _ => Operand::plain(test, &Ty::Bool),
        }
    }

    pub(super) fn condition(&mut self, operand: Operand<'c>, span: &Span) -> NodeId {
        let operand = self.narrowed(operand, Families::BOOL);
        if !matches!(operand.ty, Ty::Bool | Ty::Null) {
            self.mismatch(format!("a condition must be Bool, not {}", operand.ty), span);
        }
        let test = if matches!(operand.ty, Ty::Bool) { operand.node } else { self.unknown() };
        self.decided(test).node
    }

    /// Of a union column, only the values that could meet one of the `wanted`; the others are missing.
    /// If values of several families could, it stays a union, which is a mismatch.
    #[inline]
    pub(super) fn narrowed(&mut self, operand: Operand<'c>, wanted: Families) -> Operand<'c> {
        match operand.ty {
            Ty::Any => return self.narrowed_any(operand, wanted),
            Ty::Union(_) => {}
            _ => return operand,
        }
        let own = operand.ty.families();
        let family = if matches!(wanted, Families::UNKNOWN | Families::ANY) {
            own.first()
        } else {
            own.and(wanted)
        };
        let variants: Vec<_> =
            operand.ty.variants().iter().filter(|variant| variant.families() == family).collect();
        let Some(&first) = variants.first().filter(|_| READABLE.meets(family)) else {
            return operand;
        };
        let ty = match family {
            _ if variants.iter().all(|&variant| variant == first) => first,
            Families::NUMBER if variants.iter().any(|variant| variant.kind() == Kind::Float) => {
                // A Float would round the long ids.
                let is_id =
                    |variant: &&Ty| matches!(variant.kind(), Kind::BigInt | Kind::Decimal(0));
                if variants.iter().any(is_id) { &Ty::Number } else { &Ty::Float }
            }
            Families::NUMBER if variants.iter().any(|variant| variant.is_decimal()) => {
                &Ty::BigDecimal
            }
            Families::NUMBER => &Ty::BigInt,
            Families::STR => &Ty::Str,
            Families::LIST => self.types.alloc(Ty::list(Ty::Null)),
            _ => first,
        };
        self.node(Op::Convert, ty, &[operand.node])
    }

    /// Narrowed to text, which for an address is how it is written.
    pub(super) fn as_text(&mut self, operand: Operand<'c>) -> Operand<'c> {
        let operand = self.narrowed(operand, Families::STR);
        if !matches!(operand.ty, Ty::Address) {
            return operand;
        }
        Operand {
            type_name: operand.type_name,
            ..self.node(Op::Convert, &Ty::Str, &[operand.node])
        }
    }

    /// `operand` made ready to meet a `partner`. A union is narrowed, and a literal is read as the
    /// partner's column would have read it: as a time, a decimal or a Float32.
    #[inline]
    pub(super) fn beside(
        &mut self,
        operand: Operand<'c>,
        partner: &Ty,
        span: &Span,
    ) -> Operand<'c> {
        let mut numbers = partner.variants().iter().filter(|variant| variant.is_number());
        let partner = match (operand.ty, numbers.next(), numbers.next()) {
            (Ty::Float, Some(only), None) => only,
            _ => partner,
        };
        match (operand.ty, self.literal(operand)) {
            (_, Some(Datum::Str(text))) if partner.families() == Families::TIME => {
                self.time_literal(text, partner, span)
            }
            (Ty::Float, _) if partner.is_decimal() => operand.exactly().unwrap_or(operand),
            (Ty::Float | Ty::List(_), Some(literal)) => {
                self.rounded_like(operand, literal, partner)
            }
            // A rule that reads only an absent field has no type of its own; beside a Bool it is one.
            (Ty::Null, _) if operand.is_rule && matches!(partner, Ty::Bool) => {
                let unknown = self.unknown();
                self.decided(unknown)
            }
            (Ty::Any, _) if operand.is_rule && matches!(partner, Ty::Bool) => {
                let truth = self.narrowed(operand, Families::BOOL);
                self.decided(truth.node)
            }
            (Ty::Union(_) | Ty::Any, _) => self.narrowed(operand, partner.families()),
            _ => operand,
        }
    }

    fn time_literal(&mut self, text: &str, partner: &Ty, span: &Span) -> Operand<'c> {
        let Some(moment) = time::read(text) else {
            let diagnostic = self.diagnostic(
                ErrorKind::Syntax,
                format!("`{text}` is not a date or a timestamp"),
                span,
            );
            return self.error(diagnostic.with_help(
                "write YYYY-MM-DD, or YYYY-MM-DDThh:mm:ss with an optional fraction and offset",
            ));
        };
        if !moment.has_offset {
            self.warn_of_zone(text, partner, span);
        }
        // The same text, read into this column, would have lost its finer digits too.
        let unit =
            if matches!(partner, Ty::Timestamp(TimeUnit::Microsecond, _)) { 1000 } else { 1 };
        self.constant(
            Datum::Time(moment.nanos - moment.nanos.rem_euclid(unit)),
            &Ty::Timestamp(TimeUnit::Nanosecond, None),
        )
    }

    /// A Null, a number or an address as a `ty`.
    pub(super) fn converted(&mut self, operand: Operand<'c>, ty: &Ty) -> NodeId {
        match (operand.ty.kind(), ty.kind()) {
            (from, to) if from == to => operand.node,
            (Kind::Null, to) => self.builder.missing(to),
            (Kind::Number, Kind::Float) => self.projected(operand, &Ty::Float).node,
            (_, to) => self.builder.add(Op::Convert, to, &[operand.node]),
        }
    }
}
