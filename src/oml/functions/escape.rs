//! Escaping text for HTML, JSON and source code, and back.

use std::io::Write;

/// Copies `text`, with `replace` called in place of each ASCII byte that is `special`.
#[inline(always)]
fn escape(
    text: &str,
    out: &mut Vec<u8>,
    special: impl Fn(u8) -> bool,
    replace: impl Fn(u8, &mut Vec<u8>),
) {
    let mut rest = text.as_bytes();
    while let Some(at) = rest.iter().position(|&byte| special(byte)) {
        out.extend_from_slice(&rest[..at]);
        replace(rest[at], out);
        rest = &rest[at + 1..];
    }
    out.extend_from_slice(rest);
}

pub(super) fn html_escape(text: &str, out: &mut Vec<u8>) {
    let reference = |byte| match byte {
        b'&' => "&amp;",
        b'<' => "&lt;",
        b'>' => "&gt;",
        b'"' => "&quot;",
        b'\'' => "&#x27;",
        b'/' => "&#x2F;",
        _ => "",
    };
    escape(
        text,
        out,
        |byte| !reference(byte).is_empty(),
        |byte, out| out.extend_from_slice(reference(byte).as_bytes()),
    );
}

pub(super) fn html_unescape(mut text: &str, out: &mut Vec<u8>) {
    while let Some(at) = text.find('&') {
        out.extend_from_slice(&text.as_bytes()[..at]);
        let name = text[at + 1..].strip_prefix('#').unwrap_or(&text[at + 1..]);
        let after = name.trim_start_matches(|next: char| next.is_ascii_alphanumeric());
        let end = text.len() - after.len() + usize::from(after.starts_with(';'));
        let reference = &text[at..end];
        // A browser also expands `&amp` and the `&#65` of `&#65x;`, which leaves something over.
        let expanded = reference.ends_with(';').then(|| htmlize::unescape_attribute(reference));
        let whole = expanded.filter(|expanded| expanded.len() == 1 || !expanded.ends_with(';'));
        out.extend_from_slice(whole.as_deref().unwrap_or(reference).as_bytes());
        text = &text[end..];
    }
    out.extend_from_slice(text.as_bytes());
}

fn needs_json_escape(byte: u8) -> bool {
    byte < b' ' || byte == b'"' || byte == b'\\'
}

pub(super) fn json_escape(text: &str, out: &mut Vec<u8>) {
    escape(text, out, needs_json_escape, |byte, out| match byte {
        b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
        0x08 => out.extend_from_slice(b"\\b"),
        0x0c => out.extend_from_slice(b"\\f"),
        b'\n' => out.extend_from_slice(b"\\n"),
        b'\r' => out.extend_from_slice(b"\\r"),
        b'\t' => out.extend_from_slice(b"\\t"),
        _ => _ = write!(out, "\\u{byte:04x}"),
    });
}

pub(super) fn json_unescape(text: &str, out: &mut Vec<u8>) {
    let unescaped = text
        .contains('\\')
        .then(|| serde_json::from_str::<String>(&format!("\"{text}\"")).ok())
        .flatten();
    out.extend_from_slice(unescaped.as_deref().unwrap_or(text).as_bytes());
}

pub(super) fn str_escape(text: &str, out: &mut Vec<u8>) {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'\\' | b'\'' | b'"'))
    {
        out.extend_from_slice(text.as_bytes());
    } else {
        out.extend(text.escape_default().map(|ascii| ascii as u8));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn run(function: fn(&str, &mut Vec<u8>), text: &str) -> String {
        let mut out = Vec::new();
        function(text, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn only_whole_references_are_expanded() {
        for same in
            ["&amp", "&amp b;", "&ampere;", "&#65", "&#65x;", "&#;", "&#x;", "&;", "&", "&é;"]
        {
            assert_eq!(run(html_unescape, same), same);
        }
        assert_eq!(
            run(html_unescape, "&&semi;&#59;&NotEqualTilde;&#x1F600;"),
            "&;;\u{2242}\u{338}😀"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(6), ..Default::default() })]

        #[test]
        fn unescaping_undoes_escaping(text in "[\\x00-\\x7fé😀]{0,24}") {
            prop_assert_eq!(&run(html_unescape, &run(html_escape, &text)), &text);
            prop_assert_eq!(&run(json_unescape, &run(json_escape, &text)), &text);
            prop_assert_eq!(format!("\"{}\"", run(json_escape, &text)), serde_json::to_string(&text).unwrap());
        }
    }
}
