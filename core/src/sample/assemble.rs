//! The rows that a target and its covariates have in common.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::review::check_meaning;
use super::{Datasets, Derived, Design, Index, Lagged, Period, Reading, Series, Target};
use crate::base::{Result, Rows, Tail, Warning, codes};

/// Dataset rows that were not used, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct DroppedRows {
    /// Rows dated before `from` or after `to`.
    pub outside_period: usize,
    /// Rows where the target has no value.
    pub missing_target: usize,
    /// Rows where some covariate has no value at its lag.
    pub missing_covariates: usize,
}

#[derive(Clone, Debug)]
pub struct Sample {
    /// The dates of the target's whole table.
    pub index: Option<Index>,
    /// The table row of each loss, counted from 0.
    pub table_rows: Vec<usize>,
    pub loss: Vec<f64>,
    /// The design's columns in row-major order, `width` per row.
    covariates: Vec<f64>,
    width: usize,
    pub dropped: DroppedRows,
    /// Whether values of the target were dropped between the rows kept.
    pub has_gaps: bool,
    pub warnings: Vec<Warning>,
}

impl Sample {
    /// The target's series, to be compared with forecasts or described. Values that are used as
    /// they are stay as they are, since a desk's profit may rightly be zero for weeks.
    pub fn checked_target<'a>(datasets: Datasets<'a>, target: &Target) -> Result<Series<'a>> {
        let reading = Reading {
            repairs: target.has_transform(),
            ..Reading::WHOLE
        };
        datasets.table(None)?;
        read_target(datasets, target, &reading)
    }

    /// The target's series to be forecast, and its table rows inside `period`.
    pub fn target_within<'a>(
        datasets: Datasets<'a>,
        target: &Target,
        period: Period<'_>,
    ) -> Result<(Series<'a>, Range<usize>)> {
        datasets.table(None)?;
        let table = datasets.table(target.dataset_id);
        let table = table.map_err(|error| error.within("/target"))?;
        let series = read_target(datasets, target, &Reading::of(table, period)?)?;
        Ok((series, period.rows(table.index.as_ref(), table.rows)?))
    }

    /// The checked target, its table rows inside `period`, and its reviewed losses there.
    pub fn of_target<'a>(
        datasets: Datasets<'a>,
        target: &Target,
        tail: Tail,
        period: Period<'_>,
    ) -> Result<(Series<'a>, Range<usize>, Self)> {
        let (series, plain) = (Self::checked_target(datasets, target)?, &Design::default());
        let span = period.rows(series.table.index.as_ref(), series.table.rows)?;
        let mut sample = Self::new(&series, tail, span.clone(), plain)?;
        sample.warnings.extend(series.review(&span, plain));
        Ok((series, span, sample))
    }

    /// `span` is a range of the target's table rows. They are not reviewed here.
    pub fn new(
        target: &Series<'_>,
        tail: Tail,
        span: Range<usize>,
        design: &Design,
    ) -> Result<Self> {
        let (positions, mut warnings) = (target.positions(&span), Vec::new());
        let align = |(number, covariate)| {
            Lagged::new(covariate, target)
                .and_then(|lagged| lagged.align(positions.clone(), &mut warnings))
                .map_err(|error| error.within(&design.pointer_to(number)))
        };
        let plain = design.covariates.iter().enumerate().map(align);
        let mut columns = plain.collect::<Result<Vec<_>>>()?;
        let mut required: Vec<usize> = (0..columns.len()).collect();
        for derived in &design.derived {
            required.extend(derived.is_required().then_some(columns.len()));
            columns.push(derived.before(target, positions.clone()));
        }
        let value = |column: usize, position: usize| columns[column][position - positions.start];
        let is_complete = |&at: &usize| required.iter().all(|&column| !value(column, at).is_nan());
        let (kept, incomplete): (Vec<usize>, Vec<usize>) = positions.clone().partition(is_complete);
        let mut loss = Vec::with_capacity(kept.len());
        let mut covariates = Vec::with_capacity(kept.len() * design.width());
        for &at in &kept {
            loss.push(tail.sign() * target.value(at).map_err(|it| it.within("/target"))? + 0.0);
            let (plain, derived) = columns.split_at(design.covariates.len());
            let value = |column: &Vec<f64>| column[at - positions.start];
            design.expand(plain.iter().map(value), &mut covariates);
            covariates.extend(derived.iter().map(value));
        }
        let rows_of = |kept: &[usize]| Vec::from_iter(kept.iter().map(|&at| target.rows()[at]));
        let mut used = target.rows()[positions.clone()].iter().peekable();
        let is_missing = |row: &usize| used.next_if_eq(&row).is_none() && !target.has(*row);
        let missing: Vec<usize> = span.clone().filter(is_missing).collect();
        let dropped = DroppedRows {
            outside_period: target.table.rows - span.len(),
            missing_target: missing.len(),
            missing_covariates: incomplete.len(),
        };
        let cause = format!("{} has no value", target.name());
        warnings.extend(dropped_warning(target, &missing, &cause));
        let cause = match design.derived.contains(&Derived::Volatility) {
            true => "the volatility or a covariate is not known there",
            false => "a covariate has no value at its lag",
        };
        warnings.extend(dropped_warning(target, &rows_of(&incomplete), cause));
        Ok(Self {
            index: target.table.index.clone(),
            table_rows: rows_of(&kept),
            covariates,
            width: design.width(),
            has_gaps: kept.windows(2).any(|pair| pair[1] > pair[0] + 1),
            loss,
            dropped,
            warnings,
        })
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows {
            loss: &self.loss,
            covariates: &self.covariates,
            width: self.width,
        }
    }

    /// Its first rows, with `loss` over the horizon in place of their own.
    pub fn rows_with<'a>(&'a self, loss: &'a [f64]) -> Rows<'a> {
        let first = self.rows().slice(0..loss.len());
        Rows { loss, ..first }
    }

    /// Each portfolio member's part of the losses.
    pub fn position_losses(&self, target: &Series<'_>, tail: Tail) -> Vec<(String, Vec<f64>)> {
        let position = |row| target.rows().partition_point(|other| other < row);
        let positions: Vec<usize> = self.table_rows.iter().map(position).collect();
        let losses = |member: &super::series::Member<'_>| {
            let mut parts = vec![0.0; target.rows().len()];
            target.add_weighted(member, &mut parts);
            let losses = positions.iter().map(|&at| tail.sign() * parts[at]);
            (member.feed.name.to_owned(), losses.collect())
        };
        target.members.iter().map(losses).collect()
    }
}

fn read_target<'a>(
    datasets: Datasets<'a>,
    target: &Target,
    reading: &Reading,
) -> Result<Series<'a>> {
    let series = Series::read(datasets, target, reading);
    let checked = |it| check_meaning(&it, target.transform).map(|()| it);
    (series.and_then(checked)).map_err(|error| error.within("/target"))
}

fn dropped_warning(target: &Series<'_>, rows: &[usize], cause: &str) -> Option<Warning> {
    let [first, last] = [rows.first()?, rows.last()?].map(|&row| target.table.describe_row(row));
    let which = match rows.len() {
        1 => format!("1 row, {first}, was"),
        count => format!("{count} rows from {first} to {last} were"),
    };
    let message = format!("{which} left out because {cause}.");
    Some(Warning::new(codes::ROWS_DROPPED, message))
}
