//! The public face: compiling, keeping and replacing programs.

mod analyses;
mod cache;
mod compiler;
mod hits;
mod recent;
mod reload;

pub use cache::{Evaluated, ProgramCache};
pub use compiler::Compiler;
pub use hits::Hits;
pub use reload::{Reloadable, Version};
