//! Random well-typed rules over the columns of `table`.

use fastrand::Rng;

use super::table::{ADDRESSES, FLOATS, TEXTS, TIMES, int, pick};

const NUMBERS: [&str; 25] = [
    "i8",
    "i16",
    "i32",
    "i64",
    "j64",
    "u8",
    "u16",
    "u32",
    "u64",
    "f32",
    "f64",
    "g64",
    "decimal",
    "coded",
    "pair.n",
    "either",
    "nothing",
    "f16",
    "short",
    "fine",
    "id",
    "thousands",
    "wide",
    "wide_fine",
    "run_number",
];
const STRINGS: [&str; 7] = ["text", "large", "view", "word", "pair.s", "bytes", "run_text"];
const DURATIONS: [&str; 3] = ["span", "clock", "fine_clock"];
const INSTANTS: [&str; 4] = ["day", "second", "micro", "other_micro"];
const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
const PATTERNS: [&str; 20] = [
    "%",
    "",
    "a%",
    "%c",
    "%b%",
    "%bc%",
    "%cde%",
    "%jkl%",
    "%é%",
    "a%c",
    "%a%b%",
    "_",
    "a_c",
    "_%_",
    "ab%gh%m",
    "%bcd%j%",
    "abcdefghi%",
    "%456789",
    "ABC%",
    "%σ",
];

pub struct Writer<'r> {
    rng: &'r mut Rng,
    /// A few columns get most tests, so that tests merge, share and fill indexes.
    numbers: Vec<&'static str>,
    strings: Vec<&'static str>,
    conditions: Vec<String>,
    calls_host: bool,
    /// Only tests of one column against constants.
    is_simple: bool,
}

impl<'r> Writer<'r> {
    pub fn new(rng: &'r mut Rng, calls_host: bool, is_simple: bool) -> Self {
        let numbers = (0..rng.usize(1..6)).map(|_| pick(rng, &NUMBERS)).collect();
        let strings = (0..rng.usize(1..3)).map(|_| pick(rng, &STRINGS)).collect();
        Self { rng, numbers, strings, conditions: Vec::new(), calls_host, is_simple }
    }

    /// Named rules, some referring to earlier ones.
    pub fn rules(&mut self, count: usize) -> String {
        let has_priorities = self.rng.bool();
        let rule = |position| {
            let depth = self.rng.u32(..4);
            let body = match self.rng.u8(..8) {
                0 if !self.is_simple => self.number(depth),
                1 => format!(
                    "if({}, {}, {})",
                    self.condition(depth),
                    self.constant(),
                    if self.is_simple { "0".into() } else { self.constant() }
                ),
                _ => {
                    let body = self.condition(depth);
                    self.conditions.push(format!("r{position}"));
                    body
                }
            };
            let priority = if has_priorities && self.rng.u8(..5) > 0 {
                format!(" (priority {})", self.rng.u8(..4))
            } else {
                String::new()
            };
            format!("rule r{position}{priority}: {body}\n")
        };
        (0..count).map(rule).collect()
    }

    pub fn tag_rules(&mut self, count: usize) -> String {
        (0..count).map(|_| format!("- {}\n", self.tags(3))).collect()
    }

    fn tags(&mut self, depth: u32) -> String {
        if depth > 0 && self.rng.u8(..3) > 0 {
            let word = pick(self.rng, &[" & ", " | "]);
            return format!("({})", self.several(2..4, word, |this| this.tags(depth - 1)));
        }
        let tag = pick(
            self.rng,
            &[
                "text", "VIEW", "word", "labels", "labels", "counts", "mixture", "either", "i8",
                "flag", "absent", "ip", "bytes",
            ],
        );
        let values = self.several(1..4, ",", |this| {
            pick(this.rng, &["a", "AB", "abc", "é", "ας", "0", "1", "3", "true", "abcdefghijklm"])
                .into()
        });
        format!("{tag}{}{values}", pick(self.rng, &["=", "=", "!"]))
    }

    fn several(
        &mut self,
        counts: std::ops::Range<usize>,
        separator: &str,
        mut make: impl FnMut(&mut Self) -> String,
    ) -> String {
        (0..self.rng.usize(counts)).map(|_| make(self)).collect::<Vec<_>>().join(separator)
    }

    fn maybe_not(&mut self) -> &'static str {
        pick(self.rng, &["", "", "NOT "])
    }

    fn condition(&mut self, depth: u32) -> String {
        let Some(less) = depth.checked_sub(1) else { return self.simple_test() };
        match self.rng.u8(..if self.is_simple { 7 } else { 18 }) {
            0..3 => format!("({})", self.several(2..5, " AND ", |this| this.condition(less))),
            3..5 => format!("({})", self.several(2..4, " OR ", |this| this.condition(less))),
            5 => format!("NOT {}", self.condition(less)),
            6 if !self.conditions.is_empty() => {
                self.conditions[self.rng.usize(..self.conditions.len())].clone()
            }
            7 => format!(
                "AT_LEAST({}, {})",
                self.rng.u8(..5),
                self.several(1..7, ", ", |this| this.condition(less))
            ),
            8..12 => format!(
                "{} {} {}",
                self.number(less),
                pick(self.rng, &COMPARISONS),
                self.typed_number(less)
            ),
            12 => format!(
                "({}) {} ({})",
                self.condition(less),
                pick(self.rng, &COMPARISONS),
                self.condition(less)
            ),
            13 => format!("({}) IS {}NULL", self.condition(less), self.maybe_not()),
            14 => format!(
                "if({}, {}, coalesce({}, flag))",
                self.condition(less),
                self.condition(less),
                self.condition(less)
            ),
            15.. => self.other_test(less),
            _ => self.simple_test(),
        }
    }

    fn simple_test(&mut self) -> String {
        let (number, text) = (pick(self.rng, &self.numbers), pick(self.rng, &self.strings));
        let (comparison, not) = (pick(self.rng, &COMPARISONS), self.maybe_not());
        match self.rng.u8(..8) {
            0 => return self.address_test(text),
            1 if self.rng.bool() => {
                return format!(
                    "{} {comparison} seconds({})",
                    pick(self.rng, &DURATIONS),
                    self.constant()
                );
            }
            _ => {}
        }
        match self.rng.u8(..if self.is_simple { 11 } else { 16 }) {
            0 | 1 => format!("{number} {comparison} {}", self.constant()),
            2 => format!("{number} BETWEEN {}, {}", self.constant(), self.constant()),
            3 => {
                let most = pick(self.rng, &[4, 4, 30, 400]);
                format!(
                    "{} {not}IN [{}]",
                    self.typed(number),
                    self.several(0..most, ", ", Self::constant)
                )
            }
            4 => format!("{text} {} {}", pick(self.rng, &["==", "!="]), self.quoted()),
            5 | 6 => format!("{text} {not}IN [{}]", self.several(0..6, ", ", Self::quoted)),
            7 => format!(
                "{} IS {not}NULL",
                pick(self.rng, &[number, text, "pair", "labels", "day", "flag"])
            ),
            8 => {
                format!("{} {comparison} '{}'", pick(self.rng, &INSTANTS), pick(self.rng, &TIMES).1)
            }
            9 => format!(
                "{text} {} {}",
                pick(self.rng, &["starts_with", "ends_with"]),
                self.quoted()
            ),
            10 => format!("{} {not}IN {}", self.quoted(), pick(self.rng, &["labels", "mixture"])),
            11..14 => format!(
                "{text} {not}{} '{}'",
                pick(self.rng, &["LIKE", "LIKE", "ILIKE"]),
                pick(self.rng, &PATTERNS)
            ),
            14 => format!("{text} contains {}", self.quoted()),
            _ => pick(
                self.rng,
                &["flag", "other_flag", "flag == false", "true", "false", "nothing", "absent"],
            )
            .into(),
        }
    }

    fn address_test(&mut self, text: &str) -> String {
        let (field, address, not) = (
            pick(self.rng, &["ip", "ip", "coded_ip"]),
            pick(self.rng, &ADDRESSES),
            self.maybe_not(),
        );
        let networks = self.several(1..4, ", ", |this| {
            format!("'{}/{}'", pick(this.rng, &ADDRESSES), pick(this.rng, &[0, 1, 8, 31, 32]))
        });
        match self.rng.u8(..7) {
            0 => format!("{not}in_cidr({}, {networks})", pick(self.rng, &[field, text])),
            1 | 2 => format!("{field} {not}IN [{networks}]"),
            3 => format!("{field} {} '{address}'", pick(self.rng, &COMPARISONS)),
            4 => format!(
                "{field} {} {}",
                pick(self.rng, &["==", "!="]),
                pick(self.rng, &["coded_ip", text])
            ),
            5 => format!("{} {not}IN ips", pick(self.rng, &[field, text, &format!("'{address}'")])),
            _ => format!(
                "{field} {} '{}'",
                pick(self.rng, &["starts_with", "contains"]),
                &address[..2]
            ),
        }
    }

    fn other_test(&mut self, depth: u32) -> String {
        let (comparison, not) = (pick(self.rng, &COMPARISONS), self.maybe_not());
        match self.rng.u8(..13) {
            12 => format!(
                "{} {comparison} coalesce({}, {}({}))",
                pick(self.rng, &DURATIONS),
                pick(self.rng, &DURATIONS),
                pick(self.rng, &["seconds", "minutes", "hours", "days"]),
                self.typed_number(depth)
            ),
            0 => format!("{} {comparison} {}", self.text(depth), self.text(depth)),
            1 => format!(
                "{} {} {}",
                self.text(depth),
                pick(self.rng, &["contains", "starts_with", "ends_with"]),
                self.text(depth)
            ),
            2 => format!(
                "{} matches '{}'",
                self.text(depth),
                pick(self.rng, &["^a", "c$", "[0-9]", "(?i)é", "b.*h"])
            ),
            3 => format!("in_cidr({}, '10.0.0.0/8', 'fd00::/8', '192.0.2.7')", self.text(depth)),
            4 => format!(
                "{} {comparison} {}",
                pick(self.rng, &INSTANTS),
                pick(self.rng, &["day", "other_micro", "coalesce(second, '2024-02-29')"])
            ),
            5 => format!(
                "{} {not}IN [{}, {}, {}]",
                self.typed_number(depth),
                self.number(depth),
                pick(self.rng, &["counts", "viewed"]),
                self.constant()
            ),
            6 => format!(
                "{} {not}IN {}",
                self.text(depth),
                pick(
                    self.rng,
                    &["labels", "coalesce(labels, ['a'])", "if(flag, [text, 'b'], labels)"]
                )
            ),
            7 => format!(
                "counts {} [{}]",
                pick(self.rng, &["==", "!="]),
                self.several(0..3, ", ", |this| this.number(0))
            ),
            8 => format!("{} {not}LIKE '{}'", self.text(depth), pick(self.rng, &PATTERNS)),
            9 => format!(
                "{} {not}IN [{}]",
                self.text(depth),
                self.several(1..12, ", ", Self::quoted)
            ),
            10 => format!(
                "{} {not}IN [{}]",
                self.typed_number(depth),
                self.several(1..14, ", ", Self::constant)
            ),
            _ => format!(
                "{} {not}IN ['{}', '{}']",
                pick(self.rng, &INSTANTS),
                pick(self.rng, &TIMES).1,
                pick(self.rng, &TIMES).1
            ),
        }
    }

    /// A union needs a partner to give it a type, which an empty list is not.
    fn typed(&self, column: &'static str) -> &'static str {
        if column == "either" { "abs(either)" } else { column }
    }

    fn typed_number(&mut self, depth: u32) -> String {
        Some(self.number(depth)).filter(|number| number != "either").unwrap_or("i64".into())
    }

    fn constant(&mut self) -> String {
        match self.rng.u8(..16) {
            0 => pick(
                self.rng,
                &[
                    "18446744073709551615",
                    "-99999999999999999999999999999999999999",
                    "1.000000000000000001",
                    "0.70",
                ],
            )
            .into(),
            1..5 => format!("{:?}", pick(self.rng, &FLOATS)),
            _ => int(self.rng).to_string(),
        }
    }

    fn quoted(&mut self) -> String {
        format!("'{}'", pick(self.rng, &TEXTS))
    }

    fn number(&mut self, depth: u32) -> String {
        if self.calls_host && self.rng.u8(..3) == 0 {
            return match self.rng.u8(..4) {
                0 => format!("half({})", pick(self.rng, &["i8", "coded", "4", "u64"])),
                1 => format!("counted({})", self.number(depth.saturating_sub(1))),
                2 => format!("block_length({})", self.text(depth.saturating_sub(1))),
                _ => format!("refuses_seven({})", pick(self.rng, &["i8", "7", "u8"])),
            };
        }
        let Some(less) = depth.checked_sub(1) else {
            return if self.rng.u8(..3) == 0 {
                self.constant()
            } else {
                pick(self.rng, &self.numbers).into()
            };
        };
        match self.rng.u8(..10) {
            0..5 => format!(
                "({} {} {})",
                self.number(less),
                pick(self.rng, &["+", "-", "*", "/", "%"]),
                self.number(less)
            ),
            5 => format!("{}({})", pick(self.rng, &["-", "abs"]), self.number(less)),
            6 | 7 => {
                let function = pick(self.rng, &["min", "max", "coalesce"]);
                format!(
                    "{function}({}, {})",
                    self.several(1..3, ", ", |this| this.typed_number(less)),
                    self.typed_number(less)
                )
            }
            8 => format!(
                "if({}, {}, {})",
                self.condition(less),
                self.typed_number(less),
                self.typed_number(less)
            ),
            _ => {
                format!("len({})", if self.rng.bool() { self.text(less) } else { "labels".into() })
            }
        }
    }

    fn text(&mut self, depth: u32) -> String {
        let Some(less) = depth.checked_sub(1) else {
            return if self.rng.u8(..4) == 0 {
                self.quoted()
            } else {
                pick(self.rng, &self.strings).into()
            };
        };
        match self.rng.u8(..4) {
            0 => format!("lower({})", self.text(less)),
            1 => format!("upper({})", self.text(less)),
            2 => format!("coalesce({}, either, {})", self.text(less), self.text(less)),
            _ => format!("if({}, {}, {})", self.condition(less), self.text(less), self.text(less)),
        }
    }
}
