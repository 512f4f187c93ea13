//! What a fit read, so that it can be found again in another revision of its datasets.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::Model;
use crate::base::{Error, Result};
use crate::sample::{Lagged, Series, Tables, Transform};

/// The dates of a fit's rows and a digest of their values. It means nothing to another process.
#[derive(Clone, Debug)]
pub struct Basis {
    first: i64,
    pub(super) last: i64,
    pub(super) fitted_to: String,
    digest: u64,
}

impl Model {
    /// `tables` must be those that the model was fitted on.
    pub fn basis(&self, tables: &Tables) -> Result<Basis> {
        let (target, span) = self.as_fitted(tables)?;
        Ok(Basis {
            first: target.table.moment(span.start),
            last: target.table.moment(span.end - 1),
            fitted_to: target.table.describe_row(span.end - 1),
            digest: self.digest(&target, span)?,
        })
    }
}

impl Basis {
    /// The target's table rows on the fitted dates. Corrections insert and remove rows.
    pub(super) fn rows(&self, target: &Series<'_>) -> Result<Range<usize>> {
        let table = target.table;
        let rows = table.rows_before(self.first)..table.rows_before(self.last + 1);
        if target.positions(&rows).is_empty() {
            return Err(Error::too_few_rows(format!(
                "This revision has none of the rows of {} that the model was fitted on, up to {}. \
                 Fit it again, or name the fit's revision in `revisions`.",
                target.name(),
                self.fitted_to,
            )));
        }
        Ok(rows)
    }

    /// Whether the fit would now read anything else on `rows`.
    pub(super) fn is_revised(
        &self,
        model: &Model,
        target: &Series<'_>,
        rows: Range<usize>,
    ) -> bool {
        model.digest(target, rows).ok() != Some(self.digest)
    }
}

impl Model {
    /// Covers the stored values too, since restating all prices can leave every return as it was.
    fn digest(&self, target: &Series<'_>, span: Range<usize>) -> Result<u64> {
        let mut digest = DefaultHasher::new();
        let (request, positions) = (self.request(), target.positions(&span));
        let design = &self.opened.design;
        let rows = rows_read(target, positions.clone());
        add_series(&mut digest, target, &rows);
        let bars = [&request.target.high, &request.target.low].into_iter();
        for name in bars.flatten().filter(|_| design.uses_range()) {
            add_values(&mut digest, target.table.column(name)?.1, &rows);
        }
        for covariate in &design.covariates {
            let lagged = Lagged::new(covariate, target)?;
            let (series, chosen) = lagged.sources(positions.clone());
            add_series(&mut digest, series, &rows_read(series, chosen));
        }
        for value in self.opened.sample(target, span)?.rows().covariates {
            digest.write_u64(value.to_bits());
        }
        Ok(digest.finish())
    }
}

/// The table rows that the values at `positions`, which ascend, are made from.
fn rows_read(series: &Series<'_>, positions: impl Iterator<Item = usize>) -> Vec<usize> {
    let is_step = series.transform != Transform::None;
    let ends = |(start, row)| is_step.then_some(start).into_iter().chain([row]);
    let mut rows: Vec<usize> = positions.flat_map(|at| ends(series.step(at))).collect();
    rows.dedup();
    rows
}

fn add_series(digest: &mut DefaultHasher, series: &Series<'_>, rows: &[usize]) {
    let dates: Vec<i64> = rows.iter().map(|&row| series.table.moment(row)).collect();
    dates.hash(digest);
    for member in series.held() {
        add_values(digest, member.feed.stored, rows);
    }
}

fn add_values(digest: &mut DefaultHasher, column: &[f64], rows: &[usize]) {
    let bits: Vec<u64> = rows.iter().map(|&row| column[row].to_bits()).collect();
    bits.hash(digest);
}
