//! Checked expressions, and the few conversions between types.

use super::Checker;
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::ExprId;
use crate::ir::{NodeId, Op};
use crate::scalar::time;
use crate::settings::Missing;
use crate::types::{Datum, Kinds, Ty};

#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub(super) node: NodeId,
    pub(super) ty: Ty,
    /// Its custom type, such as `ipv4`.
    pub(super) type_name: Option<&'a str>,
    /// It is another rule's value.
    pub(super) is_rule: bool,
}

impl Operand<'_> {
    pub(super) fn plain(node: NodeId, ty: Ty) -> Self {
        Self { node, ty, type_name: None, is_rule: false }
    }
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn operand(&self, id: ExprId) -> Operand<'a> {
        self.operands[id.0 as usize]
    }

    pub(super) fn node(&mut self, op: Op<'a>, ty: Ty, args: &[NodeId]) -> Operand<'a> {
        Operand::plain(self.builder.add(op, ty, args), ty)
    }

    pub(super) fn constant(&mut self, value: Datum<'a>, ty: Ty) -> Operand<'a> {
        Operand::plain(self.builder.constant(value, ty), ty)
    }

    pub(super) fn missing(&mut self, ty: Ty) -> Operand<'a> {
        Operand::plain(self.builder.missing(ty), ty)
    }

    pub(super) fn literal(&self, operand: Operand<'a>) -> Option<Datum<'a>> {
        self.builder[operand.node].constant().filter(|value| !value.is_missing())
    }

    /// Applies the missing-value policy to a Bool node.
    pub(super) fn decided(&mut self, test: NodeId) -> Operand<'a> {
        match self.options.missing {
            Missing::False if !self.builder.is_total(test) => {
                self.node(Op::Is(true), Ty::Bool, &[test])
            }
            _ => Operand::plain(test, Ty::Bool),
        }
    }

    pub(super) fn condition(&mut self, operand: Operand<'a>, span: &Span) -> NodeId {
        let operand = self.narrowed(operand, Ty::Bool);
        if !matches!(operand.ty, Ty::Bool | Ty::Null) {
            self.mismatch(format!("a condition must be Bool, not {}", operand.ty), span);
        }
        let test =
            if operand.ty == Ty::Bool { operand.node } else { self.builder.missing(Ty::Bool) };
        self.decided(test).node
    }

    /// Of a union column, only the values that could meet a `partner`; the others are missing. If
    /// values of several kinds could, it stays a union, which is a mismatch.
    pub(super) fn narrowed(&mut self, operand: Operand<'a>, partner: Ty) -> Operand<'a> {
        let Ty::Mixed(kinds) = operand.ty else { return operand };
        let candidates = [
            (Kinds::FLOAT, Ty::Float),
            (Kinds::INT, Ty::BigInt),
            (Kinds::STR, Ty::Str),
            (Kinds::TIME, Ty::Time),
            (Kinds::BOOL, Ty::Bool),
            (Kinds::LIST, Ty::List(Kinds::UNKNOWN)),
        ];
        let mut fitting = candidates
            .into_iter()
            .filter(|&(kind, _)| kinds.meets(kind) && kind.fits(partner.kinds()));
        match fitting.next() {
            Some((first, ty))
                if partner.kinds() == Kinds::UNKNOWN
                    || fitting.all(|(kind, _)| kind.fits(first)) =>
            {
                self.node(Op::Convert, ty, &[operand.node])
            }
            _ => operand,
        }
    }

    /// `operand` made ready to meet a `partner`: narrowed, and read as a time if it is a literal
    /// text beside one.
    pub(super) fn beside(&mut self, operand: Operand<'a>, partner: Ty, span: &Span) -> Operand<'a> {
        match self.literal(operand) {
            Some(Datum::Str(text)) if partner.kinds() == Kinds::TIME => match time::read(text) {
                Some(moment) => self.constant(Datum::Time(moment.nanos), Ty::Time),
                None => {
                    let diagnostic = self.diagnostic(
                        ErrorKind::Syntax,
                        format!("`{text}` is not a date or a timestamp"),
                        span,
                    );
                    self.error(diagnostic.with_help("write YYYY-MM-DD, or YYYY-MM-DDThh:mm:ss with an optional fraction and offset"))
                }
            },
            // A rule that reads only an absent field has no type of its own; beside a Bool it is one.
            _ if operand.is_rule && (operand.ty, partner) == (Ty::Null, Ty::Bool) => {
                let unknown = self.builder.missing(Ty::Bool);
                self.decided(unknown)
            }
            _ => self.narrowed(operand, partner),
        }
    }

    /// A Null or a number as a `ty`.
    pub(super) fn converted(&mut self, operand: Operand<'a>, ty: Ty) -> NodeId {
        match operand.ty {
            Ty::Null => self.builder.missing(ty),
            from if from != ty && from.is_number() => {
                self.builder.add(Op::Convert, ty, &[operand.node])
            }
            _ => operand.node,
        }
    }

    /// The type that all of `choices` share, and each as that type.
    pub(super) fn unified(
        &mut self,
        choices: &[(Operand<'a>, &Span)],
    ) -> Result<(Ty, Vec<NodeId>), String> {
        let types = || {
            choices
                .iter()
                .map(|(choice, _)| choice.ty)
                .filter(|ty| !matches!(ty, Ty::Null | Ty::Mixed(_)))
        };
        let lead = types().find(|&ty| ty == Ty::Time).or(types().next()).unwrap_or(Ty::Null);
        let choices: Vec<_> =
            choices.iter().map(|&(choice, span)| self.beside(choice, lead, span)).collect();
        let shared =
            choices.iter().try_fold(Ty::Null, |shared, choice| match (shared, choice.ty) {
                (Ty::Null, ty) | (ty, Ty::Null) => Ok(ty),
                (a, b) if a == b => Ok(a),
                (a, b) if a.is_integer() && b.is_integer() => Ok(Ty::BigInt),
                (a, b) if a.is_number() && b.is_number() => Ok(Ty::Float),
                (Ty::List(a), Ty::List(b)) if a.fits(b) => Ok(Ty::List(a.union(b))),
                (a, b) => {
                    Err(format!("the choices must share a type, but one is {a} and one is {b}"))
                }
            })?;
        Ok((shared, choices.into_iter().map(|choice| self.converted(choice, shared)).collect()))
    }
}
