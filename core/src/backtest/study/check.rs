//! What makes a whole study unusable. A fault in one series' data only fails its own cells.

use std::collections::HashSet;

use super::request::{StudyRequest, StudyTarget};
use crate::backtest::names::{fill_names, name_models};
use crate::base::{Error, Limits, Result, check_significance, enforce, first_repeated};
use crate::fit::Context;
use crate::sample::{Sample, Tables};

/// Groups are compared in pairs, so the result grows with the square of their number.
const MOST_GROUPS: usize = 30;

/// The request with its defaults filled in.
pub(super) fn checked(
    request: &StudyRequest,
    tables: &Tables,
    limits: &Limits,
) -> Result<StudyRequest> {
    enforce(request.models.len(), limits.models, "models", "/models")?;
    enforce(
        request.cells(),
        limits.study_cells,
        "cells (targets times models times windows)",
        "/targets",
    )?;
    check_significance(request.significance)?;
    let mut request = request.clone();
    name_models(&mut request.models)?;
    check_windows(&request.windows)?;
    name_targets(&mut request.targets)?;
    let groups: HashSet<&String> = request
        .targets
        .iter()
        .filter_map(|target| target.group.as_ref())
        .collect();
    enforce(groups.len(), MOST_GROUPS, "groups", "/targets")?;
    let context = Context::unobserved(tables, request.dataset_id, limits);
    for (target, series) in request.targets.iter().enumerate() {
        let series = series.series();
        Sample::checked_target(context.datasets(), &series)
            .and_then(|_| request.methods(&series, context))
            .map_err(|error| request.cell(target).point_into_study(error))?;
    }
    // A model and window that suit no target at all are a fault of the request.
    for first in (0..request.cells()).step_by(request.targets.len()) {
        let plan = |number| {
            let cell = request.cell(number);
            let target = request.targets[cell.target].series();
            let planned = request.plan_cell(cell, &target, context).map(drop);
            planned.map_err(|error| cell.point_into_study(error))
        };
        if let Err(error) = plan(first)
            && (first + 1..first + request.targets.len()).all(|number| plan(number).is_err())
        {
            return Err(error);
        }
    }
    request
        .covariates
        .iter_mut()
        .for_each(|covariate| covariate.fill_defaults());
    Ok(request)
}

fn check_windows(windows: &[u32]) -> Result<()> {
    if windows.is_empty() {
        return Err(Error::invalid(
            "/windows",
            "Give at least one window, such as 500.",
        ));
    }
    match first_repeated(windows) {
        Some(window) => Err(Error::invalid(
            "/windows",
            format!("The window {window} is given twice."),
        )),
        None => Ok(()),
    }
}

fn name_targets(targets: &mut [StudyTarget]) -> Result<()> {
    if targets.is_empty() {
        return Err(Error::invalid("/targets", "Give at least one target."));
    }
    let is_blank = |group: &String| group.trim().is_empty();
    let blank = targets
        .iter()
        .position(|target| target.group.as_ref().is_some_and(is_blank));
    if let Some(number) = blank {
        let pointer = format!("/targets/{number}/group");
        return Err(Error::invalid(pointer, "A target's group cannot be blank."));
    }
    let names = targets
        .iter_mut()
        .map(|target| (target.series().label().to_owned(), &mut target.name));
    fill_names("target", names.collect())
}
