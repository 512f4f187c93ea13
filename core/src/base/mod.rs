//! Errors, warnings, progress, limits, and the words that every layer shares.

mod choices;
mod error;
mod limits;
mod progress;
mod risk;
mod rows;
mod warning;

pub use choices::{ActsOn, Covariance, HorizonMethod, IntervalMethod, Tail, Unit};
pub(crate) use choices::{check_level, check_significance, default_significance};
pub use error::{Error, Result};
pub use limits::Limits;
pub(crate) use limits::{enforce, first_repeated};
pub(crate) use progress::Step;
pub use progress::{Observer, Unobserved};
pub use risk::{Estimate, Risk};
pub use rows::Rows;
pub(crate) use rows::varies;
pub use tailrisk_codes::{self as codes, Code};
pub use warning::{Note, Notes, Warning};
pub(crate) use warning::{add_unseen, rounded};
