//! The losses behind a book's figure.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::figure::Measured;
use super::groups::groups;
use super::request::book_methods;
use super::{Book, BookRequest, BookRiskRequest};
use crate::base::{Result, Unit, Warning, enforce};
use crate::fit::Context;
use crate::sample::{ColumnRef, Revisions, revisions_of};

/// Groups times rows.
const MOST_VALUES: usize = 2_000_000;
const BYTES_PER_VALUE: usize = 40;

/// The same as a request for risk.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
#[schema(as = PortfolioScenariosRequest)]
pub struct ScenariosRequest(pub BookRiskRequest);

/// What today's positions would have lost on each past move. Losses are in money: positive is bad.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = PortfolioScenarios)]
pub struct BookScenarios {
    /// The date of the prices that value the book; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// The date of the stored holdings that were used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holdings_date: Option<String>,
    pub unit: Unit,
    /// The rows that each move spans: the horizon under `overlapping`, and otherwise 1.
    pub rows: usize,
    /// The revision of each dataset and book that was read, by its id.
    #[schema(value_type = BTreeMap<String, u32>)]
    pub revisions: Revisions,
    /// Reasons to doubt these numbers.
    pub warnings: Vec<Warning>,
    /// The date that each move ends on; absent when the dataset has no dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<Vec<String>>,
    /// Of the book, with any `trades` added.
    pub loss: Vec<f64>,
    /// Each group's part of `loss`, by its path.
    pub groups: BTreeMap<String, Vec<f64>>,
}

impl BookRequest for ScenariosRequest {
    type Reply = BookScenarios;

    book_methods!(0);

    fn dates(&self) -> Result<Vec<Option<i64>>> {
        self.0.dates()
    }

    fn columns(&self, book: &Book) -> Result<Vec<ColumnRef>> {
        self.0.columns(book)
    }

    fn working_bytes(&self, book: &Book, rows: usize) -> usize {
        let held = book.positions().chain(&self.0.trades);
        let groups = groups(held).map_or(0, |it| it.len());
        let values = ((groups + 2) * rows).min(MOST_VALUES);
        self.0.working_bytes(book, rows) + values * BYTES_PER_VALUE
    }

    fn reply(&self, book: &Book, context: Context<'_>) -> Result<BookScenarios> {
        self.0
            .measured(book, context, |holdings, question, before, after| {
                let reply = |measured: &Measured<'_>| {
                    let (valuation, method) = (&measured.valuation, question.method);
                    let groups = groups(valuation.held.iter().map(|it| it.instrument.position))?;
                    let loss = measured.losses.of_window(method);
                    let what = "values (groups times rows)";
                    enforce(groups.len() * loss.len(), MOST_VALUES, what, "/window")?;
                    let part = |(name, members): (&&str, &Vec<usize>)| {
                        let losses = valuation.losses(&measured.members(members), method)?;
                        Ok((name.to_string(), losses.of_window(method)))
                    };
                    let dates = measured.losses.index.as_ref().map(|it| it.labels());
                    Ok(BookScenarios {
                        origin: valuation.date(),
                        holdings_date: holdings.label(),
                        unit: Unit::Money,
                        rows: method.settings.horizon.overlap(),
                        revisions: revisions_of(context.tables),
                        warnings: before.forecast.warnings.clone(),
                        index: dates.map(|mut it| it.split_off(it.len() - loss.len())),
                        groups: groups.iter().map(part).collect::<Result<_>>()?,
                        loss,
                    })
                };
                after.as_ref().map_or_else(|| reply(&before), reply)
            })
    }
}
