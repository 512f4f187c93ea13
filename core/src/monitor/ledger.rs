//! The record of what was forecast and what happened.

use chrono::{DateTime, Utc};

use super::LimitReading;
use crate::base::Risk;
use crate::sample::{Revisions, Target};

/// A target, in force for the dates after `after` until the next version takes over.
#[derive(Clone, Debug)]
pub struct TargetVersion {
    /// Counted from 0.
    pub number: i32,
    pub target: Target,
    /// Microseconds since 1970, as all dates here.
    pub after: i64,
    /// The latest date of prices when it was set. Its units belong to those prices.
    pub set_on: i64,
}

/// One date's forecast and outcome. A correction of prices changes only `loss`.
#[derive(Clone, Debug, PartialEq)]
pub struct LedgerRow {
    pub date: i64,
    /// The latest date that the forecast knew.
    pub origin: i64,
    /// The number of its [`TargetVersion`].
    pub target: i32,
    /// The date of the stored book's holdings that it is of.
    pub holdings: Option<i64>,
    /// `None` while a correction has withdrawn the outcome.
    pub loss: Option<f64>,
    /// Over one row, in the request's order of levels.
    pub risk: Vec<Risk>,
    /// The limits at `origin`.
    pub limits: Vec<LimitReading>,
    /// Of the datasets and the book that the forecast was made from.
    pub revisions: Revisions,
    pub issued_at: DateTime<Utc>,
    /// The forecast was not issued before its outcome arrived.
    pub backfilled: bool,
}
