//! The steps that run on a line before its rule's groups.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Interpreter, Outcome, Stop};
use crate::wpl::model::{HostStep, Preprocess, Rule};
use crate::wpl::read::{decode, json};
use crate::wpl::reject::Reason;

const BYTE_ORDER_MARK: &str = "\u{feff}";

impl<'a> Interpreter<'a> {
    pub fn preprocess(&mut self, rule: &'a Rule, line: &'a str) -> Outcome<&'a str> {
        rule.steps.iter().try_fold(line, |text, step| {
            self.budget.occupy(text.len())?;
            let arena = self.arena;
            let (output, expected) = match &step.action {
                Preprocess::DecodeBase64 => {
                    (decode::base64(text, arena), "UTF-8 text in padded Base64")
                }
                Preprocess::DecodeHex => {
                    (decode::hex(text, arena), "UTF-8 text as pairs of hex digits")
                }
                Preprocess::JsonLike => {
                    (json::looks_like(text).then_some(text), "text that looks like JSON")
                }
                Preprocess::Host(host) => {
                    (self.host_step(host, text)?, "text that this step accepts")
                }
                Preprocess::Unescape => return Ok(decode::unquote(text, arena)),
                Preprocess::StripBom if !text.contains(BYTE_ORDER_MARK) => return Ok(text),
                Preprocess::StripBom => {
                    return Ok(decode::replace(text, BYTE_ORDER_MARK, "", text.len(), arena));
                }
            };
            output.ok_or_else(|| self.miss(line, &step.span, || expected.into()))
        })
    }

    fn host_step(&mut self, step: &HostStep, text: &str) -> Outcome<Option<&'a str>> {
        thread_local!(static OUTPUT: std::cell::Cell<String> = Default::default());
        let mut output = OUTPUT.take();
        output.clear();
        let call = AssertUnwindSafe(|| step(text, &mut output));
        let is_accepted = catch_unwind(call).map_err(|_| Stop::Abort(Reason::StepPanicked))?;
        self.budget.occupy(output.len())?;
        let kept = is_accepted.then(|| &*self.arena.alloc_str(&output));
        OUTPUT.set(output);
        Ok(kept)
    }
}
