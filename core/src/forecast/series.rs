//! A stored series as a source of losses. Its past is the same from every origin.

use std::ops::Range;

use super::rolling::{Rolled, Schedule, roll};
use super::{Ask, Coverage, Forecast, LossSource, Places};
use crate::base::{Error, Observer, Result, Risk, Tail, Unit, Warning};
use crate::fit::{Context, Horizon, Method, Prepared};
use crate::predict::{NextRow, Outlook, Source};
use crate::sample::{Period, Reading, Sample, Series, Target};

pub struct SeriesLosses<'a> {
    target: &'a Target,
    reading: Reading,
    series: Series<'a>,
    tail: Tail,
    /// The table rows inside the period, and the series' position at the first place.
    span: Range<usize>,
    offset: usize,
    places: Places,
    context: Context<'a>,
}

impl<'a> SeriesLosses<'a> {
    pub fn new(
        target: &'a Target,
        tail: Tail,
        period: Period<'_>,
        context: Context<'a>,
    ) -> Result<Self> {
        let (series, span) = Sample::target_within(context.datasets(), target, period)?;
        let (table, positions) = (series.table, series.positions(&span));
        let rows = series.rows()[positions.clone()].to_vec();
        let starts = positions.clone().map(|position| series.step(position).0);
        let origins = starts.chain(series.last_close(span.end));
        Ok(Self {
            places: Places {
                index: table.index.as_ref().map(|index| index.select(&rows)),
                origins: origins.map(|row| table.moment(row)).collect(),
                rows,
            },
            reading: Reading::of(table, period)?,
            offset: positions.start,
            target,
            series,
            tail,
            span,
            context,
        })
    }

    /// The table row of a place, or the period's end for the place after the last.
    fn row(&self, place: usize) -> usize {
        self.places
            .rows
            .get(place)
            .copied()
            .unwrap_or(self.span.end)
    }

    /// The method's rows up to the table row `end`, with a whole window before `place` if there is
    /// one. Earlier rows are not read, so a fault in them stops nothing.
    fn prepare(
        &self,
        method: &Method,
        window: usize,
        place: usize,
        end: usize,
    ) -> Result<Prepared> {
        let mut reach = window;
        loop {
            let first = place.checked_sub(reach).filter(|&first| first > 0);
            let start = first.map_or(self.span.start, |first| self.row(first));
            let prepared = Prepared::new(method, &self.series, start..end, self.context)?;
            let before = (prepared.sample.table_rows).partition_point(|&it| it < self.row(place));
            if before >= window || first.is_none() {
                return Ok(prepared);
            }
            reach += (window - before).max(reach - window);
        }
    }

    /// The rows that are known when `place` is forecast, taking `fitted` to start at `first`.
    fn outlook(&self, first: usize, place: usize) -> Outlook {
        let end = match place < self.places.rows.len() {
            true => (self.series.step(self.offset + place).0 + 1).min(self.row(place)),
            false => self.span.end,
        };
        let (last, last_row) = (place.checked_sub(1), end.checked_sub(1));
        Outlook {
            fitted: first..last.map_or(first, |last| self.row(last) + 1),
            moment: last_row.map_or(0, |row| self.series.table.moment(row)),
            end,
        }
    }
}

fn too_short(window: usize, rows: usize) -> Error {
    let detail = format!(
        "A window of {window} rows does not fit in the {rows} usable rows. Use a shorter `window` \
         or more rows."
    );
    Error::too_few_rows(detail).at("/window")
}

impl LossSource for SeriesLosses<'_> {
    fn places(&self) -> &Places {
        &self.places
    }

    fn unit(&self) -> Unit {
        self.target.unit()
    }

    fn realised(&self, starts: &[usize], length: usize, horizon: Horizon) -> Result<Vec<f64>> {
        let loss = |place| Ok(self.tail.sign() * self.series.value(self.offset + place)? + 0.0);
        let each = |start| Result::<Vec<_>>::from_iter((start..start + length).map(loss));
        let period = |&start: &usize| match length {
            1 => loss(start),
            _ => Ok(horizon.loss_over(&each(start)?)),
        };
        starts.iter().map(period).collect()
    }

    fn coverage(&self, method: &Method, window: usize, from: usize) -> Result<Coverage> {
        let mut prepared = self.prepare(method, window, from, self.span.end)?;
        prepared.check_sums_of(method.settings.horizon.periods)?;
        let (rows, all) = (prepared.sample.table_rows.len(), &self.places.rows);
        if rows < window {
            return Err(too_short(window, rows));
        }
        prepared.check_fit_on(window).map_err(|mut error| {
            error.pointer.get_or_insert_with(|| "/window".to_owned());
            error
        })?;
        let sample = &prepared.sample;
        let mut covered = sample.table_rows[window..].iter().peekable();
        let places = (0..all.len()).filter(|&place| covered.next_if_eq(&&all[place]).is_some());
        let first = if from == 0 {
            self.span.start
        } else {
            sample.table_rows[0]
        };
        let mut warnings = prepared.warnings.clone();
        warnings.extend((self.series).review(&(first..self.span.end), &prepared.design));
        let Outlook { end, moment, .. } = self.outlook(first, all.len());
        match self.series.check_origin(end, moment) {
            Ok(stopped) => warnings.extend(stopped.into_iter().map(|it| Warning::from(it.error))),
            Err(error) => warnings.push(error.into()),
        }
        Ok(Coverage {
            places: places.filter(|&place| place >= from).collect(),
            warnings,
            dropped: sample.dropped,
            history: Some(prepared),
        })
    }

    fn run(&self, method: &Method, window: usize, places: &[usize]) -> Result<Vec<Vec<Risk>>> {
        let schedule = Schedule {
            refit_every: places.len(),
            ..Schedule::of(places.to_vec(), window)
        };
        let coverage = self.coverage(method, window, places[0])?;
        let rolled = self.roll(method, &coverage, &schedule, self.context.observer)?;
        let risk = rolled.risk.chunks(method.settings.levels.len());
        (rolled.first_failure).map_or(Ok(risk.map(<[_]>::to_vec).collect()), |it| Err(it.1))
    }

    fn forecast(&self, method: &Method, window: usize, place: usize) -> Result<Forecast> {
        let Outlook { end, moment, .. } = self.outlook(0, place);
        self.series.check_origin(end, moment)?;
        let known = self
            .prepare(method, window, place, self.row(place))?
            .sample
            .table_rows;
        let first = known.len().checked_sub(window).filter(|_| window > 0);
        let first = first.ok_or_else(|| too_short(window, known.len()))?;
        let source = (Source::Stored(self.target, &self.reading), &self.series);
        let outlook = self.outlook(known[first], place);
        Forecast::of(method, source, &outlook, &Ask::default(), self.context)
    }

    fn is_sound(&self, method: &Method, window: usize, place: usize) -> bool {
        let first = self.row(place.saturating_sub(window));
        let (Outlook { end, moment, .. }, series) = (self.outlook(first, place), &self.series);
        let mut design = method.design(series.table);
        design.derived.clear();
        end > first
            && series
                .check_origin(end, moment)
                .is_ok_and(|stopped| stopped.is_empty())
            && series.doubts(&(first..end), &design).is_empty()
            && NextRow::new(&design, series, end - 1).is_ok_and(|it| it.known().is_ok())
    }

    fn roll(
        &self,
        method: &Method,
        coverage: &Coverage,
        schedule: &Schedule,
        observer: &dyn Observer,
    ) -> Result<Rolled> {
        let prepared = coverage.history.as_ref().expect("a series has one");
        let rows = &prepared.sample.table_rows;
        let last = rows.len().saturating_sub(method.settings.horizon.periods);
        let mut at = 0;
        let slots = schedule.places.iter().map(|&place| {
            at += rows[at..]
                .iter()
                .take_while(|&&row| row < self.row(place))
                .count();
            (rows.get(at) == Some(&self.row(place)) && (schedule.window..=last).contains(&at))
                .then_some(at)
        });
        roll(prepared, &slots.collect::<Vec<_>>(), schedule, observer)
    }
}
