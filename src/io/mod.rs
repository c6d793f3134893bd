//! Files to record batches and back.
//!
//! A [`Reader`] streams CSV, TSV, JSON, YAML, Parquet or Arrow IPC in bounded memory, and a
//! [`Writer`] does the reverse. [`read_source`] loads rules, and an [`OutputFile`] replaces a file
//! only once it is complete.

mod batches;
mod column;
mod columnar;
mod conform;
mod csv;
mod detect;
mod format;
mod input;
mod json;
mod lines;
mod misfit;
mod number_type;
mod options;
mod output_file;
mod pipe;
mod reader;
mod text;
mod text_buffer;
mod time_texts;
mod transcode;
mod write;
mod yaml;

pub use crate::scalar::number::DecimalMark;
pub use crate::scalar::time::DateOrder;
pub use batches::Warning;
pub use format::{InputFormat, OutputFormat};
pub use lines::{Fragment, LineChunk, LineReader};
pub use output_file::OutputFile;
pub use reader::{Reader, ReaderBuilder};
pub use text::{read_source, read_source_with};
pub use write::{Writer, WriterBuilder, unify_batches};
