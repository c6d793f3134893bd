//! WPL: raw log lines into Arrow record batches.
//!
//! ```
//! use rulejit::wpl::{Parser, Scratch};
//!
//! let parser = Parser::new("package app { rule login { (ip:client, chars:user, digit:tries) } }")?;
//! let lines = b"192.0.2.7 ada 3\n192.0.2.8 bob many\n".to_vec();
//! for parsed in parser.parse(lines, 1, &mut Scratch::default()) {
//!     assert_eq!(parsed.batch.num_rows(), 1);
//!     let why = parser.explain(parsed.rejects[0].bytes()).unwrap();
//!     assert_eq!(why.mismatches()[0].field(), "digit:tries");
//! }
//! # Ok::<(), rulejit::Error>(())
//! ```
//!
//! # Columns
//!
//! | values | Arrow type |
//! | --- | --- |
//! | `_line`; `digit`, `port`, `http/status` | `Int64` |
//! | `_rule`; text, symbols, networks | `Utf8View` |
//! | `hex` | `UInt64` |
//! | `float`, `bool` | `Float64`, `Boolean` |
//! | times | `Timestamp(Microsecond, None)`, in UTC |
//! | `ip` | `FixedSizeBinary(17)`: 4 or 6, then the address big-endian, padded with zeros |
//! | arrays; a name that one line yields several times | `List` |
//! | a name or list element whose type varies | dense `Union` of the above |
//!
//! A line without a name has a null there; in a union, a null of the first variant. The elements
//! of lists that are all empty, and of no declared type, are `Null`.

mod batch;
mod check;
mod columns;
mod explain;
mod interpret;
mod model;
mod parser;
mod read;
mod reject;
mod scan;
mod shape;
mod syntax;
mod types;
mod value;

pub use batch::{Parsed, Scratch};
pub use explain::{Explanation, Mismatch};
pub use parser::{Parser, ParserBuilder};
pub use reject::{Reason, Reject};
