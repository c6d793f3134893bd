//! `sxf_get`: values in labelled alert text.

use std::borrow::Cow;
use std::sync::LazyLock;

use aho_corasick::{AhoCorasick, MatchKind};

/// Each label and its key. A required colon is part of the label; a label without a key only ends a value.
const LABELS: [(&str, &str); 23] = [
    ("用户名", "username"),
    ("密码", "password"),
    ("url路径", "urlPath"),
    ("referer路径", "refererPath"),
    ("请求头", "requestHeaders"),
    ("请求体", "requestBody"),
    ("响应头", "responseHeaders"),
    ("响应体", "responseBody"),
    ("解密账号", "decryptedAccount"),
    ("解密密码", "decryptedPassword"),
    ("疑似账号", ""),
    ("疑似密码", ""),
    ("状态码:", "statusCode"),
    ("描述:", "describe"),
    ("描述信息:", "describeInfo"),
    ("GRE源IP:", ""),
    ("GRE目的IP:", ""),
    ("病毒名", "virusName"),
    ("文件路径", "filePath"),
    ("文件大小", "fileSize"),
    ("文件创建时间", "fileCreateTime"),
    ("文件MD5", "fileMd5"),
    ("检测的引擎", "engine"),
];

/// So many of the first labels may be followed by a colon that is not part of the value.
const WITH_OPTIONAL_COLON: usize = 12;

const ESCAPES: [&str; 4] = [r"\r\n", r"\n", r"\t", r"\\"];
const UNESCAPED: [&str; 4] = ["\r\n", "\n", "\t", "\\"];

fn automaton(patterns: impl IntoIterator<Item = &'static str>) -> AhoCorasick {
    AhoCorasick::builder()
        .match_kind(MatchKind::LeftmostLongest)
        .build(patterns)
        .expect("a few short patterns fit")
}

static LABEL_FINDER: LazyLock<AhoCorasick> =
    LazyLock::new(|| automaton(LABELS.map(|(label, _)| label)));
static ESCAPE_FINDER: LazyLock<AhoCorasick> = LazyLock::new(|| automaton(ESCAPES));

pub(super) fn write_value(text: &str, key: &str, out: &mut Vec<u8>) {
    let text = if text.contains('\\') {
        Cow::Owned(ESCAPE_FINDER.replace_all(text, &UNESCAPED))
    } else {
        text.into()
    };
    let mut labels = LABEL_FINDER.find_iter(&*text).peekable();
    let mut value = "";
    while let Some(label) = labels.next() {
        let number = label.pattern().as_usize();
        if !key.is_empty() && LABELS[number].1 == key {
            let run = &text[label.end()..labels.peek().map_or(text.len(), |next| next.start())];
            value = run
                .strip_prefix(':')
                .filter(|_| number < WITH_OPTIONAL_COLON)
                .unwrap_or(run)
                .trim();
        }
    }
    if value != "-" {
        out.extend_from_slice(value.as_bytes());
    }
}
