//! Shapes a flat run of operands and operators into a tree, by binding power.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::ast::{ExprId, ExprKind, Literal, Name, TextTest, Tree};
use super::operator::{Fixity, power, text_test_word};
use super::run::{Atom, Item, ItemKind, Keyword};
use super::{Dialect, Fault};
use crate::diagnostic::Span;
use crate::ops::{Arithmetic, Comparison};

/// What a stack of 2 MiB holds in a debug build.
const MOST_DEPTH: usize = 516;

/// Adds to `tree` the expression of `items`, which end at byte `end` of `text`.
pub(super) fn shape<'s>(
    tree: &mut Tree<'s>,
    items: Vec<Item<'s>>,
    end: usize,
    text: &'s str,
    dialect: &Dialect<'_>,
) -> Result<ExprId, Fault> {
    Shaper { tree, text, dialect, depth: 0 }.whole(Run::new(items, end))
}

struct Run<'s> {
    items: Peekable<IntoIter<Item<'s>>>,
    /// Where the last item taken ends.
    taken_to: usize,
    end: usize,
}

impl<'s> Run<'s> {
    fn new(items: Vec<Item<'s>>, end: usize) -> Self {
        Self { items: items.into_iter().peekable(), taken_to: end, end }
    }

    fn next(&mut self) -> Option<Item<'s>> {
        self.items.next().inspect(|item| self.taken_to = item.span.end)
    }

    fn atom(&mut self) -> Option<&Atom<'s>> {
        match &self.items.peek()?.kind {
            ItemKind::Atom(atom) => Some(atom),
            _ => None,
        }
    }

    fn take(&mut self, atom: &Atom<'_>) -> bool {
        self.atom() == Some(atom) && self.next().is_some()
    }

    fn place(&mut self) -> Span {
        self.items.peek().map_or(self.end..self.end, |item| item.span.clone())
    }
}

/// What may follow an operand.
#[derive(Clone, Copy)]
enum Follower {
    Logic(Keyword),
    Compare(Comparison),
    Arithmetic(Arithmetic),
    Text(TextTest),
    In,
    Not,
    Between,
    Is,
    Custom(usize),
}

struct Shaper<'s, 'd> {
    tree: &'d mut Tree<'s>,
    text: &'s str,
    dialect: &'d Dialect<'d>,
    depth: usize,
}

impl<'s> Shaper<'s, '_> {
    fn whole(&mut self, mut run: Run<'s>) -> Result<ExprId, Fault> {
        let root = self.expression(&mut run, 0)?;
        if run.items.peek().is_some() {
            Err(self.expected("an operator", &mut run))
        } else {
            Ok(root)
        }
    }

    fn members(&mut self, mut run: Run<'s>) -> Result<Vec<ExprId>, Fault> {
        let mut members = Vec::new();
        while run.items.peek().is_some() {
            members.push(self.expression(&mut run, 0)?);
            if !run.take(&Atom::Symbol(",")) && run.items.peek().is_some() {
                return Err(self.expected("an operator or a comma", &mut run));
            }
        }
        Ok(members)
    }

    /// Reads an operand, then every operator that binds at least as tightly as `least_power`.
    fn expression(&mut self, run: &mut Run<'s>, least_power: u32) -> Result<ExprId, Fault> {
        // One level of brackets passes through here once for each level of precedence.
        self.depth += 1;
        if self.depth > (4 * self.dialect.nesting + 4).min(MOST_DEPTH) {
            return Err(Fault::nesting(self.dialect.nesting, run.place()));
        }
        let start = run.place().start;
        let first = self.operand(run)?;
        let whole = self.operations(run, first, start, least_power)?;
        self.depth -= 1;
        Ok(whole)
    }

    /// Applies to `left`, which starts at byte `start`, the operators that follow it.
    fn operations(
        &mut self,
        run: &mut Run<'s>,
        mut left: ExprId,
        start: usize,
        least_power: u32,
    ) -> Result<ExprId, Fault> {
        while let Some((follower, power)) =
            self.follower(run).filter(|&(_, power)| power >= least_power)
        {
            run.next();
            let kind = self.continuation(run, left, follower, power.saturating_add(1))?;
            left = self.tree.push(kind, start..run.taken_to);
        }
        Ok(left)
    }

    fn follower(&self, run: &mut Run<'s>) -> Option<(Follower, u32)> {
        let compare = |comparison| Some((Follower::Compare(comparison), power::TEST));
        let test = |follower| Some((follower, power::TEST));
        // A host's operator wins, also where it has the spelling of a built-in one.
        if !self.dialect.operators.is_empty()
            && let Some(at) = self.custom(&self.text[run.place()], false)
        {
            return Some((Follower::Custom(at), self.dialect.operators[at].power));
        }
        let spelling = match run.atom()? {
            Atom::Keyword(Keyword::Or) => return Some((Follower::Logic(Keyword::Or), power::OR)),
            Atom::Keyword(Keyword::And) => {
                return Some((Follower::Logic(Keyword::And), power::AND));
            }
            Atom::Keyword(Keyword::Not) => return test(Follower::Not),
            Atom::Keyword(Keyword::In) => return test(Follower::In),
            Atom::Keyword(Keyword::Is) => return test(Follower::Is),
            Atom::Keyword(Keyword::Between) => return test(Follower::Between),
            Atom::Keyword(Keyword::Like) => return test(Follower::Text(TextTest::Like)),
            Atom::Keyword(Keyword::ILike) => return test(Follower::Text(TextTest::ILike)),
            Atom::Symbol(symbol) => *symbol,
            Atom::Name(name) => name.bare()?,
            _ => return None,
        };
        match spelling {
            "==" | "=" => compare(Comparison::Equal),
            "!=" => compare(Comparison::NotEqual),
            "<" => compare(Comparison::Less),
            "<=" => compare(Comparison::LessOrEqual),
            ">" => compare(Comparison::Greater),
            ">=" => compare(Comparison::GreaterOrEqual),
            "+" => Some((Follower::Arithmetic(Arithmetic::Add), power::SUM)),
            "-" => Some((Follower::Arithmetic(Arithmetic::Subtract), power::SUM)),
            "*" => Some((Follower::Arithmetic(Arithmetic::Multiply), power::PRODUCT)),
            "/" => Some((Follower::Arithmetic(Arithmetic::Divide), power::PRODUCT)),
            "%" => Some((Follower::Arithmetic(Arithmetic::Remainder), power::PRODUCT)),
            _ => test(Follower::Text(text_test_word(spelling)?)),
        }
    }

    fn custom(&self, spelling: &str, is_prefix: bool) -> Option<usize> {
        self.dialect.operators.iter().position(|operator| {
            (operator.fixity == Fixity::Prefix) == is_prefix
                && operator.spelling.eq_ignore_ascii_case(spelling)
        })
    }

    /// Reads the rest of an operation whose first word has been taken.
    fn continuation(
        &mut self,
        run: &mut Run<'s>,
        value: ExprId,
        follower: Follower,
        tighter: u32,
    ) -> Result<ExprKind<'s>, Fault> {
        let negated = matches!(follower, Follower::Not);
        let follower = if negated { self.negated_test(run)? } else { follower };
        Ok(match follower {
            Follower::Logic(word) => {
                let mut terms = vec![value, self.expression(run, tighter)?];
                while run.take(&Atom::Keyword(word)) {
                    terms.push(self.expression(run, tighter)?);
                }
                if word == Keyword::And { ExprKind::And(terms) } else { ExprKind::Or(terms) }
            }
            Follower::Compare(comparison) => {
                ExprKind::Compare(comparison, value, self.expression(run, tighter)?)
            }
            Follower::Arithmetic(operation) => {
                ExprKind::Arithmetic(operation, value, self.expression(run, tighter)?)
            }
            Follower::Text(test) => {
                ExprKind::Text { test, value, pattern: self.expression(run, tighter)?, negated }
            }
            Follower::In | Follower::Not => {
                ExprKind::In { value, list: self.expression(run, tighter)?, negated }
            }
            Follower::Between => {
                let low = self.expression(run, tighter)?;
                if !run.take(&Atom::Symbol(",")) {
                    return Err(self.expected("a comma, as in `x BETWEEN low, high`", run));
                }
                ExprKind::Between { value, low, high: self.expression(run, tighter)? }
            }
            Follower::Is => {
                let negated = run.take(&Atom::Keyword(Keyword::Not));
                if !run.take(&Atom::Keyword(Keyword::Null)) {
                    return Err(self.expected("NULL", run));
                }
                ExprKind::IsNull { value, negated }
            }
            Follower::Custom(operator) => {
                let syntax = &self.dialect.operators[operator];
                let operands = match syntax.fixity {
                    Fixity::InfixLeft => vec![value, self.expression(run, tighter)?],
                    Fixity::InfixRight => vec![value, self.expression(run, syntax.power)?],
                    Fixity::Prefix | Fixity::Postfix => vec![value],
                };
                ExprKind::Custom { operator, operands }
            }
        })
    }

    fn negated_test(&self, run: &mut Run<'s>) -> Result<Follower, Fault> {
        match self.follower(run) {
            Some((test @ (Follower::In | Follower::Text(TextTest::Like | TextTest::ILike)), _)) => {
                run.next();
                Ok(test)
            }
            _ => Err(self.expected("IN, LIKE or ILIKE after NOT", run)),
        }
    }

    fn operand(&mut self, run: &mut Run<'s>) -> Result<ExprId, Fault> {
        let Some(Item { kind, span }) = run.next() else {
            return Err(self.expected("a value", run));
        };
        // Each `?` costs stack in a debug build, and this recurses.
        let kind = match kind {
            ItemKind::Parentheses(items) => return self.whole(Run::new(items, span.end - 1)),
            ItemKind::Brackets(items) => {
                self.members(Run::new(items, span.end - 1)).map(ExprKind::List)
            }
            ItemKind::Atom(Atom::Name(name)) => self.named(run, name),
            ItemKind::Atom(Atom::Keyword(Keyword::Not)) => {
                self.expression(run, power::NOT).map(ExprKind::Not)
            }
            ItemKind::Atom(Atom::Symbol(_) | Atom::Keyword(_))
                if let Some(operator) = self.custom(&self.text[span.clone()], true) =>
            {
                self.prefixed(run, operator)
            }
            ItemKind::Atom(Atom::Symbol("-")) => match run.atom() {
                Some(number @ (Atom::Int(_) | Atom::Float(_))) => {
                    self.negated_number(number.clone(), run, span.start)
                }
                _ => self.expression(run, power::NEGATE).map(ExprKind::Negate),
            },
            ItemKind::Atom(atom) => self.literal(atom, false, span.clone()).map(ExprKind::Literal),
        };
        kind.map(|kind| self.tree.push(kind, span.start..run.taken_to))
    }

    /// `number` is next in `run`, and its sign is at `start`.
    fn negated_number(
        &mut self,
        number: Atom<'s>,
        run: &mut Run<'s>,
        start: usize,
    ) -> Result<ExprKind<'s>, Fault> {
        let number_at = run.place();
        run.next();
        // A host's operator may bind tighter than the sign.
        if self.follower(run).is_none_or(|(_, power)| power < power::NEGATE) {
            return self.literal(number, true, start..run.taken_to).map(ExprKind::Literal);
        }
        let size = ExprKind::Literal(self.literal(number, false, number_at.clone())?);
        let size = self.tree.push(size, number_at.clone());
        self.operations(run, size, number_at.start, power::NEGATE).map(ExprKind::Negate)
    }

    fn prefixed(&mut self, run: &mut Run<'s>, operator: usize) -> Result<ExprKind<'s>, Fault> {
        let operand = self.expression(run, self.dialect.operators[operator].power)?;
        Ok(ExprKind::Custom { operator, operands: vec![operand] })
    }

    fn named(&mut self, run: &mut Run<'s>, mut name: Name<'s>) -> Result<ExprKind<'s>, Fault> {
        let Some(word) = name.bare() else { return Ok(ExprKind::Name(name)) };
        let call = run.items.next_if(|item| matches!(item.kind, ItemKind::Parentheses(_)));
        if let Some(Item { kind: ItemKind::Parentheses(items), span }) = call {
            run.taken_to = span.end;
            let arguments = self.members(Run::new(items, span.end - 1))?;
            return Ok(ExprKind::Call { function: name.steps.remove(0), arguments });
        }
        match self.custom(word, true) {
            Some(operator) => self.prefixed(run, operator),
            None => Ok(ExprKind::Name(name)),
        }
    }

    fn literal(&self, atom: Atom<'s>, is_negative: bool, span: Span) -> Result<Literal<'s>, Fault> {
        let shown = &self.text[span.clone()];
        let literal = match atom {
            Atom::Int(digits) | Atom::Float(digits) => {
                let number = if is_negative {
                    Literal::number(&format!("-{digits}"))
                } else {
                    Literal::number(digits)
                };
                number.map_err(|wanted| format!("`{shown}` does not fit {wanted}"))
            }
            Atom::Str(text) => Ok(Literal::Str(text)),
            Atom::Keyword(Keyword::True) => Ok(Literal::Bool(true)),
            Atom::Keyword(Keyword::False) => Ok(Literal::Bool(false)),
            Atom::Keyword(Keyword::Null) => {
                Err("NULL is not a value; write `x IS NULL`".to_owned())
            }
            Atom::Symbol(">") if self.text[..span.start].ends_with('<') => {
                Err("`<>` is no operator; not equal is `!=`".to_owned())
            }
            _ => Err(format!("expected a value, found `{shown}`")),
        };
        literal.map_err(|message| Fault::syntax(message, span))
    }

    fn expected(&self, wanted: &str, run: &mut Run<'s>) -> Fault {
        Fault::expected(wanted, self.text, run.place())
    }
}
