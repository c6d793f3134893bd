//! The masks of a model's privacy section.

use std::net::IpAddr;

use super::column::{Column, Kind, Text};
use crate::diagnostic::Result;
use crate::scalar::{address, number};

#[derive(Clone, Copy)]
pub(crate) enum Mask {
    /// Keeps so many octets of IPv4, or groups of IPv6.
    Address(usize),
    /// Keeps so many characters at the start and at the end.
    Keep(usize, usize),
    Mail,
    /// Keeps so many labels at the end.
    Domain(usize),
    Secret,
}

impl Mask {
    pub const NAMES: &[(&str, Self)] = &[
        ("privacy_ip", Self::Address(2)),
        ("privacy_specify_ip", Self::Address(3)),
        ("privacy_id_card", Self::Keep(6, 4)),
        ("privacy_mobile", Self::Keep(3, 4)),
        ("privacy_mail", Self::Mail),
        ("privacy_domain", Self::Domain(2)),
        ("privacy_specify_domain", Self::Domain(1)),
        ("privacy_specify_name", Self::Keep(1, 0)),
        ("privacy_specify_address", Self::Keep(6, 0)),
        ("privacy_specify_company", Self::Keep(2, 2)),
        ("privacy_keymsg", Self::Secret),
    ];

    /// Masks the text form of each value.
    pub fn apply(self, column: &Column) -> Result<Column> {
        let masked = column.map(|part| {
            let part = part.clone().widened(Kind::Chars)?;
            let text = Text::of(&part)?;
            part.written(text.total_bytes(), |row, out| {
                self.write(text.get(row), out);
                true
            })
        });
        masked?.compacted()
    }

    fn write(self, text: &str, out: &mut Vec<u8>) {
        match self {
            Self::Keep(first, last) => keep(text, first, last, out),
            Self::Secret => out.extend_from_slice(b"******"),
            Self::Mail => match text.rfind('@') {
                Some(at) => {
                    keep(&text[..at], 1, 0, out);
                    out.extend_from_slice(&text.as_bytes()[at..]);
                }
                None => keep(text, 0, 0, out),
            },
            Self::Domain(kept) => {
                let hidden = text.split('.').count().saturating_sub(kept);
                (0..hidden).for_each(|_| out.extend_from_slice(b"*."));
                out.extend_from_slice(text.splitn(hidden + 1, '.').last().unwrap_or("").as_bytes());
            }
            Self::Address(kept) => match address::read(text).and_then(|address| address.to_ip()) {
                Some(IpAddr::V4(v4)) => {
                    for &octet in &v4.octets()[..kept] {
                        number::write_integer(octet.into(), out);
                        out.push(b'.');
                    }
                    out.extend_from_slice(if kept == 2 { b"*.*" } else { b"*" });
                }
                Some(IpAddr::V6(v6)) => {
                    address::write_groups(&v6.segments()[..kept], out);
                    out.extend_from_slice(b":*");
                }
                None => keep(text, 0, 0, out),
            },
        }
    }
}

/// Whether a mask written for `masked` is for the field `name`: that field in any letter case, or a part
/// of it that a parser or a header has made a field, as in `user[0]`, `user/name` and `user.name`.
pub(super) fn covers(masked: &str, name: &str) -> bool {
    let [masked, name] = [masked, name].map(|text| text.trim_start_matches('/').to_lowercase());
    name.strip_prefix(&masked)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '/', '.']))
}

/// The masks for the field `name`: those of exactly that name, or else of the longest that covers it.
pub(super) fn masks_of<'a>(
    masks: &'a [(String, Mask)],
    name: &str,
) -> impl Iterator<Item = Mask> + use<'a> {
    let covering = masks.iter().map(|(masked, _)| masked).filter(|masked| covers(masked, name));
    let nearest = covering.max_by_key(|masked| (*masked == name, masked.len()));
    masks.iter().filter(move |(masked, _)| Some(masked) == nearest).map(|(_, mask)| *mask)
}

/// Writes `*` for each character but the first and last few, or for all if there are no others.
fn keep(text: &str, first: usize, last: usize, out: &mut Vec<u8>) {
    let count = text.chars().count();
    let (first, last) = if count > first + last { (first, last) } else { (0, 0) };
    let head: usize = text.chars().take(first).map(char::len_utf8).sum();
    let tail: usize = text.chars().rev().take(last).map(char::len_utf8).sum();
    out.extend_from_slice(&text.as_bytes()[..head]);
    out.resize(out.len() + count - first - last, b'*');
    out.extend_from_slice(&text.as_bytes()[text.len() - tail..]);
}
