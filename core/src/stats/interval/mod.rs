//! Standard errors and intervals for the sample VaR and ES of residuals.

mod beta;
mod half_widths;
mod order;

mod summary;
#[cfg(test)]
mod tests;

pub use half_widths::{HalfWidths, log_scale_stretch, pareto_error, student_score};
pub use order::hall_sheather;
pub(crate) use order::{Quotient, tie_tolerance};
pub(crate) use summary::{TailHalfWidths, TailSummary};

use crate::base::{Note, codes};

pub(crate) const EXTENDED_TAIL: Note = Note {
    code: codes::INTERVAL_EXTRAPOLATED,
    message: "The VaR interval reaches past the largest residual, so its upper end assumes an \
              exponential tail. Use more rows, a lower level or a lower confidence.",
};
const DOMINANT_LOSS: Note = Note {
    code: codes::DOMINANT_LOSS,
    message: "One loss makes up most of the excess over the VaR, so it sets ES. Check that row. If \
              it is real and will not recur, start after it or use `ensemble`.",
};
const TIED: Note = Note {
    code: codes::TIED_TAIL,
    message: "Many rows tie at the VaR, as stale or coarsely rounded prices do, so its standard \
              error and interval are unreliable.",
};
