//! The first argument of `fmt`.

use crate::diagnostic::Span;

const WIDEST_PADDING: usize = 4096;

#[derive(Default)]
pub(crate) struct Template {
    pub pieces: Vec<Piece>,
}

pub(crate) enum Piece {
    Literal(String),
    Placeholder(Placeholder, Option<Padding>),
}

pub(crate) enum Placeholder {
    /// The n-th argument, whichever field it fetched.
    Position(usize),
    /// The argument that fetched this field, named without a leading `/`.
    Field(String),
}

#[derive(Clone, Copy)]
pub(crate) struct Padding {
    pub fill: char,
    pub align: Align,
    pub width: usize,
}

#[derive(Clone, Copy)]
pub(crate) enum Align {
    Left,
    Centre,
    Right,
}

impl Template {
    /// `is_fetched` tells the fields that the `arguments` can fetch. A fault comes with its span in `text`.
    pub fn parse(
        text: &str,
        arguments: usize,
        is_fetched: impl Fn(&str) -> bool,
    ) -> Result<Self, (String, Span)> {
        let mut pieces = Vec::new();
        let mut literal = String::new();
        let mut positions = 0..arguments;
        let mut at = 0;
        while let Some(next) = text[at..].chars().next() {
            let rest = &text[at..];
            let is_doubled = rest.starts_with("{{") || rest.starts_with("}}");
            if is_doubled || !matches!(next, '{' | '}') {
                literal.push(next);
                at += next.len_utf8() + usize::from(is_doubled);
                continue;
            }
            let Some(close) = rest.find('}').filter(|_| next == '{') else {
                return Err((
                    format!("a lone `{next}`; write `{next}{next}` for a brace"),
                    at..at + 1,
                ));
            };
            let (whole, span) = (&rest[..=close], at..at + close + 1);
            let (name, layout) = rest[1..close].split_once(':').unwrap_or((&rest[1..close], ""));
            let name = name.trim_start_matches('/');
            let placeholder = match name {
                "" => positions.next().map(Placeholder::Position),
                _ => is_fetched(name).then(|| Placeholder::Field(name.to_owned())),
            };
            let placeholder = placeholder
                .ok_or_else(|| (format!("no argument fills `{whole}`"), span.clone()))?;
            let bad_layout = || {
                (
                    format!(
                        "`{layout}` is not a padding such as `0>5`, up to {WIDEST_PADDING} wide"
                    ),
                    span,
                )
            };
            let padding = if layout.is_empty() {
                None
            } else {
                Some(Padding::parse(layout).ok_or_else(bad_layout)?)
            };
            if !literal.is_empty() {
                pieces.push(Piece::Literal(std::mem::take(&mut literal)));
            }
            pieces.push(Piece::Placeholder(placeholder, padding));
            at += close + 1;
        }
        if !literal.is_empty() {
            pieces.push(Piece::Literal(literal));
        }
        Ok(Self { pieces })
    }
}

impl Padding {
    /// `[[fill]align]width`
    fn parse(layout: &str) -> Option<Self> {
        let (style, digits) =
            layout.split_at(layout.trim_end_matches(|next: char| next.is_ascii_digit()).len());
        let width = digits.parse().ok().filter(|width| *width <= WIDEST_PADDING)?;
        let mut style = style.chars();
        let (align, fill) = match style.next_back() {
            None if digits.starts_with('0') => (Align::Right, '0'),
            None | Some('<') => (Align::Left, ' '),
            Some('^') => (Align::Centre, ' '),
            Some('>') => (Align::Right, ' '),
            Some(_) => return None,
        };
        let fill = style.next().unwrap_or(fill);
        style.next().is_none().then_some(Self { fill, align, width })
    }
}
