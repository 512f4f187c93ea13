//! Decides from a whole column which part of a date is the day, and which century a year is in.

use std::cmp::Reverse;

use chrono::Datelike;
use tailrisk_codes as codes;

use super::DateCells;
use super::spacing::{
    self, FEWEST_FOR_SPACING, distinct, is_evenly_spaced, is_in_order, span, steps,
};
use crate::cell::date::{Form, TextDate};
use crate::cell::{MICROS_PER_DAY, date_of, format_stamp};
use crate::error::Result;
use crate::options::DateOrder::{self, Dmy, Mdy, Ymd};
use crate::parsed::Report;

const NINETY_YEARS: i64 = 90 * 365 * MICROS_PER_DAY;

/// Dates whose order or century only the whole column can decide.
pub(super) struct Unresolved<'a> {
    pub cells: DateCells<'a>,
    /// Each with its position.
    pub dates: Vec<(usize, TextDate)>,
}

fn option_value(order: DateOrder) -> &'static str {
    match order {
        Dmy => "dmy",
        Mdy => "mdy",
        Ymd => "ymd",
    }
}

impl Unresolved<'_> {
    /// Fills in their places in `days`.
    pub fn resolve(&self, days: &mut [i64], report: &mut Report) -> Result<()> {
        if self.dates.is_empty() {
            return Ok(());
        }
        let is_open = |form: &Form| !matches!(form, Form::Fixed(_) | Form::MonthAndNumber(_));
        let open = self.dates.iter().map(|(_, date)| date.form).find(is_open);
        let order = match (open, self.cells.frame.options.date_order) {
            (None, _) => self.dates[0].1.order(Dmy),
            (Some(Form::MonthName), Some(Mdy)) => Dmy,
            (_, Some(order)) => order,
            (Some(form), None) => self.decide(form, days, report)?,
        };
        let reading = self.reading(order, days).map_err(|position| {
            let value = option_value(order);
            let cause = format!(
                "is not a date in the column's order, {value}. Correct it, or set ?date_order=."
            );
            self.cells.refusal(codes::INVALID_DATE, position, &cause)
        });
        days.copy_from_slice(&reading?);
        self.check_years(days)?;
        report.detected.date_order = Some(order);
        report.detected.date_form = match open {
            Some(Form::MonthName) => Some("month_name".into()),
            Some(Form::SixDigits) => Some("six_digits".into()),
            _ => None,
        };
        if self.dates.iter().any(|(_, date)| date.short_year) {
            let extent = spacing::extent(days);
            let message = format!("Years have two digits. The dates were read as {extent}.");
            report.warn(codes::TWO_DIGIT_YEARS, message);
        }
        Ok(())
    }

    /// All the column's days under one order, or the position of the first that does not exist.
    fn reading(&self, order: DateOrder, settled: &[i64]) -> Result<Vec<i64>, usize> {
        let mut days = settled.to_vec();
        for (position, date) in &self.dates {
            days[*position] = date.day(order, 0).ok_or(*position)?;
        }
        // A series in order that passes from 49 to 50 seems to jump back a century.
        let leaps: Vec<usize> = (1..days.len())
            .filter(|at| (days[*at] - days[at - 1]).abs() > NINETY_YEARS)
            .collect();
        if let [leap] = leaps[..]
            && is_in_order(&days[..leap])
            && is_in_order(&days[leap..])
        {
            let is_older = |position: usize| (position < leap) == (days[leap] < days[leap - 1]);
            let mut repaired = days.clone();
            for (position, date) in self.dates.iter().filter(|it| is_older(it.0)) {
                repaired[*position] = date.day(order, 1).ok_or(*position)?;
            }
            if is_in_order(&repaired) {
                return Ok(repaired);
            }
        }
        Ok(days)
    }

    /// `24-Jan` and `Jan-24` are months only if the month moves on more often than the number.
    fn check_years(&self, days: &[i64]) -> Result<()> {
        let (position, first) = self.dates[0];
        let Form::MonthAndNumber(own) = first.form else {
            return Ok(());
        };
        let moves = steps(days).filter(|step| *step != 0);
        let is_yearly = |step: &i64| step.abs() >= 365 * MICROS_PER_DAY;
        let month = |day: &i64| date_of(*day).map(|date| date.month());
        let is_annual = own == Mdy && days.iter().all(|day| month(day) == month(&days[0]));
        let are_years = match self.cells.frame.options.date_order {
            Some(Ymd) => true,
            Some(_) if own == Ymd => false,
            _ => is_annual || moves.clone().filter(is_yearly).count() * 2 < moves.count(),
        };
        if are_years {
            return Ok(());
        }
        let cause = "seems to be a day without its year. Add the years, or set ?date_order=ymd if \
                     the number is the year.";
        Err(self.cells.refusal(codes::INVALID_DATE, position, cause))
    }

    fn decide(&self, form: Form, settled: &[i64], report: &mut Report) -> Result<DateOrder> {
        let (usual, rare): (&[DateOrder], &[DateOrder]) = match form {
            Form::MonthName => (&[Dmy], &[Ymd]),
            Form::SixDigits => (&[Ymd], &[Dmy, Mdy]),
            _ => (&[Dmy, Mdy], &[Ymd]),
        };
        let read = |&order: &DateOrder| self.reading(order, settled).ok().map(|days| (order, days));
        let valid = |order| Vec::from_iter(self.dates.iter().filter_map(|it| it.1.day(order, 0)));
        let attempts = usual.iter().map(|&order| (order, valid(order)));
        let best = attempts.min_by_key(|(_, days)| Reverse(days.len()));
        let (nearest, usual_days) = best.unwrap_or((Dmy, Vec::new()));
        let mut readings: Vec<_> = usual.iter().filter_map(read).collect();
        let is_ordered = readings.iter().any(|(_, days)| is_in_order(days));
        // Almost any 15/01/24 could be 24 January 2015. A rare order counts only if it spans less
        // time or alone sorts the dates, so that one mistyped date cannot swap all days and years.
        let is_rival = |(_, days): &(DateOrder, Vec<i64>)| {
            let is_shorter = match form {
                Form::Numeric => span(days) < span(&usual_days),
                _ => span(days) * 2 < span(&usual_days) && (is_in_order(days) || !is_ordered),
            };
            let is_long = distinct(days).len() >= FEWEST_FOR_SPACING;
            usual_days.is_empty() || is_shorter || (!is_ordered && is_long && is_in_order(days))
        };
        readings.extend(rare.iter().filter_map(read).filter(is_rival));
        readings.dedup_by(|later, earlier| later.1 == earlier.1);
        let is_month_edge =
            |day: &i64| date_of(*day).is_some_and(|date| !(2..28).contains(&date.day()));
        let (order, reason) = match &readings[..] {
            [] => return Ok(nearest),
            [(order, _)] if form == Form::Numeric || *order == nearest => return Ok(*order),
            [(order, _)] => (*order, "alone makes them all valid"),
            [(Dmy, _), (Mdy, _)] if self.dates.iter().all(|(_, date)| date.dotted) => {
                (Dmy, "is usual with dots")
            }
            all if let Some(one) = only(all, is_evenly_spaced) => (one, "alone spaces them evenly"),
            all if let Some(one) = only(all, is_in_order) => (one, "alone puts them in order"),
            _ if usual.len() == 1 && is_ordered && usual_days.iter().all(is_month_edge) => {
                (nearest, "makes them the starts or ends of months")
            }
            [first, second, ..] => {
                let differs = |at: &usize| first.1[*at] != second.1[*at];
                let position = (0..settled.len()).find(differs).unwrap_or(0);
                let [first, second] = [first, second].map(|(order, days)| {
                    let (value, date) = (option_value(*order), format_stamp(days[position]));
                    format!("?date_order={value} for {date}")
                });
                let cause = format!(
                    "can be read two ways, and no date in the column settles it. Set {first} or \
                     {second}."
                );
                return Err((self.cells).refusal(codes::AMBIGUOUS_DATE_ORDER, position, &cause));
            }
        };
        let value = option_value(order);
        let message = format!(
            "The dates can be read in more than one order. They were read as {value}, which \
             {reason}. Set ?date_order= if that is wrong."
        );
        report.warn(codes::DATE_ORDER_INFERRED, message);
        Ok(order)
    }
}

/// The one order whose reading passes a test, given enough dates for the test to mean something.
fn only(readings: &[(DateOrder, Vec<i64>)], passes: fn(&[i64]) -> bool) -> Option<DateOrder> {
    let mut passing = readings.iter().filter(|(_, days)| passes(days));
    let (order, days) = passing.next()?;
    (passing.next().is_none() && distinct(days).len() >= FEWEST_FOR_SPACING).then_some(*order)
}
