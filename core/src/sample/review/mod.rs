//! The one review of the rows behind a number: signs that they are not what their user thinks.
//!
//! Fits, backtests and predictions all call [`review`], each on the rows that it rests on.

mod levels;
mod members;
mod moves;
mod spacing;
mod tally;

use std::ops::Range;

use uuid::Uuid;

pub(super) use levels::refuse_price_levels;
pub use levels::review_append;
pub use tally::Tallies;

use super::series::Member;
use super::table::list;
use super::{Covariate, Design, Series, Tables, Transform};
use crate::base::{Code, Warning, codes};

/// Members with a warning of their own under one code. The rest share one.
const MEMBERS_SHOWN: usize = 5;

/// The codes that [`review`] alone gives. Predictions find these afresh.
pub const REVIEW_CODES: [Code; 10] = [
    codes::APPROXIMATE_PORTFOLIO,
    codes::EXTREME_MOVE,
    codes::IRREGULAR_SPACING,
    codes::LOOKS_LIKE_PRICES,
    codes::NON_POSITIVE_PRICE,
    codes::POSSIBLE_SPLIT,
    codes::RANGE_UNUSABLE,
    codes::ROWS_DROPPED,
    codes::STALE_PRICES,
    codes::WEIGHTS_AS_UNITS,
];

/// Reviews the target on its table rows `span`, and the covariates on the same dates.
pub fn review(
    tables: &Tables,
    dataset_id: Uuid,
    target: &Series<'_>,
    span: &Range<usize>,
    designs: &[&Design],
) -> Vec<Warning> {
    let tallies = &mut Tallies::default();
    review_again(tables, dataset_id, target, span, designs, tallies)
}

/// As [`review`], for a resumed series, with the `tallies` that the earlier one's review left.
pub fn review_again(
    tables: &Tables,
    dataset_id: Uuid,
    target: &Series<'_>,
    span: &Range<usize>,
    designs: &[&Design],
    tallies: &mut Tallies,
) -> Vec<Warning> {
    let positions = target.positions(span);
    tallies.update(target, &positions);
    let mut warnings = each_member(target, |member| {
        let tally = tallies.of(member);
        tally.map_or_else(Vec::new, |tally| moves::of_target(target, member, tally))
    });
    if target.held().count() > 1 && target.transform == Transform::LogReturn {
        let message = "A weighted sum of log returns only approximates a portfolio's return; \
                       `simple_return` is exact.";
        warnings.push(Warning::new(codes::APPROXIMATE_PORTFOLIO, message));
    }
    warnings.extend(levels::of_target(target));
    warnings.extend(members::review(target, span));
    warnings.extend(spacing::review(target, &positions));
    let uses_range = designs.iter().any(|design| design.uses_range());
    let bars = target.bars.as_ref().filter(|_| uses_range);
    warnings.extend(bars.and_then(|bars| bars.review(target, positions)));

    let mut seen = Vec::new();
    for covariate in designs.iter().flat_map(|design| &design.covariates) {
        let source = covariate.source();
        if !seen.contains(&source) {
            // A covariate that cannot be read is refused where it is aligned.
            if let Ok(series) = Series::new(tables, dataset_id, &source) {
                warnings.extend(of_covariate(covariate, &series, target, span));
            }
            seen.push(source);
        }
    }
    warnings
}

fn of_covariate(
    covariate: &Covariate,
    series: &Series<'_>,
    target: &Series<'_>,
    span: &Range<usize>,
) -> Vec<Warning> {
    if span.is_empty() {
        return Vec::new();
    }
    let own = |row: usize| series.table.moment(row);
    let first = (series.rows()).partition_point(|&row| own(row) < target.table.moment(span.start));
    let end = (series.rows()).partition_point(|&row| own(row) <= target.table.moment(span.end - 1));
    each_member(series, |member| {
        let mut warnings = Vec::new();
        if covariate.transform.is_none() {
            warnings.extend(levels::of_covariate(member));
        }
        if !target
            .held()
            .any(|own| std::ptr::eq(own.stored, member.stored))
        {
            warnings.extend(moves::of_covariate(series, member, &(first..end)));
        }
        warnings
    })
}

/// The members' warnings, heaviest member first, and few enough to read.
fn each_member<Found: IntoIterator<Item = Warning>>(
    series: &Series<'_>,
    find: impl Fn(&Member<'_>) -> Found,
) -> Vec<Warning> {
    let mut members: Vec<&Member<'_>> = series.held().collect();
    members.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
    let (mut warnings, mut others) = (Vec::<Warning>::new(), Vec::<(String, Vec<&str>)>::new());
    for member in members {
        for warning in find(member) {
            let alike = warnings.iter().filter(|shown| shown.code == warning.code);
            if alike.count() < MEMBERS_SHOWN {
                warnings.push(warning);
            } else if let Some((_, names)) = others.iter_mut().find(|it| it.0 == warning.code) {
                names.push(member.name);
            } else {
                others.push((warning.code, vec![member.name]));
            }
        }
    }
    warnings.extend(others.into_iter().map(|(code, names)| Warning {
        code,
        message: format!("The same holds for {}.", list(names.iter().copied(), 20)),
        columns: names.into_iter().map(str::to_owned).collect(),
        dates: Vec::new(),
    }));
    warnings
}

/// `a, b, c and 4 more times`, or nothing if there is no case.
fn some_cases<Case>(cases: &[Case], describe: impl Fn(&Case) -> String) -> Option<String> {
    const SHOWN: usize = 3;
    let shown: Vec<String> = cases.iter().take(SHOWN).map(describe).collect();
    match cases.len() {
        0 => None,
        1..=SHOWN => Some(shown.join(", ")),
        count => Some(format!(
            "{} and {} more times",
            shown.join(", "),
            count - SHOWN
        )),
    }
}
