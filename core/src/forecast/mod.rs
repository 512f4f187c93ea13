//! The one path from losses to forecasts. A series and a book are two sources of losses, and a
//! method says how to forecast them.

mod losses;
mod rolling;
mod series;
mod source;

pub use losses::RiskEstimates;
pub(crate) use losses::{Ask, Forecast, Losses};
pub(crate) use rolling::{Rolled, Schedule};
pub(crate) use series::SeriesLosses;
pub(crate) use source::{Coverage, LossSource, Places};
