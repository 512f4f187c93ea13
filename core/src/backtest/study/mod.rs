//! Letmark and Ringström's robustness study, as cells that can run on different workers.

mod blocks;
mod cell;
mod check;
mod histogram;
mod ranking;
mod request;
mod result;
mod run;
mod statistics;
mod summary;
#[cfg(test)]
mod tests;

pub use cell::CellOutcome;
pub use histogram::ViolationHistogram;
pub use ranking::{RankedModel, StudyComparison};
pub use request::{StudyRequest, StudyTarget};
pub use result::{FailedCell, GroupComparison, StudyGroup, StudyResult, StudySeries, StudySummary};
pub use statistics::{StudyDistribution, StudyTTest};

use crate::base::{Error, Limits, Observer, Result, Warning, codes};
use crate::fit::{Context, needed_columns};
use crate::sample::{ColumnRef, Tables};

/// A checked study. It holds no data, so that a cell's job loads only its own columns.
///
/// A cell is one target, model and window, at every level; cells are numbered from 0.
pub struct StudyPlan {
    request: StudyRequest,
}

impl StudyRequest {
    pub fn plan(&self, tables: &Tables, limits: &Limits) -> Result<StudyPlan> {
        check::checked(self, tables, limits).map(StudyPlan::resume)
    }
}

impl StudyPlan {
    /// Reopens a request that `plan` has already checked and filled in.
    pub fn resume(request: StudyRequest) -> Self {
        Self { request }
    }

    /// The request with its defaults filled in.
    pub fn request(&self) -> &StudyRequest {
        &self.request
    }

    pub fn cells(&self) -> usize {
        self.request.cells()
    }

    /// The columns to load before running `cell`.
    pub fn cell_columns(&self, cell: usize) -> Vec<ColumnRef> {
        let request = &self.request;
        let target = request.targets[request.cell(cell).target].series();
        let (covariates, models) = (&request.covariates, &request.models);
        needed_columns(request.dataset_id, &target, covariates, models)
    }

    /// A cell that fails is still `Ok`; only cancellation is an error.
    pub fn run_cell(
        &self,
        cell: usize,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<CellOutcome> {
        let context = Context::unobserved(tables, self.request.dataset_id, limits);
        match (self.request).run_cell(self.request.cell(cell), context.observed_by(observer)) {
            Err(error) if !error.is_cancelled() => Ok(self.failed_cell(cell, &error)),
            outcome => outcome,
        }
    }

    /// The outcome of a cell that failed, or whose job crashed or timed out.
    pub fn failed_cell(&self, cell: usize, error: &Error) -> CellOutcome {
        let cell = self.request.cell(cell);
        let (model, window) = self.request.setting(cell);
        let failure = FailedCell {
            target: self.request.targets[cell.target].label().to_owned(),
            model,
            window,
            code: error.code.to_string(),
            detail: error.detail.clone(),
        };
        CellOutcome {
            failure: Some(failure),
            ..CellOutcome::default()
        }
    }

    /// Takes every cell's outcome, in cell order. Fails only if every cell did.
    pub fn summarize(&self, cells: &[CellOutcome]) -> Result<StudyResult> {
        let (expected, given) = (self.cells(), cells.len());
        if given != expected {
            let detail = format!("The study has {expected} cells, but {given} outcomes.");
            return Err(Error::new(codes::INTERNAL_ERROR, detail));
        }
        let failed_cells = Vec::from_iter(cells.iter().filter_map(|cell| cell.failure.clone()));
        let mut warnings = summary::warnings(&self.request, cells);
        if let Some(first) = failed_cells.first() {
            let (target, model, detail) = (&first.target, &first.model, &first.detail);
            if failed_cells.len() == cells.len() {
                return Err(Error::fit_failed(format!(
                    "Every cell failed. The first, `{model}` on `{target}`: {detail}"
                )));
            }
            let message = format!(
                "{} of {} cells failed and are left out of the summaries; see `failed_cells`.",
                failed_cells.len(),
                cells.len()
            );
            warnings.insert(0, Warning::new(codes::FAILED_CELLS, message));
        }
        Ok(StudyResult {
            warnings,
            cells: cells.len(),
            failed_cells,
            comparison: (0..self.request.levels.len())
                .map(|place| ranking::compare(&self.request, cells, place))
                .collect(),
            summaries: summary::summaries(&self.request, cells),
        })
    }
}
