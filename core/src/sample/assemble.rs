//! The rows that a target and every design have in common.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{
    Derived, Design, Index, Lagged, Period, Reading, Series, Table, Tables, Target, Transform,
    review,
};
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
    /// Per design, its expanded covariates in row-major order and their number.
    matrices: Vec<(Vec<f64>, usize)>,
    pub dropped: DroppedRows,
    /// Whether values of the target were dropped between the rows kept.
    pub has_gaps: bool,
    pub warnings: Vec<Warning>,
}

impl Sample {
    /// The target's series, to be compared with forecasts or described. Values that are used as
    /// they are stay as they are, since a desk's profit may rightly be zero for weeks.
    pub fn checked_target<'a>(
        tables: &'a Tables,
        dataset_id: Uuid,
        target: &Target,
    ) -> Result<Series<'a>> {
        let reading = Reading {
            repairs: !matches!(target.transform, None | Some(Transform::None)),
            ..Reading::WHOLE
        };
        Self::read_target(tables, dataset_id, target, &reading)
    }

    /// The target's series to be forecast, and its table rows inside `period`.
    pub fn target_within<'a>(
        tables: &'a Tables,
        dataset_id: Uuid,
        target: &Target,
        period: Period<'_>,
    ) -> Result<(Series<'a>, Range<usize>)> {
        Table::find(tables, dataset_id)?;
        let table = Table::find(tables, target.dataset_id.unwrap_or(dataset_id));
        let table = table.map_err(|error| error.within("/target"))?;
        let series = Self::read_target(tables, dataset_id, target, &Reading::of(table, period)?)?;
        Ok((series, period.rows(table.index.as_ref(), table.rows)?))
    }

    fn read_target<'a>(
        tables: &'a Tables,
        dataset_id: Uuid,
        target: &Target,
        reading: &Reading,
    ) -> Result<Series<'a>> {
        Table::find(tables, dataset_id)?;
        let series = Series::read(tables, dataset_id, target, reading);
        let checked = |it| review::check_meaning(&it, target.transform).map(|()| it);
        (series.and_then(checked)).map_err(|error| error.within("/target"))
    }

    /// The checked target's losses over `period`, with no covariates.
    pub fn of_target(
        tables: &Tables,
        dataset_id: Uuid,
        target: &Target,
        tail: Tail,
        period: Period<'_>,
    ) -> Result<Self> {
        let series = Self::checked_target(tables, dataset_id, target)?;
        let span = period.rows(series.table.index.as_ref(), series.table.rows)?;
        Self::new(tables, dataset_id, &series, tail, span, &[])
    }

    /// `span` is a range of the target's table rows.
    pub fn new(
        tables: &Tables,
        dataset_id: Uuid,
        target: &Series<'_>,
        tail: Tail,
        span: Range<usize>,
        designs: &[&Design],
    ) -> Result<Self> {
        let mut sample = Self::unreviewed(tables, dataset_id, target, tail, span.clone(), designs)?;
        sample
            .warnings
            .extend(review(tables, dataset_id, target, &span, designs));
        let mut seen = std::collections::HashSet::new();
        sample
            .warnings
            .retain(|warning| seen.insert(warning.message.clone()));
        Ok(sample)
    }

    /// For replaying rows whose review is made apart.
    pub fn unreviewed(
        tables: &Tables,
        dataset_id: Uuid,
        target: &Series<'_>,
        tail: Tail,
        span: Range<usize>,
        designs: &[&Design],
    ) -> Result<Self> {
        let positions = target.positions(&span);
        let mut warnings = Vec::new();
        let mut complete = vec![true; positions.len()];
        let mut aligned = Vec::new();
        for design in designs {
            let columns = design
                .covariates
                .iter()
                .enumerate()
                .map(|(number, covariate)| {
                    Lagged::new(tables, dataset_id, covariate, target)
                        .and_then(|lagged| lagged.align(positions.clone(), &mut warnings))
                        .map_err(|error| error.within(&design.pointer_to(number)))
                });
            let mut columns = columns.collect::<Result<Vec<_>>>()?;
            let derived = design.derived.iter();
            columns.extend(derived.map(|it| it.before(target, positions.clone())));
            let required = design.covariates.iter().map(|_| true);
            let required = required.chain(design.derived.iter().map(|it| it.is_required()));
            for (column, _) in columns.iter().zip(required).filter(|it| it.1) {
                complete
                    .iter_mut()
                    .zip(column)
                    .for_each(|(complete, value)| *complete &= !value.is_nan());
            }
            aligned.push(columns);
        }
        let kept: Vec<usize> = positions
            .clone()
            .filter(|position| complete[position - positions.start])
            .collect();
        let loss = kept
            .iter()
            .map(|&position| Ok(tail.sign() * target.value(position)? + 0.0));
        let loss = loss
            .collect::<Result<Vec<f64>>>()
            .map_err(|error| error.within("/target"))?;
        let matrices = designs.iter().zip(aligned).map(|(design, columns)| {
            let mut matrix = Vec::with_capacity(kept.len() * design.width());
            for position in &kept {
                let mut values = columns
                    .iter()
                    .map(|column| column[position - positions.start]);
                design.expand(values.by_ref().take(design.covariates.len()), &mut matrix);
                matrix.extend(values);
            }
            (matrix, design.width())
        });
        let mut used = target.rows()[positions.clone()].iter().peekable();
        let is_missing = |row: &usize| used.next_if_eq(&row).is_none() && !target.has(*row);
        let missing: Vec<usize> = span.clone().filter(is_missing).collect();
        let dropped = DroppedRows {
            outside_period: target.table.rows - span.len(),
            missing_target: missing.len(),
            missing_covariates: positions.len() - kept.len(),
        };
        let cause = "has no value";
        warnings.extend(dropped_warning(
            target,
            missing.into_iter(),
            &format!("{} {cause}", target.name()),
        ));
        let incomplete = positions
            .clone()
            .filter(|at| !complete[at - positions.start]);
        let cause = match designs
            .iter()
            .any(|design| design.derived.contains(&Derived::Volatility))
        {
            true => "the volatility or a covariate is not known there",
            false => "a covariate has no value at its lag",
        };
        warnings.extend(dropped_warning(
            target,
            incomplete.map(|at| target.rows()[at]),
            cause,
        ));
        Ok(Self {
            index: target.table.index.clone(),
            table_rows: kept
                .iter()
                .map(|&position| target.rows()[position])
                .collect(),
            matrices: matrices.collect(),
            has_gaps: kept.windows(2).any(|pair| pair[1] > pair[0] + 1),
            loss,
            dropped,
            warnings,
        })
    }

    /// The losses with the covariates of one design, by its place in the list given to `new`.
    pub fn rows(&self, design: usize) -> Rows<'_> {
        let (covariates, width) = &self.matrices[design];
        Rows {
            loss: &self.loss,
            covariates,
            width: *width,
        }
    }

    /// Each portfolio member's part of the losses.
    pub fn position_losses(&self, target: &Series<'_>, tail: Tail) -> Vec<(String, Vec<f64>)> {
        let positions: Vec<usize> = self
            .table_rows
            .iter()
            .map(|row| target.rows().partition_point(|other| other < row))
            .collect();
        let losses = |member: &super::series::Member<'_>| {
            let mut parts = vec![0.0; target.rows().len()];
            target.add_weighted(member, &mut parts);
            let losses = positions.iter().map(|&at| tail.sign() * parts[at]);
            (member.feed.name.to_owned(), losses.collect())
        };
        target.members().iter().map(losses).collect()
    }
}

fn dropped_warning(
    target: &Series<'_>,
    mut rows: impl Iterator<Item = usize>,
    cause: &str,
) -> Option<Warning> {
    let date = |row| target.table.describe_row(row);
    let first = date(rows.next()?);
    let which = match rows.enumerate().last() {
        None => format!("1 row, {first}, was"),
        Some((more, last)) => format!("{} rows from {first} to {} were", more + 2, date(last)),
    };
    Some(Warning::new(
        codes::ROWS_DROPPED,
        format!("{which} left out because {cause}."),
    ))
}
