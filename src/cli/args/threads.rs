//! How many threads do the work.

use clap::Args;

#[derive(Args)]
pub struct ThreadArgs {
    /// Threads that evaluate; one more reads the input
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Running")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: u16,
}

impl ThreadArgs {
    pub fn count(&self) -> usize {
        self.threads.into()
    }
}
