//! Escaping text for HTML, JSON and source code, and back.

use crate::scalar::encoding::escape;
use crate::scalar::json::{self, Stop};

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

/// Text that is not the inside of a JSON string stays as it is.
pub(super) fn json_unescape(text: &str, out: &mut Vec<u8>) {
    let start = out.len();
    let runs_to_the_end =
        || json::closing_quote::<true>(text.as_bytes(), 0) == Err(Stop::Incomplete);
    if !(text.contains('\\') && runs_to_the_end() && json::unescape(text, out).is_some()) {
        out.truncate(start);
        out.extend_from_slice(text.as_bytes());
    }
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
            prop_assert_eq!(&run(json_unescape, &run(json::escape, &text)), &text);
            prop_assert_eq!(format!("\"{}\"", run(json::escape, &text)), serde_json::to_string(&text).unwrap());
        }

        #[test]
        fn only_the_inside_of_a_json_string_is_unescaped(text in r#"([a"\n\\]|\\(n|u00e9|ud83d|ude00|u0)){0,4}"#) {
            let expected = serde_json::from_str(&format!("\"{text}\"")).unwrap_or(text.clone());
            prop_assert_eq!(run(json_unescape, &text), expected);
        }
    }
}
