//! Following one series or book from day to day.
//!
//! A monitor's ledger has a row for each date after it began. [`Update`] brings the ledger, the
//! open forecast and the health up to the tables, and [`Updated::announce`] turns the change
//! into alerts and events.

mod alerts;
mod arrival;
mod book_limits;
mod events;
mod fill;
mod health;
mod history;
mod issue;
mod ledger;
mod limits;
mod prices;
mod report;
mod request;
mod state;
mod subject;
mod update;

pub use alerts::{Alert, AlertCode, EventType};
pub use arrival::Awaited;
pub use book_limits::{TradeCheck, TradeCheckRequest};
pub use events::{AlertState, Event, EventRisk};
pub use ledger::{LedgerRow, TargetVersion};
pub use limits::{Limit, LimitBase, LimitCheck, LimitReading, LimitStatus, RiskMeasure};
pub use report::{LimitHistory, LimitReport, Overshooting};
pub use request::{MonitorChange, MonitorRequest};
pub use state::{MonitorRisk, MonitorState, OpenForecast};
pub use subject::{Followed, Loaded, Stretch};
pub use update::{Update, Updated};
