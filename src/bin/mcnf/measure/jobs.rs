//! Runs jobs in parallel under a progress bar. Results come back in the order of the jobs.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use std::num::NonZeroUsize;

#[derive(clap::Args)]
pub struct Jobs {
    /// Compilers to run at once [default: the number of cores]
    #[arg(short = 'j', long = "jobs", value_name = "N")]
    count: Option<NonZeroUsize>,
}

impl Jobs {
    pub fn map<T: Sync, R: Send>(&self, label: &str, items: &[T], job: impl Fn(&T) -> R + Sync) -> Result<Vec<R>> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.count.map_or(0, NonZeroUsize::get)).build()?;
        let style = ProgressStyle::with_template("{msg:12} {wide_bar} {pos}/{len} {elapsed}")?;
        let bar = ProgressBar::new(items.len() as u64).with_style(style).with_message(label.to_owned());
        bar.enable_steady_tick(std::time::Duration::from_millis(500));
        let counted = |item: &T| {
            let result = job(item);
            bar.inc(1);
            result
        };
        let results = pool.install(|| items.par_iter().with_max_len(1).map(counted).collect());
        bar.finish_and_clear();
        Ok(results)
    }
}
