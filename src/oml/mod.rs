//! OML: models that rename, convert, combine, look up and mask the fields of record batches.
//!
//! ```
//! use rulejit::io::Reader;
//! use rulejit::oml::Transform;
//!
//! let model = "name : orders
//!     ---
//!     size = match read(total) { in (digit(0), digit(99)) => chars(small); _ => chars(large); };
//!     * = take();";
//! let mut orders = Reader::builder().read("orders.csv", "item,total\ncup,4\nstove,320\n".as_bytes())?;
//! let transform = Transform::builder().model(model).compile(&orders.schema())?;
//! let output = transform.apply(&orders.next().unwrap()?)?;
//! assert_eq!(output.batch().schema().field(0).name(), "size");
//! assert_eq!(output.batch().num_columns(), 3);
//! # Ok::<(), rulejit::Error>(())
//! ```
//!
//! To pick a model by the WPL rule that parsed a line, use a [`Pipeline`](crate::Pipeline).

mod clock;
mod column;
mod compile;
mod format;
mod functions;
mod names;
mod privacy;
mod projection;
mod record;
mod rounding;
mod run;
mod selector;
mod source;
mod sql;
mod syntax;
mod text_fields;
mod transform;
mod warnings;

pub use clock::Clock;
pub use compile::TransformBuilder;
pub(crate) use projection::Names;
pub(crate) use source::ORIGIN;
pub use sql::Tables;
pub(crate) use transform::Input;
pub use transform::{Transform, Transformed};
