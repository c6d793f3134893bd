//! Pipe functions and their arguments.

use super::{Checked, Checker};
use crate::ErrorKind;
use crate::scalar::regex::Pattern;
use crate::types::Address;
use crate::wpl::model::{Action, Function, Pipe, Test};
use crate::wpl::read::{address, number, whole};
use crate::wpl::syntax::ast::{self, Argument, Call, Text};
use crate::wpl::syntax::lexer::FUNCTIONS;

impl Checker<'_> {
    pub(super) fn pipe(&mut self, pipe: &ast::Pipe) -> Checked<Pipe> {
        Ok(match pipe {
            ast::Pipe::Group(group) => {
                Pipe { action: Action::Group(self.group(group)?), span: group.span.clone() }
            }
            ast::Pipe::Call(call) => Pipe { action: self.call(call)?, span: call.span.clone() },
        })
    }

    fn call(&self, call: &Call) -> Checked<Action> {
        let name = call.name.text.as_str();
        if !FUNCTIONS.contains(&name) {
            let fault =
                self.fault(ErrorKind::Name, format!("unknown function `{name}`"), &call.name.span);
            return Err(fault.suggesting(name, FUNCTIONS));
        }
        Ok(match (name, name.strip_prefix("f_"), &call.arguments[..]) {
            ("take", _, [Argument::Text(target)]) => Action::Take(target.text.clone()),
            ("last", _, []) => Action::Last,
            ("not", _, [Argument::Call(inner)]) => match self.call(inner)? {
                Action::Take(_) | Action::Last => {
                    let message = format!(
                        "`not` cannot wrap `{}`, which only selects a value",
                        inner.name.text
                    );
                    let fault = self.fault(ErrorKind::Type, message, &inner.span);
                    return Err(fault.with_help("`not(f_has(NAME))` tests that a name is missing"));
                }
                action => Action::Not(Box::new(action)),
            },
            (_, Some(plain), [Argument::Text(target), arguments @ ..]) => {
                let target = Some(target.text.clone()).filter(|target| target != "_");
                Action::Call(target, self.function(call, plain, arguments)?)
            }
            (_, _, arguments) => Action::Call(None, self.function(call, name, arguments)?),
        })
    }

    fn function(&self, call: &Call, name: &str, arguments: &[Argument]) -> Checked<Function> {
        use Argument::{List, Text};
        Ok(Function::Test(match (name, arguments) {
            ("json_unescape", []) => return Ok(Function::JsonUnescape),
            ("base64_decode", []) => return Ok(Function::Base64Decode),
            ("starts_with", [Text(prefix)]) => {
                return Ok(Function::StartsWith(prefix.text.clone()));
            }
            ("chars_replace", [Text(from), Text(to)]) => {
                return Ok(Function::Replace(from.text.clone(), to.text.clone()));
            }
            ("has", []) => Test::Has,
            ("chars_has", [Text(text)]) => Test::TextIn(vec![text.text.clone()]),
            ("chars_not_has", [Text(text)]) => Test::TextIsNot(text.text.clone()),
            ("chars_in", [List(items)]) => {
                Test::TextIn(sorted(items, |item| Ok(item.text.clone()))?)
            }
            ("digit_has", [Text(number)]) => Test::IntegerIn(vec![self.integer(number)?]),
            ("digit_in", [List(items)]) => {
                Test::IntegerIn(sorted(items, |item| self.integer(item))?)
            }
            ("digit_range", [Text(low), Text(high)]) => {
                Test::IntegerWithin(self.integer(low)?, self.integer(high)?)
            }
            ("ip_in", [List(items)]) => Test::AddressIn(sorted(items, |item| self.address(item))?),
            ("regex_match", [Text(pattern)]) => Test::Regex(self.regex(pattern)?),
            _ => return Err(self.fault(ErrorKind::Type, usage(&call.name.text), &call.span)),
        }))
    }

    fn integer(&self, Text { text, span }: &Text) -> Checked<i64> {
        let fault =
            || self.fault(ErrorKind::Syntax, format!("`{text}` is not a 64-bit integer"), span);
        whole(number::integer(text)).ok_or_else(fault)
    }

    fn address(&self, Text { text, span }: &Text) -> Checked<Address> {
        let fault =
            || self.fault(ErrorKind::Syntax, format!("`{text}` is not an IP address"), span);
        whole(address::address(text)).ok_or_else(fault)
    }

    fn regex(&self, Text { text, span }: &Text) -> Checked<Pattern> {
        let compiled = self.regexes.borrow_mut().compile(text);
        compiled.map_err(|(kind, message)| self.fault(kind, message, span))
    }
}

fn sorted<T: Ord>(items: &[Text], read: impl Fn(&Text) -> Checked<T>) -> Checked<Vec<T>> {
    let mut values = items.iter().map(read).collect::<Checked<Vec<T>>>()?;
    values.sort_unstable();
    Ok(values)
}

fn usage(name: &str) -> String {
    let plain = name.strip_prefix("f_");
    let arguments = match plain.unwrap_or(name) {
        "take" => "NAME",
        "not" => "FUNCTION(...)",
        "chars_has" | "chars_not_has" | "starts_with" => "TEXT",
        "chars_in" => "[TEXT, ...]",
        "chars_replace" => "FROM, TO",
        "digit_has" => "NUMBER",
        "digit_in" => "[NUMBER, ...]",
        "digit_range" => "LOW, HIGH",
        "ip_in" => "[ADDRESS, ...]",
        "regex_match" => "PATTERN",
        _ => "",
    };
    let target = match (plain, arguments) {
        (None, _) => "",
        (Some(_), "") => "NAME",
        (Some(_), _) => "NAME, ",
    };
    format!("wrong arguments: expected `{name}({target}{arguments})`")
}
