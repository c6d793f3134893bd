//! What a host program adds to the language: functions, operators and types.

mod block;
pub(crate) mod formats;
mod function;
mod object;
mod operator;
mod value;

use std::sync::Arc;

pub use function::{CallbackError, Function};
pub(crate) use object::Object;
pub use operator::Operator;
pub use value::{Type, Value};

use crate::diagnostic::{Error, ErrorKind, Result};
use crate::front::operator::{OperatorSyntax, SYMBOLS};
use crate::front::run::Keyword;
use crate::front::{Operators, text_test_word};

/// The names that a host cannot take. Any later built-in gives way to a host's function.
const RESERVED_FUNCTIONS: [&str; 10] =
    ["len", "lower", "upper", "abs", "min", "max", "coalesce", "if", "at_least", "in_cidr"];

const BUILT_IN_TYPES: [&str; 7] = ["Int", "Float", "Str", "Bool", "Date", "Timestamp", "List"];

/// A type that a host registered.
#[derive(Clone)]
pub(crate) struct CustomType {
    pub(crate) name: String,
    pub(crate) base: Type,
    /// From `base` to Bool.
    pub(crate) validator: Function,
}

/// A host's functions, operators and types.
///
/// A [`Compiler`](crate::Compiler) takes them by value, so registration ends before the first
/// compile.
///
/// ```
/// use rulejit::{Compiler, Extensions, Function, Operator, Type, Value};
///
/// let same_start = Function::new([Type::Str, Type::Str], Type::Bool, |texts| {
///     let first = |text: &Value| text.as_str()?.chars().next();
///     Ok((first(&texts[0]) == first(&texts[1])).into())
/// });
/// let mut extensions = Extensions::new();
/// extensions.function("alliterates", same_start.clone().pure())?;
/// extensions.operator(Operator::infix("~", 40), same_start.pure())?;
/// let compiler = Compiler::new().extensions(extensions);
/// # Ok::<(), rulejit::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Extensions {
    functions: Vec<(String, Function)>,
    pub(crate) operators: Vec<OperatorSyntax>,
    /// In the order of `operators`.
    pub(crate) operator_functions: Vec<Function>,
    types: Vec<CustomType>,
    /// The built-in operators whose spellings are taken.
    built_in: Operators,
}

impl Extensions {
    /// Nothing registered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Nothing registered, for a [`Compiler`](crate::Compiler) that allows only these `operators`. The
    /// spellings of the others, such as `=` or `contains`, are free for the host's own.
    pub fn beside(operators: Operators) -> Self {
        Self { built_in: operators, ..Self::default() }
    }

    /// Lets rules call `function` by `name`, in any letter case.
    ///
    /// A name that is taken is an [`ErrorKind::Conflict`], and so are the keywords and `len`, `lower`, `upper`, `abs`,
    /// `min`, `max`, `coalesce`, `if`, `at_least` and `in_cidr`. Any other built-in function gives way.
    pub fn function(&mut self, name: &str, function: Function) -> Result<&mut Self> {
        check_word("function", name)?;
        let is_built_in =
            RESERVED_FUNCTIONS.iter().any(|built_in| built_in.eq_ignore_ascii_case(name));
        if is_built_in || is_reserved(name) || self.function_named(name).is_some() {
            return Err(conflict("function", name));
        }
        self.check_signature(name, &function)?;
        self.functions.push((name.to_owned(), function));
        Ok(self)
    }

    /// Lets rules write `operator` for `function`, which takes its operands.
    ///
    /// A spelling that is built in or taken is an [`ErrorKind::Conflict`], but see [`Self::beside`].
    pub fn operator(&mut self, operator: Operator, function: Function) -> Result<&mut Self> {
        let syntax = operator.into_syntax(function.parameters().len())?;
        let spelling = syntax.spelling.as_str();
        let is_built_in = SYMBOLS.contains(&spelling)
            || is_reserved(spelling)
            || text_test_word(spelling).is_some();
        if (is_built_in && !self.built_in.omits(spelling))
            || self.operators.iter().any(|taken| taken.spelling == spelling)
        {
            return Err(conflict("operator", spelling));
        }
        self.check_signature(spelling, &function)?;
        self.operators.push(syntax);
        self.operator_functions.push(function);
        Ok(self)
    }

    /// Adds a type for schemas and signatures: the values of `base` that `validator` accepts.
    ///
    /// `base` is Bool, Int, Float, Str or Timestamp. The validator must be pure.
    pub fn custom_type(
        &mut self,
        name: &str,
        base: Type,
        validator: impl Fn(&Value<'_>) -> bool + Send + Sync + 'static,
    ) -> Result<&mut Self> {
        self.fallible_custom_type(name, base, move |value| Ok(validator(value)))
    }

    /// Like [`Self::custom_type`], with a validator whose error ends the evaluation.
    pub fn fallible_custom_type(
        &mut self,
        name: &str,
        base: Type,
        validator: impl Fn(&Value<'_>) -> Result<bool, CallbackError> + Send + Sync + 'static,
    ) -> Result<&mut Self> {
        check_word("type", name)?;
        if BUILT_IN_TYPES.contains(&name) || self.type_named(name).is_some() {
            return Err(conflict("type", name));
        }
        if !base.is_plain_scalar() {
            return Err(usage(format!(
                "type `{name}` must be based on Bool, Int, Float, Str or Timestamp"
            )));
        }
        self.types.push(CustomType::new(name, base, Arc::new(validator)));
        Ok(self)
    }

    pub(crate) fn function_named(&self, name: &str) -> Option<&Function> {
        self.functions
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, function)| function)
    }

    pub(crate) fn function_names(&self) -> impl Iterator<Item = &str> {
        self.functions.iter().map(|(name, _)| name.as_str())
    }

    /// A registered type, or a built-in text type such as `email`.
    pub(crate) fn type_named(&self, name: &str) -> Option<CustomType> {
        let registered = self.types.iter().find(|custom| custom.name == name).cloned();
        registered.or_else(|| Some(CustomType::of_text(name, formats::validator(name)?)))
    }

    pub(crate) fn type_names(&self) -> impl Iterator<Item = &str> {
        self.types.iter().map(|custom| custom.name.as_str()).chain(formats::NAMES)
    }

    /// `declared` without optionality, and with custom types replaced by their bases.
    pub(crate) fn base_of(&self, declared: &Type) -> Option<Type> {
        match declared {
            Type::Optional(inner) => self.base_of(inner),
            Type::List(item) => self.base_of(item).map(Type::list),
            Type::Custom(name) => self.type_named(name).map(|custom| custom.base),
            plain => Some(plain.clone()),
        }
    }

    fn check_signature(&self, name: &str, function: &Function) -> Result<()> {
        for declared in function.parameters().iter().chain([function.result()]) {
            let Some(base) = self.base_of(declared) else {
                return Err(Error::new(
                    ErrorKind::Name,
                    format!("`{name}` uses {declared}, which is not registered"),
                ));
            };
            if function.takes_blocks() && !base.is_plain_scalar() {
                return Err(usage(format!(
                    "`{name}` takes whole blocks, so it cannot use {declared}"
                )));
            }
        }
        Ok(())
    }
}

impl std::fmt::Debug for Extensions {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let operators = self.operators.iter().map(|operator| operator.spelling.as_str());
        let types = self.types.iter().map(|custom| custom.name.as_str());
        out.debug_set().entries(self.function_names().chain(operators).chain(types)).finish()
    }
}

type Validator = Arc<dyn Fn(&Value<'_>) -> Result<bool, CallbackError> + Send + Sync>;

impl CustomType {
    pub(crate) fn of_text(name: &str, is_valid: fn(&str) -> bool) -> Self {
        Self::new(name, Type::Str, Arc::new(move |value| Ok(value.as_str().is_some_and(is_valid))))
    }

    fn new(name: &str, base: Type, is_valid: Validator) -> Self {
        let validator = Function::new([base.clone()], Type::Bool, move |values| {
            Ok(is_valid(&values[0])?.into())
        });
        Self { name: name.to_owned(), base, validator: validator.pure() }
    }
}

fn is_reserved(word: &str) -> bool {
    Keyword::of(word).is_some() || word.eq_ignore_ascii_case("rule")
}

fn check_word(what: &str, name: &str) -> Result<()> {
    let starts_well = name.starts_with(|first: char| !first.is_ascii_digit());
    if starts_well
        && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
    {
        return Ok(());
    }
    Err(usage(format!(
        "{what} name `{name}` must be ASCII letters, digits and `_`, with no digit first"
    )))
}

fn usage(message: String) -> Error {
    Error::new(ErrorKind::Usage, message)
}

fn conflict(what: &str, name: &str) -> Error {
    Error::new(ErrorKind::Conflict, format!("{what} `{name}` already exists"))
}
