//! A byte that chooses a package, and then any bytes as log lines.
#![no_main]

use std::sync::LazyLock;

use rulejit::wpl::Parser;
use rulejit_fuzz::{check_lines, wpl_parsers};

/// The first is chosen by `A`.
const BODIES: [&str; 16] = [
    r#"(ip:client, 2*_, time<[,]>, http/request", http/status, digit:size, chars", http/agent")"#,
    "(json)",
    "(json(digit@n, chars@s, opt(ip)@o/a, array@list))",
    "(kvarr)",
    r"(*kv)\,",
    "(*auto)",
    "(time:at, *_)",
    r"(digit:a, float:b, hex:c, bool:d, ip_net:e)\|",
    "(chars:a, chars:b, *chars:rest)",
    r"some_of(ip:a, digit:b, chars:c<[,]>, _)",
    "(array/digit:a, array/chars:b)",
    "(proto_text)",
    "|decode/base64|(json)",
    "|unquote/unescape|(chars:a{;*=}, chars:b)",
    "(sn:a, port:b, http/method:c, time/clf:d)",
    "(digit:n, chars:nested<(,)>|(kvarr), symbol(end))",
];

static PARSERS: LazyLock<[[Parser; 2]; 16]> = LazyLock::new(|| {
    BODIES.map(|body| wpl_parsers(&format!("package p {{ rule r {{ {body} }} }}")).expect(body))
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [choice, lines @ ..] = input {
        check_lines(&PARSERS[usize::from(choice.wrapping_sub(b'A')) % BODIES.len()], lines);
    }
});
