//! The field types and their spellings.

use super::value::Kind;

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Token(TokenType),
    Scalar(ScalarType),
    Symbol { text: String, is_peek: bool },
    Array(Box<Type>),
    Keyed(KeyedType),
}

/// Types that take a token and must use all of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TokenType {
    Chars,
    Skip,
    Serial,
    Bool,
    Base64,
    Auto,
}

/// Types that take what they can, whatever the separator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScalarType {
    Digit,
    Float,
    Hex,
    Ip,
    IpNet,
    Method,
    Request,
    Status,
    Agent,
    Time,
    Rfc3339,
    Rfc2822,
    Clf,
    Epoch,
    BadJson,
}

/// Types that yield a value for each key in the input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KeyedType {
    Json,
    ExactJson,
    Kv,
    KvArray,
    ProtoText,
}

/// Every spelling but those of symbols and arrays.
pub static SPELLINGS: [(&str, Type); 42] = {
    use {KeyedType::*, ScalarType::*, TokenType::*, Type::*};
    [
        ("chars", Token(Chars)),
        ("_", Token(Skip)),
        ("sn", Token(Serial)),
        ("bool", Token(Bool)),
        ("base64", Token(Base64)),
        ("auto", Token(Auto)),
        ("digit", Scalar(Digit)),
        ("port", Scalar(Digit)),
        ("float", Scalar(Float)),
        ("hex", Scalar(Hex)),
        ("ip", Scalar(Ip)),
        ("ip_net", Scalar(IpNet)),
        ("http/method", Scalar(Method)),
        ("http_method", Scalar(Method)),
        ("http/request", Scalar(Request)),
        ("http_request", Scalar(Request)),
        ("http/status", Scalar(Status)),
        ("http_status", Scalar(Status)),
        ("http/agent", Scalar(Agent)),
        ("http/user_agent", Scalar(Agent)),
        ("http_agent", Scalar(Agent)),
        ("time", Scalar(Time)),
        ("time_3339", Scalar(Rfc3339)),
        ("time_iso", Scalar(Rfc3339)),
        ("time/rfc3339", Scalar(Rfc3339)),
        ("time_2822", Scalar(Rfc2822)),
        ("time/rfc2822", Scalar(Rfc2822)),
        ("time/clf", Scalar(Clf)),
        ("time/apache", Scalar(Clf)),
        ("time/httpd", Scalar(Clf)),
        ("time/nginx", Scalar(Clf)),
        ("time_timestamp", Scalar(Epoch)),
        ("time/timestamp", Scalar(Epoch)),
        ("time/epoch", Scalar(Epoch)),
        ("bad_json", Scalar(BadJson)),
        ("json", Keyed(Json)),
        ("exact_json", Keyed(ExactJson)),
        ("json/strict", Keyed(ExactJson)),
        ("kv", Keyed(Kv)),
        ("kvarr", Keyed(KvArray)),
        ("proto_text", Keyed(ProtoText)),
        ("proto/text", Keyed(ProtoText)),
    ]
};

impl Type {
    /// Whether a match is always one value under the field's name.
    pub fn yields_one(&self) -> bool {
        !matches!(self, Self::Keyed(_) | Self::Token(TokenType::Auto))
    }

    /// How its values are stored, where the type alone says.
    pub fn kind(&self) -> Option<Kind> {
        use {ScalarType::*, TokenType::*};
        match self {
            Self::Token(Skip | Auto) | Self::Keyed(_) => None,
            Self::Token(Chars | Serial | Base64) | Self::Symbol { .. } => Some(Kind::Text),
            Self::Scalar(IpNet | Method | Request | Agent | BadJson) => Some(Kind::Text),
            Self::Token(Bool) => Some(Kind::Boolean),
            Self::Scalar(Digit | Status) => Some(Kind::Integer),
            Self::Scalar(Hex) => Some(Kind::Unsigned),
            Self::Scalar(Float) => Some(Kind::Float),
            Self::Scalar(Ip) => Some(Kind::Address),
            Self::Scalar(Time | Rfc3339 | Rfc2822 | Clf | Epoch) => Some(Kind::Time),
            Self::Array(_) => Some(Kind::List),
        }
    }

    /// What it accepts, to follow "expected".
    pub fn describe(&self) -> String {
        use {KeyedType::*, ScalarType::*, TokenType::*};
        String::from(match self {
            Self::Symbol { text, .. } => return format!("`{text}`"),
            Self::Array(element) => {
                return format!("a list in `[ ]`, each element {}", element.describe());
            }
            Self::Token(Chars | Skip | Auto) => "any text",
            Self::Token(Serial) => "letters, digits and `-`",
            Self::Token(Bool) => "`true`, `false`, `1` or `0`",
            Self::Token(Base64) => "UTF-8 text in padded Base64",
            Self::Scalar(Digit) => "a 64-bit integer",
            Self::Scalar(Float) => "a number",
            Self::Scalar(Hex) => "a 64-bit hexadecimal number",
            Self::Scalar(Ip) => "an IP address",
            Self::Scalar(IpNet) => "a network such as 192.0.2.0/24",
            Self::Scalar(Method) => "an HTTP method",
            Self::Scalar(Request) => "a request such as GET / HTTP/1.1",
            Self::Scalar(Status) => "an HTTP status from 100 to 999",
            Self::Scalar(Agent) => "a user agent that starts with Mozilla/ and a digit",
            Self::Scalar(Time) => "a date and a time",
            Self::Scalar(Rfc3339) => "a time such as 2031-03-09T14:05:59Z",
            Self::Scalar(Rfc2822) => "a time such as Sun, 9 Mar 2031 14:05:59 +0000",
            Self::Scalar(Clf) => "a time such as 09/Mar/2031:14:05:59 +0000",
            Self::Scalar(Epoch) => "a Unix time of 10, 13 or 16 digits",
            Self::Scalar(BadJson) => "text that looks like JSON but is not",
            Self::Keyed(Json | ExactJson) => "a JSON array, or an object with members",
            Self::Keyed(Kv | KvArray) => "a pair such as key=value",
            Self::Keyed(ProtoText) => "`key: value` or `key { ... }`",
        })
    }
}
