//! Progress and cancellation for long loops.

use super::{Error, Result};

/// Both calls come often and from several threads, so they must be cheap.
pub trait Observer: Sync {
    fn is_cancelled(&self) -> bool;

    /// The share of the work done, 0 to 1. Threads may report out of order.
    fn report(&self, progress: f64);

    fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::cancelled())
        } else {
            Ok(())
        }
    }
}

/// Never cancels and discards progress.
pub struct Unobserved;

impl Observer for Unobserved {
    fn is_cancelled(&self) -> bool {
        false
    }

    fn report(&self, _progress: f64) {}
}

/// Maps one step's progress into its share of the whole.
pub(crate) struct Step<'a> {
    pub whole: &'a dyn Observer,
    pub start: f64,
    pub share: f64,
}

impl<'a> Step<'a> {
    pub fn new(whole: &'a dyn Observer, start: f64, share: f64) -> Self {
        Self {
            whole,
            start,
            share,
        }
    }

    /// Can be cancelled, and reports nothing.
    pub fn silent(whole: &'a dyn Observer) -> Self {
        Self::new(whole, 0.0, 0.0)
    }
}

impl Observer for Step<'_> {
    fn is_cancelled(&self) -> bool {
        self.whole.is_cancelled()
    }

    fn report(&self, progress: f64) {
        if self.share > 0.0 {
            self.whole.report(self.start + self.share * progress);
        }
    }
}
