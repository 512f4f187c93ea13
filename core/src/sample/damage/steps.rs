//! Steps between rows that are not one period: holes, nights, and stretches at another frequency.

use std::ops::Range;

use super::{CONFIRM, DATES_LISTED, some_cases};
use crate::base::{Error, Result, Warning, codes};
use crate::sample::Resample;
use crate::sample::calendar::Spacing;
use crate::sample::index::DAY;

/// So many unusual steps running are a change of frequency, and no holiday.
const CHANGED_RUN: usize = 5;
/// As many, where short steps could be a burst of trades.
const SUSTAINED_RUN: usize = 20;
/// A forecast follows its latest rows, so none of these may lie across a hole.
const LATEST_ROWS: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    /// A night or a weekend between intraday rows.
    Pause,
    Hole,
    Frequency,
}

/// Step `i` runs from moment `i - 1` to moment `i`.
#[derive(Clone)]
pub struct Steps {
    pub spacing: Spacing,
    /// Ascending runs of the steps that are not one period, each with its median length.
    odd: Vec<(Range<usize>, Cause, i64)>,
}

/// The longest runs of `steps` for which `holds` is true.
fn runs(steps: Range<usize>, holds: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for step in steps.filter(|&step| holds(step)) {
        match runs.last_mut().filter(|run| run.end == step) {
            Some(run) => run.end += 1,
            None => runs.push(step..step + 1),
        }
    }
    runs
}

impl Steps {
    /// One period is the finest step that the `judged` moments keep up for a while.
    pub fn new(moments: &[i64], is_dated: bool, judged: Range<usize>) -> Self {
        let length = |step: usize| moments[step] - moments[step - 1];
        let spacing_of =
            |run: &Range<usize>| Spacing::of(&moments[run.start - 1..run.end], is_dated);
        let mut spacing = Spacing::of(&moments[judged.clone()], is_dated);
        let is_sustained = |run: &Range<usize>| match spacing.is_intraday() {
            true => {
                run.len() >= SUSTAINED_RUN && run.clone().all(|it| length(it) == length(run.start))
            }
            false if run.end == judged.end => run.len() >= CHANGED_RUN,
            false => run.len() >= SUSTAINED_RUN,
        };
        let finer = runs(judged.start + 1..judged.end, |it| {
            2 * length(it) < spacing.usual
        });
        if let Some(run) = finer.into_iter().rfind(is_sustained) {
            spacing = spacing_of(&run);
        }

        let (all, mut odd) = (1..moments.len(), Vec::new());
        for run in runs(all.clone(), |step| length(step) > 2 * spacing.usual) {
            if run.len() >= CHANGED_RUN {
                odd.push((run.clone(), Cause::Frequency, spacing_of(&run).usual));
                continue;
            }
            for step in run.filter(|&step| spacing.is_gap(length(step))) {
                let is_hole = spacing.is_over_a_holiday(length(step));
                let cause = if is_hole { Cause::Hole } else { Cause::Pause };
                odd.push((step..step + 1, cause, length(step)));
            }
        }
        let fewest = if spacing.is_intraday() {
            SUSTAINED_RUN
        } else {
            CHANGED_RUN
        };
        for run in runs(all, |step| 2 * length(step) < spacing.usual) {
            if run.len() >= fewest {
                odd.push((run.clone(), Cause::Frequency, spacing_of(&run).usual));
            }
        }
        odd.sort_by_key(|(run, ..)| run.start);
        Self { spacing, odd }
    }

    /// For the last moments of calendar periods.
    pub fn of_periods(moments: &[i64], period: Resample) -> Self {
        let mut spacing = Spacing::of(&[], true);
        spacing.usual = period.length();
        let holes = (1..moments.len()).filter_map(|step| {
            let (start, end) = (moments[step - 1], moments[step]);
            // One week may be all holidays.
            let is_hole = period.number(end) - period.number(start) > 1 && end - start > 18 * DAY;
            is_hole.then_some((step..step + 1, Cause::Hole, end - start))
        });
        let odd = holes.collect();
        Self { spacing, odd }
    }

    pub fn are_regular(&self) -> bool {
        self.odd.is_empty()
    }

    pub fn is_left_out(&self, step: usize) -> bool {
        let after = self.odd.partition_point(|(run, ..)| run.end <= step);
        self.odd.get(after).is_some_and(|it| it.0.start <= step)
    }

    fn among(&self, steps: Range<usize>) -> impl Iterator<Item = (Range<usize>, Cause, i64)> {
        let cut = move |(run, cause, length): &(Range<usize>, Cause, i64)| {
            let run = run.start.max(steps.start)..run.end.min(steps.end);
            (!run.is_empty()).then_some((run, *cause, *length))
        };
        self.odd.iter().rev().filter_map(cut)
    }

    fn describe(&self, run: &Range<usize>, length: i64, label: impl Fn(usize) -> String) -> String {
        let (from, to) = (label(run.start - 1), label(run.end - 1));
        format!(
            "{} apart from {from} to {to}",
            self.spacing.in_words(length)
        )
    }

    fn opening(&self, name: &str) -> String {
        let usual = self.spacing.in_words(self.spacing.usual);
        format!("The rows of {name} are usually {usual} apart, but")
    }

    /// Names the odd ones of `steps`. `label` gives the date of a moment by its place.
    pub fn warnings(
        &self,
        steps: Range<usize>,
        name: &str,
        label: impl Fn(usize) -> String,
    ) -> Vec<Warning> {
        let warning = |is_pause: bool| {
            let alike = self.among(steps.clone());
            let alike: Vec<_> = alike
                .filter(|it| (it.1 == Cause::Pause) == is_pause)
                .collect();
            let cases = some_cases(&alike, |it| self.describe(&it.0, it.2, &label))?;
            let message = format!(
                "{} {cases}. Such a move is not one period, so it is left out unless `skip_gaps` \
                 is false.",
                self.opening(name)
            );
            if is_pause {
                return Some(Warning::new(codes::ROWS_DROPPED, message));
            }
            let ends = alike.iter().take(DATES_LISTED);
            let ends = ends.flat_map(|(run, ..)| [run.start - 1, run.end - 1].map(&label));
            Some(Warning::new(codes::IRREGULAR_SPACING, message).about([], ends))
        };
        [false, true].into_iter().filter_map(warning).collect()
    }

    /// Refuses a forecast from moment `last` if a hole or another frequency lies just before it.
    pub fn check_end(
        &self,
        last: usize,
        name: &str,
        label: impl Fn(usize) -> String,
        is_confirmed: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let mut latest = self.among((last + 1).saturating_sub(LATEST_ROWS)..last + 1);
        let Some((run, cause, length)) = latest.find(|(run, cause, _)| match cause {
            Cause::Pause => false,
            Cause::Hole => !is_confirmed(run.start),
            Cause::Frequency => true,
        }) else {
            return Ok(());
        };
        let remedy = match cause {
            Cause::Frequency => "Fill the rows in, set `resample`, or keep one frequency with \
                                 `from` and `as_of`"
                .to_owned(),
            _ => format!(
                "Send the missing rows with ?revise=true, or, if the market was shut, confirm the \
                 value at {} with {CONFIRM}",
                label(run.start)
            ),
        };
        let detail = format!(
            "{} {}, among the last {LATEST_ROWS} rows, so today's risk is unknown. {remedy}.",
            self.opening(name),
            self.describe(&run, length, &label),
        );
        let ends = [run.end - 1, run.start - 1].map(label);
        Err(Error::new(codes::IRREGULAR_SPACING, detail).about([], ends))
    }
}
