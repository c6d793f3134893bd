//! One reader and one writer for each scalar, so that a text means the same wherever it comes in.
#![cfg_attr(
    not(feature = "oml"),
    allow(dead_code, unused_imports, reason = "each feature uses its own part")
)]

pub(crate) mod address;
pub(crate) mod boolean;
mod display;
pub(crate) mod encoding;
pub(crate) mod json;
pub(crate) mod network;
pub(crate) mod number;
pub(crate) mod regex;
pub(crate) mod scan;
pub(crate) mod sink;
pub(crate) mod text;
pub(crate) mod time;
pub(crate) mod wildcard;
