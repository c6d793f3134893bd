//! Random packages, each with lines written to fit its rules.

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 32) as usize % bound
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    /// One of the `|`-separated choices.
    fn of(&mut self, choices: &'static str) -> &'static str {
        self.pick(&choices.split('|').collect::<Vec<_>>())
    }

    fn digits(&mut self, most: usize) -> String {
        (0..=self.below(most)).map(|_| self.pick(b"0123456789") as char).collect()
    }

    fn several(
        &mut self,
        most: usize,
        joint: &str,
        mut make: impl FnMut(&mut Self) -> String,
    ) -> String {
        (0..=self.below(most)).map(|_| make(self)).collect::<Vec<_>>().join(joint)
    }
}

const SIMPLE: &str = "chars|chars|chars|_|sn|bool|base64|auto|digit|digit|float|hex|ip|ip|ip_net|http/method|\
    http/request|http/status|http/agent|time|time_3339|time_2822|time/clf|time/epoch|symbol(OK)|symbol(login=)|\
    peek_symbol(O)|array/digit|array/chars|array|bad_json";
const KEYS: &str = "a|b|c|d|n|o|a_key_that_is_longer_than_one_block|é|_line";
const NAMES: &str = "a|b|c|d|e|f|g|h|i|j|k|l|m|n";
const WORDS: &str = "x|ok|OK|-|red|r|größe|twelve_bytes|thirteen_byte|true|aGk=|#1|a\\tb|it's|0|\
    /a/path/that/is/longer/than/one/block/and/than/one/window/of/sixty-four/bytes";
/// As written in a rule, and as it appears in a line.
const SEPARATORS: [(&str, &str); 14] = [
    ("\\,", ","),
    ("\\,", " , "),
    ("\\s", " "),
    ("\\s", "  "),
    ("\\t", "\t"),
    ("\\S", "\t"),
    ("\\.", "."),
    ("\\:", ":"),
    ("\\\"", "\""),
    ("\\|\\~", "|~"),
    ("\\0", ""),
    ("{;\\s}", ";  "),
    ("{<*>}", "<x>"),
    ("{ | }", " | "),
];
const FORMATS: [(&str, &str, &str); 6] = [
    ("\"", "\"", "\""),
    ("\"", "\"", "\""),
    ("<[,]>", "[", "]"),
    ("<<,>>", "< ", " >"),
    ("<(,5>", "(", "5"),
    ("<BEGIN,END>", "BEGIN", "END"),
];
const FUNCTIONS: &str = "has()|chars_not_has(ok)|not(chars_in([x, red]))|not(digit_range(0, 50))|starts_with(r)|\
    not(ip_in([192.0.2.1]))|last()|not(f_has(z))|f_chars_not_has(a, x)|not(f_digit_in(b, [1, 2]))";
const TEXT_FUNCTIONS: &str = "json_unescape()|chars_replace(r, rr)|regex_match('[a-z]')|chars_has(ok)|chars_has(größe)|base64_decode()";
const LOOKUPS: &str =
    "take(a)|f_has(b)|f_chars_has(a, ok)|f_chars_has(o/a, größe)|f_digit_has(n, 0)";

fn clock(random: &mut Random) -> String {
    // Times often share their hour, as in a real log.
    let hour = if random.one_in(3) { random.below(25) } else { 14 };
    format!("{hour:02}:{:02}:{:02}", random.below(61), random.below(61))
}

fn date(random: &mut Random) -> (&'static str, usize, usize) {
    let day = if random.one_in(3) { 28 + random.below(4) } else { random.below(29) };
    (random.of("2031|2032|2024|1970|1969|2000|2099|2100|0001"), 1 + random.below(12), day)
}

fn value(ty: &str, random: &mut Random) -> String {
    const MONTHS: &str = "JanFebMarAprMayJunJulAugSepOctNovDec";
    let (year, month, day) = if random.one_in(2) { ("2031", 3, 9) } else { date(random) };
    let month_name = &MONTHS[3 * month - 3..3 * month];
    match ty {
        "sn" => random.of("AB-12|7|x").into(),
        "bool" => random.of("true|false|1|0|TRUE|False").into(),
        "base64" => random.of("aGk=|w6lsYW4=|YSBsb25nZXIgcGllY2Ugb2YgdGV4dA==").into(),
        "auto" => value(random.of("chars|digit|float|ip|time_3339|hex|kv"), random),
        "digit" => {
            let most = random.pick(&[2, 9, 20]);
            format!("{}{}", random.of("||||-|+"), random.digits(most))
        }
        "float" => format!(
            "{}{}.{}{}",
            random.of("||-"),
            random.digits(8),
            random.digits(9),
            random.of("||||e3|E-2|e")
        ),
        "hex" => random.of("ff|0x1F|ffffffffffffffff|0").into(),
        "ip" if random.one_in(4) => {
            random.of("::1|2001:db8::8:800|1:2:3:4:5:6:7:8|::ffff:1.2.3.4|localhost").into()
        }
        "ip" => [9, 99, 260, 260]
            .map(|_| random.pick(&[10, 100, 258]))
            .map(|most| random.below(most).to_string())
            .join("."),
        "ip_net" => format!("{}/{}", value("ip", random), random.below(34)),
        "http/method" => random.of("GET|POST|PUT|HEAD|PATCH|DELETE|OPTIONS|TRACE|CONNECT").into(),
        "http/request" => {
            let (gap, version) = (random.of(" | | |  "), random.of("1.1|2.0|2|1.10"));
            format!("{}{gap}{} HTTP/{version}", value("http/method", random), random.of(WORDS))
        }
        "http/status" => (90 + random.below(920)).to_string(),
        "http/agent" => "Mozilla/5.0 (X11) Kit/1".into(),
        "time" if random.one_in(3) => value(random.of("time_3339|time_2822"), random),
        "time" if random.one_in(3) => format!(
            "{}{year}-{month:02}-{day:02}{}",
            random.of("|||-|+1"),
            random.of("|T14:05|t14:05:59z| 14:05:59z|T14:05:59.25|T14:05+01| 14:05 -08:00")
        ),
        "time" => format!(
            "{year}-{month:02}-{day:02} {}{}",
            clock(random),
            random.of("|||.25|Z| +0130|-08| -08:00")
        ),
        "time_3339" => {
            let fraction =
                if random.one_in(2) { format!(".{}", random.digits(11)) } else { String::new() };
            let (mark, zone) = (random.of("T|T| "), random.of("Z|Z|+05:30|-23:59|-0100|+24:00"));
            format!("{year}-{month:02}-{day:02}{mark}{}{fraction}{zone}", clock(random))
        }
        "time_2822" => {
            format!("{day} {month_name} {year} {} {}", clock(random), random.of("GMT|-0100|PDT"))
        }
        "time/clf" => {
            let time = format!(
                "{day:02}/{month_name}/{year}:{}{}",
                clock(random),
                random.of(" +0000| -0730| +0260|")
            );
            if random.one_in(3) { format!("[{time}]") } else { time }
        }
        "time/epoch" => {
            format!("19{:08}{}", random.below(100_000_000), random.of("||250|000125|7"))
        }
        "symbol(OK)" | "peek_symbol(O)" => "OK".into(),
        "symbol(login=)" => "login=".into(),
        "array/digit" => format!("[{}]", random.several(3, ",", |random| value("digit", random))),
        "array/chars" | "array" => {
            format!("[{}]", random.several(3, ", ", |random| value("auto", random)))
        }
        "bad_json" => "{\"a\":".into(),
        "kv" => format!("{}={}", random.of(KEYS), random.of(WORDS)),
        _ => match random.below(12) {
            0 => format!("\"{} {}\"", random.of(WORDS), random.of(WORDS)),
            1 => random.of("||'a b'|r\"a b\"|r#\"a\"b\"#|\"a\\\"b\"").into(),
            _ => random.of(WORDS).into(),
        },
    }
}

fn json_value(random: &mut Random, depth: usize) -> String {
    match random.below(if depth == 0 { 5 } else { 8 }) {
        0 => random.of("true|false|null|0|-0|1e2|18446744073709551615|99999999999999999999|{}|[]|\"\"|01|1.").into(),
        1 => format!("{}{}{}", random.of("||-"), 1 + random.below(9), random.of("|0|.5|2345678|23456789012345678|.12345678")),
        2 => format!("\"{}\"", random.of(r#"a\nb|q\"|gr\u00f6\u00dfe|\u006fk|a\/b| pad |\ud83d\ude00|\u0001|'q'|\\"#)),
        3 | 4 => format!("\"{}\"", random.of(WORDS)),
        5 => format!("[{}]", random.several(3, ",", |random| json_value(random, depth - 1))),
        _ => format!("{{{}}}", random.several(3, ", ", |random| format!("\"{}\": {}", random.of(KEYS), json_value(random, depth - 1)))),
    }
}

#[derive(Clone)]
struct Field {
    ty: &'static str,
    /// A key and its type for each subfield.
    keys: Vec<(&'static str, &'static str)>,
    format: Option<(&'static str, &'static str)>,
    /// As it appears in a line; `None` where none is written.
    separator: Option<&'static str>,
    is_repeated: bool,
    piped: Option<Group>,
}

#[derive(Clone)]
struct Group {
    kind: &'static str,
    fields: Vec<Field>,
}

fn pipes(ty: &str, random: &mut Random, out: &mut String) {
    while random.one_in(5) {
        let choices = if ty == "chars" && random.one_in(2) { TEXT_FUNCTIONS } else { FUNCTIONS };
        let choices = if random.one_in(if ty.contains("json") || ty == "kvarr" { 2 } else { 12 }) {
            LOOKUPS
        } else {
            choices
        };
        *out += &format!("|{}", random.of(choices));
    }
}

fn subfields(random: &mut Random, out: &mut String) -> Vec<(&'static str, &'static str)> {
    let keys: Vec<_> = (0..random.below(4)).map(|_| (random.of(KEYS), random.of(SIMPLE))).collect();
    out.push('(');
    for &(key, ty) in &keys {
        *out +=
            &if random.one_in(3) && !ty.contains('(') { format!("opt({ty})") } else { ty.into() };
        *out += &format!("@{key}{}", random.of("||||||*|/a|[0]"));
        *out += &if random.one_in(3) { format!(":{}", random.of(NAMES)) } else { String::new() };
        *out += random.of("||||||||||\\.|<[,]>");
        pipes(ty, random, out);
        *out += if ty == "chars" && random.one_in(6) { "|(chars:p, _)," } else { "," };
    }
    out.push(')');
    keys
}

fn field(
    random: &mut Random,
    inherited: Option<&'static str>,
    depth: usize,
    out: &mut String,
) -> Field {
    let is_keyed = random.one_in(4);
    let ty = random.of(if is_keyed {
        "json|json|json|json|kvarr|kvarr|kv|exact_json|proto_text"
    } else {
        SIMPLE
    });
    let repeat = if random.one_in(12) { random.of("*|2*") } else { "" };
    *out += &format!("{repeat}{ty}");
    let keys = if is_keyed { subfields(random, out) } else { Vec::new() };
    *out += &format!(":{}", random.of(NAMES));
    let format = random.one_in(4).then(|| random.pick(&FORMATS));
    let separator = random.one_in(5).then(|| random.pick(&SEPARATORS));
    out.extend(
        format.map(|format| format.0).into_iter().chain(separator.map(|separator| separator.0)),
    );
    let piped = (ty == "chars" && depth > 0 && random.one_in(3)).then(|| {
        out.push('|');
        group(random, depth - 1, out)
    });
    pipes(ty, random, out);
    let (format, separator) = (
        format.map(|(_, opener, closer)| (opener, closer)),
        separator.map(|separator| separator.1),
    );
    Field {
        ty,
        keys,
        format,
        separator: separator.or(inherited),
        is_repeated: !repeat.is_empty(),
        piped,
    }
}

/// A group of the kind that most real rules are: scalars in order, each under its own name.
fn straight_group(random: &mut Random, depth: usize, out: &mut String) -> Group {
    const TYPES: &str = "chars|chars|chars|_|sn|bool|digit|float|hex|ip|http/method|http/request|http/status|time|\
        time_3339|time/clf|time/epoch|symbol(OK)|peek_symbol(O)";
    let separator = random.one_in(3).then(|| random.pick(&SEPARATORS[..10]));
    out.push('(');
    let mut field = |_| {
        let (ty, format) = (random.of(TYPES), random.one_in(3).then(|| random.pick(&FORMATS)));
        *out += &format!("{ty}:f{}{}", out.len(), format.map_or("", |format| format.0));
        if random.one_in(8) {
            *out += &format!("|{}", random.of("chars_not_has(ok)|not(digit_range(0, 50))"));
        }
        let piped = (ty == "chars" && depth > 0 && random.one_in(3)).then(|| {
            out.push('|');
            straight_group(random, depth - 1, out)
        });
        out.push(',');
        let (format, separator) = (
            format.map(|(_, opener, closer)| (opener, closer)),
            separator.map(|separator| separator.1),
        );
        Field { ty, keys: Vec::new(), format, separator, is_repeated: false, piped }
    };
    let fields = (0..depth + 1).map(&mut field).collect();
    *out += &format!("){}", separator.map_or("", |separator| separator.0));
    Group { kind: "", fields }
}

fn group(random: &mut Random, depth: usize, out: &mut String) -> Group {
    if random.one_in(3) {
        return straight_group(random, depth, out);
    }
    let kind = random.of("||||||seq|alt|alt|opt|opt|some_of|not");
    let separator = random.one_in(4).then(|| random.pick(&SEPARATORS[..10]));
    *out += &format!("{kind}(");
    let mut fields = Vec::new();
    for _ in 0..=random.below(3) {
        fields.push(field(random, separator.map(|separator| separator.1), depth, out));
        out.push(',');
    }
    *out += &format!("){}", separator.map_or("", |separator| separator.0));
    Group { kind, fields }
}

impl Field {
    fn pairs(
        &self,
        random: &mut Random,
        write: impl Fn(&mut Random, &str, Option<String>) -> String,
    ) -> Vec<String> {
        let mut pairs = Vec::new();
        for key in KEYS.split('|').chain(random.one_in(8).then_some("a")) {
            let ty = self.keys.iter().find(|(known, _)| *known == key).map(|(_, ty)| *ty);
            if random.one_in(3) == ty.is_none() {
                let text = ty.filter(|_| !random.one_in(8)).map(|ty| value(ty, random));
                pairs.push(write(random, key, text));
            }
        }
        pairs
    }

    fn content(&self, random: &mut Random) -> String {
        let pair = |random: &mut Random, key: &str, text: Option<String>| {
            let text = text
                .unwrap_or_else(|| value(random.of("chars|chars|digit|float|bool|array"), random));
            format!("{key}{}{text}", random.of("=|=|=|=|=|=|:| = "))
        };
        let member = |random: &mut Random, key: &str, text: Option<String>| {
            let text = match text {
                Some(text) if text.starts_with('[') && random.one_in(2) => {
                    format!("[{}]", random.several(3, ",", |random| json_value(random, 0)))
                }
                Some(text) if text.parse::<f64>().is_ok() && random.one_in(2) => text,
                Some(text) => serde_json::to_string(&text).unwrap(),
                None => json_value(random, 2),
            };
            format!("\"{key}\"{}{text}", random.of(":|:|:|: | :\t"))
        };
        match (self.ty, &self.piped) {
            (_, Some(group)) if self.format.is_some() => group.text(random),
            (_, Some(group)) => format!("'{}'", group.text(random)),
            ("json" | "exact_json", _) => {
                format!("{{{}}}", self.pairs(random, member).join(random.of(",|,|, ")))
            }
            ("kvarr", _) => {
                self.pairs(random, pair).join(self.separator.unwrap_or(random.of(",|, ")))
            }
            ("kv", _) => self.pairs(random, pair).pop().unwrap_or_default(),
            ("proto_text", _) => format!("o {{ {} }}", self.pairs(random, pair).join(" ")),
            (ty, _) => value(ty, random),
        }
    }

    fn text(&self, random: &mut Random) -> String {
        let (opener, closer) = self.format.unwrap_or_default();
        let mut once =
            || format!("{opener}{}{closer}{}", self.content(random), self.separator.unwrap_or(" "));
        if self.is_repeated { once() + &once() } else { once() }
    }
}

impl Group {
    fn text(&self, random: &mut Random) -> String {
        match self.kind {
            "not" => String::new(),
            "opt" if random.one_in(3) => String::new(),
            "alt" => random.pick(&self.fields).text(random),
            "some_of" => random.several(3, "", |random| random.pick(&self.fields).text(random)),
            _ => self.fields.iter().map(|field| field.text(random)).collect(),
        }
    }
}

pub struct Package {
    pub text: String,
    /// The preprocess steps and the groups of each rule.
    rules: Vec<(&'static str, Vec<Group>)>,
}

impl Package {
    pub fn new(random: &mut Random) -> Self {
        let mut text = String::from("package p {\n");
        let mut rules = Vec::new();
        for index in 0..random.pick(&[1, 1, 2, 3, 16]) {
            text += random
                .of("|||||#[tag(a: \"a tag longer than a view\")]|#[copy_raw(name: \"raw\")]");
            let steps = if random.one_in(8) {
                random.of("decode/hex|strip/bom|unquote/unescape|json_like")
            } else {
                ""
            };
            text += &format!(
                "rule r{index} {{ {}",
                if steps.is_empty() { String::new() } else { format!("|{steps}|") }
            );
            let mut groups = vec![group(random, 2, &mut text)];
            while random.one_in(3) {
                text += ", ";
                groups.push(group(random, 2, &mut text));
            }
            text += " }\n";
            rules.push((steps, groups));
        }
        Self { text: text + "}", rules }
    }

    /// A line meant for one of the rules, without a line end.
    pub fn line(&self, random: &mut Random) -> Vec<u8> {
        let (steps, groups) = &self.rules[random.below(self.rules.len())];
        let line: String = groups.iter().map(|group| group.text(random)).collect();
        let line = if random.one_in(3) { &line } else { line.trim_end_matches([' ', ',', '\t']) };
        match *steps {
            "decode/hex" => {
                line.bytes().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect()
            }
            "strip/bom" => format!("\u{feff}{line}").into(),
            "unquote/unescape" => format!("{line:?}").into(),
            _ => line.into(),
        }
    }
}

/// Cuts, drops, doubles, replaces or adds a byte.
pub fn damage(line: &mut Vec<u8>, random: &mut Random) {
    let byte = random.pick(b" \t\r\"'\\,.:=-+[]{}019eZr\0\xc3\xff");
    let at = random.below(line.len() + 1);
    match (random.below(6), line.get(at).copied()) {
        (0, _) => line.truncate(at),
        (1, Some(_)) => drop(line.remove(at)),
        (2, Some(same)) => line.insert(at, same),
        (3, Some(_)) => line[at] = byte,
        _ => line.insert(at, byte),
    }
}
