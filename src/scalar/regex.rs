//! Regular expressions, compiled under the limits on each and on all of them together.

use regex_automata::meta::{Config, Regex};
use regex_automata::nfa::thompson::WhichCaptures;

use crate::diagnostic::ErrorKind;
use crate::settings::Limits;

/// A search fills a cache of DFA states for each thread. Where there are many regexes, all but
/// the first few get a small one.
const LARGE_CACHES: usize = 64;
const LARGE_CACHE_BYTES: usize = 2 << 20;
const SMALL_CACHE_BYTES: usize = 128 << 10;

/// Parsing comes before the size of the automaton is known, and can take far more memory than the
/// pattern, so these are charged first.
const BYTES_PER_PATTERN_BYTE: usize = 8;
const BYTES_PER_UNICODE_CLASS: usize = 2048;

/// A regular expression in the `regex` crate's syntax.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    regex: Regex,
    text: Box<str>,
}

impl Pattern {
    #[inline]
    pub(crate) fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }
}

/// What the regexes of one source may still take.
pub(crate) struct RegexBudget {
    each: usize,
    total: usize,
    spent: usize,
    count: usize,
}

impl RegexBudget {
    pub(crate) fn new(limits: &Limits) -> Self {
        Self { each: limits.regex_bytes, total: limits.regex_total_bytes, spent: 0, count: 0 }
    }

    /// The pattern, or why it is refused.
    pub(crate) fn compile(&mut self, text: &str) -> Result<Pattern, (ErrorKind, String)> {
        let config = Config::new().which_captures(WhichCaptures::Implicit);
        Ok(Pattern { regex: self.build(text, config)?, text: text.into() })
    }

    /// The same for a caller that needs more than [`Pattern::is_match`].
    pub(crate) fn build(
        &mut self,
        text: &str,
        config: Config,
    ) -> Result<Regex, (ErrorKind, String)> {
        self.spend(0)?;
        if least_bytes(text) > self.each {
            return Err(self.too_large());
        }
        let cache = if self.count < LARGE_CACHES { LARGE_CACHE_BYTES } else { SMALL_CACHE_BYTES };
        self.count += 1;
        let config = config.nfa_size_limit(Some(self.each)).hybrid_cache_capacity(cache);
        match Regex::builder().configure(config).build(text) {
            Ok(regex) => self.spend(regex.memory_usage().max(least_bytes(text))).map(|()| regex),
            Err(error) => Err(match error.syntax_error() {
                Some(cause) => {
                    let report = cause.to_string();
                    let cause = report.lines().last().unwrap_or_default();
                    (
                        ErrorKind::Syntax,
                        format!("bad regex: {}", cause.trim_start_matches("error: ")),
                    )
                }
                None => {
                    // Finding out took as long as building one that just fits.
                    self.spent = self.spent.saturating_add(self.each);
                    self.too_large()
                }
            }),
        }
    }

    fn too_large(&self) -> (ErrorKind, String) {
        (
            ErrorKind::Limit,
            format!("this regex is over the regex size limit of {} bytes", self.each),
        )
    }

    fn spend(&mut self, bytes: usize) -> Result<(), (ErrorKind, String)> {
        self.spent = self.spent.saturating_add(bytes);
        if self.spent <= self.total {
            return Ok(());
        }
        let message = format!(
            "the regexes up to here are over the total regex size limit of {} bytes",
            self.total
        );
        Err((ErrorKind::Limit, message))
    }
}

fn least_bytes(text: &str) -> usize {
    let is_class = |pair: &&[u8]| matches!(pair, [b'\\', b'w' | b'W' | b'p' | b'P']);
    let classes = text.as_bytes().windows(2).filter(is_class).count();
    text.len() * BYTES_PER_PATTERN_BYTE + classes * BYTES_PER_UNICODE_CLASS
}
