//! One transformed series, with the repairs that its data needs.

use std::ops::Range;

use rayon::prelude::*;
use uuid::Uuid;

use super::blend::Blended;
use super::range::Bars;
use super::{
    ColumnNames, Covariate, Datasets, Feed, Period, Quantity, Resample, Steps, Table, Tally,
    Target, Transform,
};
use crate::base::{Error, Result, codes, first_repeated};

/// Fourth powers of anything larger could overflow.
pub const LARGEST_VALUE: f64 = 1e60;
/// Fewer members are not worth a thread of their own.
pub(super) const MEMBERS_PER_THREAD: usize = 64;

#[derive(Clone)]
pub struct Member<'a> {
    pub weight: f64,
    pub feed: Feed<'a>,
    pub(super) blended: Option<Blended>,
    pub(super) tally: Tally,
}

/// What reading a series found, so that after an append only the new rows need reading. It saves
/// time, and never changes an answer.
#[derive(Default)]
pub struct Scan {
    /// The revision and the rows of the table.
    version: (u32, usize),
    tallies: Vec<Tally>,
    /// Each value with the two ends of its step, if all were made from values as they are stored.
    values: Vec<((usize, usize), f64)>,
}

/// How a series is read from its table.
#[derive(Clone, Debug)]
pub struct Reading {
    /// Without repairs, every stored value counts.
    pub repairs: bool,
    /// The moments whose rows tell how long one period is.
    pub judged: Range<i64>,
}

impl Reading {
    pub const WHOLE: Self = Self {
        repairs: true,
        judged: i64::MIN..i64::MAX,
    };

    /// For a target whose rows inside `period` are used.
    pub fn of(table: &Table, period: Period<'_>) -> Result<Self> {
        Ok(Self {
            repairs: true,
            judged: period.moments(table.index.as_ref())?,
        })
    }
}

#[derive(Clone)]
pub struct Series<'a> {
    /// Where its covariates are found.
    pub datasets: Datasets<'a>,
    /// Nil if the values were computed.
    pub dataset_id: Uuid,
    pub table: &'a Table,
    /// Those of weight 0 too, which count for nothing. None if the values were computed.
    pub(super) members: Vec<Member<'a>>,
    pub transform: Transform,
    pub resample: Option<Resample>,
    pub repairs: bool,
    pub bars: Option<Bars<'a>>,
    /// Each peer's name and stored prices.
    pub peers: Vec<(&'a str, &'a [f64])>,
    /// The table rows that the series is read on, and the steps between them.
    pub(super) closes: Vec<usize>,
    pub(super) steps: Steps,
    /// The table row of each value, and the row before it that its step starts at.
    rows: Vec<usize>,
    starts: Vec<usize>,
    /// NaN where the transform is undefined; that is an error only if the value is used.
    values: Vec<f64>,
    /// For computed values: the loss over the horizon from each row on, if it is no plain sum.
    pub summed: Option<Vec<f64>>,
}

impl<'a> Series<'a> {
    /// Pointers in errors are relative to the series object.
    pub fn read(datasets: Datasets<'a>, request: &Target, reading: &Reading) -> Result<Self> {
        Self::resume(datasets, request, reading, None)
    }

    /// [`Self::read`], given an `earlier` scan of the same request and dataset.
    pub fn resume(
        datasets: Datasets<'a>,
        request: &Target,
        reading: &Reading,
        earlier: Option<&Scan>,
    ) -> Result<Self> {
        let mut series = Self::unread(datasets, request)?;
        let Table { revision, rows, .. } = *series.table;
        let earlier = earlier.filter(|it| it.version.0 == revision && it.version.1 <= rows);
        let skips_gaps = request.skip_gaps.unwrap_or(reading.repairs);
        let none = Scan::default();
        series.fill(
            Quantity::Move,
            skips_gaps,
            reading,
            earlier.unwrap_or(&none),
        )?;
        Ok(series)
    }

    pub fn scan(&self) -> Scan {
        let count = if self.is_as_stored() {
            self.rows.len()
        } else {
            0
        };
        Scan {
            version: (self.table.revision, self.table.rows),
            tallies: self.members.iter().map(|member| member.tally).collect(),
            values: (0..count)
                .map(|at| (self.step(at), self.values[at]))
                .collect(),
        }
    }

    fn is_as_stored(&self) -> bool {
        (self.held()).all(|it| it.blended.is_none() && !it.feed.is_repaired())
    }

    /// One of its covariates. If that is used as it is, it holds levels, and a level is as good
    /// after a gap.
    pub fn covariate(&self, request: &Covariate) -> Result<Self> {
        let (mut series, repairs) = (
            Self::unread(self.datasets, &request.source())?,
            self.repairs,
        );
        let skips_gaps = repairs && series.transform != Transform::None;
        let reading = Reading {
            repairs,
            ..Reading::WHOLE
        };
        series.fill(Quantity::Level, skips_gaps, &reading, &Scan::default())?;
        Ok(series)
    }

    /// Values that were computed, one for each row of `table`. They are neither repaired nor
    /// reviewed.
    pub fn of_values(datasets: Datasets<'a>, table: &'a Table, values: Vec<f64>) -> Self {
        let rows: Vec<usize> = (0..values.len()).collect();
        let latest = table.moments(&rows[rows.len().saturating_sub(100)..]);
        let mut series = Self::empty(datasets, table);
        series.steps.spacing = super::Spacing::of(&latest, table.index.is_some());
        Self {
            starts: rows.iter().map(|row| row.saturating_sub(1)).collect(),
            closes: rows.clone(),
            rows,
            values,
            ..series
        }
    }

    fn empty(datasets: Datasets<'a>, table: &'a Table) -> Self {
        Self {
            datasets,
            dataset_id: Uuid::nil(),
            table,
            members: Vec::new(),
            transform: Transform::None,
            resample: None,
            repairs: true,
            bars: None,
            peers: Vec::new(),
            closes: Vec::new(),
            steps: Steps::new(&[], true, 0..0),
            rows: Vec::new(),
            starts: Vec::new(),
            values: Vec::new(),
            summed: None,
        }
    }

    /// The request's columns, checked but not read.
    pub fn unread(datasets: Datasets<'a>, request: &Target) -> Result<Self> {
        let table = datasets.table(request.dataset_id)?;
        if request.resample.is_some() && table.index.is_none() {
            let detail = "`resample` needs dates, and the dataset has none.";
            return Err(Error::new(codes::NO_DATES, detail).at("/resample"));
        }
        let peer = |name: &String| table.column(name).map_err(|error| error.at("/peers"));
        Ok(Self {
            dataset_id: request.dataset_id.unwrap_or(datasets.default),
            members: members(table, request)?,
            transform: request.transform.unwrap_or(Transform::None),
            resample: request.resample,
            bars: Bars::new(table, request)?,
            peers: request.peers.iter().map(peer).collect::<Result<_>>()?,
            ..Self::empty(datasets, table)
        })
    }

    /// Readies the members' feeds. `plain` is what the columns hold if there is no transform.
    pub(super) fn tally(&mut self, plain: Quantity, earlier: &Scan) {
        let quantity = match self.transform {
            Transform::None => plain,
            Transform::Difference => Quantity::Level,
            Transform::LogReturn | Transform::SimpleReturn => Quantity::Price,
        };
        let members = self.members.par_iter_mut().with_min_len(MEMBERS_PER_THREAD);
        members.enumerate().for_each(|(number, member)| {
            let Member { feed, tally, .. } = member;
            *tally = earlier.tallies.get(number).copied().unwrap_or_default();
            tally.extend(feed.stored, quantity);
            feed.quantity = quantity;
            if tally.may_be_frozen {
                feed.repair();
            }
        });
    }

    fn fill(
        &mut self,
        plain: Quantity,
        skips_gaps: bool,
        reading: &Reading,
        earlier: &Scan,
    ) -> Result<()> {
        let table = self.table;
        self.repairs = reading.repairs;
        self.tally(plain, earlier);
        let mut closes = self.shared_rows();
        let known = |member| self.column(member).iter().filter(|it| !it.is_nan()).count();
        let is_ragged = closes.len() < table.rows && self.held().any(|it| known(it) > closes.len());
        // A level is as good as its parts' latest shared values.
        if is_ragged
            && self.repairs
            && (self.transform != Transform::None || plain == Quantity::Move)
        {
            self.blend(reading)?;
            closes = self.shared_rows();
        }
        if let Some(period) = self.resample {
            closes = period.last_rows(table, &closes);
        }
        let moments = table.moments(&closes);
        let before = |bound| moments.partition_point(|&moment| moment < bound);
        let judged = before(reading.judged.start)..before(reading.judged.end);
        self.steps = match self.resample {
            Some(period) => Steps::of_periods(&moments, period),
            None => Steps::new(&moments, table.index.is_some(), judged),
        };
        self.starts.reserve(closes.len());
        self.rows.reserve(closes.len());
        for step in usize::from(self.transform != Transform::None)..closes.len() {
            if !(skips_gaps && self.steps.is_left_out(step)) {
                self.starts.push(closes[step.saturating_sub(1)]);
                self.rows.push(closes[step]);
            }
        }
        self.closes = closes;
        let steps = (0..self.rows.len()).map(|position| self.step(position));
        let kept = earlier
            .values
            .iter()
            .zip(steps)
            .take_while(|(old, step)| old.0 == *step);
        if self.is_as_stored() {
            self.values = kept.map(|(old, _)| old.1).collect();
        }
        let sums = self.members.par_chunks(MEMBERS_PER_THREAD).map(|members| {
            let mut sum = vec![-0.0; self.rows.len() - self.values.len()];
            (members.iter()).for_each(|it| self.add_weighted(it, &mut sum));
            sum
        });
        let add = |mut total: Vec<f64>, part: Vec<f64>| {
            total.iter_mut().zip(part).for_each(|(sum, it)| *sum += it);
            total
        };
        let sums: Vec<Vec<f64>> = sums.collect();
        (self.values).extend(sums.into_iter().reduce(add).unwrap_or_default());
        Ok(())
    }

    /// The table rows on which every held member has a value.
    fn shared_rows(&self) -> Vec<usize> {
        let mut complete = vec![true; self.table.rows];
        let may_lack =
            |it: &&Member<'_>| it.tally.has_gaps || it.feed.is_repaired() || it.blended.is_some();
        for member in self.held().filter(may_lack) {
            for (complete, value) in complete.iter_mut().zip(self.column(member)) {
                *complete &= !value.is_nan();
            }
        }
        (0..self.table.rows).filter(|&row| complete[row]).collect()
    }

    fn column<'m>(&self, member: &'m Member<'_>) -> &'m [f64] {
        match &member.blended {
            Some(blended) => &blended.values,
            None if self.repairs => &member.feed.values,
            None => member.feed.stored,
        }
    }

    /// Adds the member's part of each value to `sum`, which holds the last values or all.
    pub fn add_weighted(&self, member: &Member<'_>, sum: &mut [f64]) {
        #[inline(always)]
        fn add(
            series: &Series<'_>,
            column: &[f64],
            sum: &mut [f64],
            part: impl Fn(f64, f64) -> f64,
        ) {
            let skipped = series.rows.len() - sum.len();
            let (starts, rows) = (&series.starts[skipped..], &series.rows[skipped..]);
            if let (Some(&first), Some(&last)) = (starts.first(), rows.last())
                && rows[0] == first + 1
                && last - first == rows.len()
            {
                let pairs = column[first..].iter().zip(&column[first + 1..]);
                (sum.iter_mut().zip(pairs)).for_each(|(sum, (&a, &b))| *sum += part(a, b));
            } else {
                let steps = sum.iter_mut().zip(starts.iter().zip(rows));
                steps.for_each(|(sum, (&a, &b))| *sum += part(column[a], column[b]));
            }
        }
        let (column, weight) = (self.column(member), member.weight);
        let ratio = |before: f64, now: f64| match (before > 0.0) & (now >= 0.0) {
            true => now / before,
            false => f64::NAN,
        };
        match self.transform {
            _ if weight == 0.0 => {}
            Transform::None => add(self, column, sum, |_, now| weight * now),
            Transform::Difference => add(self, column, sum, |a, b| weight * (b - a)),
            Transform::LogReturn => add(self, column, sum, |a, b| weight * ratio(a, b).ln()),
            Transform::SimpleReturn => add(self, column, sum, |a, b| weight * (ratio(a, b) - 1.0)),
        }
    }

    /// The members whose weight is not 0.
    pub fn held(&self) -> impl Iterator<Item = &Member<'a>> + Clone {
        self.members.iter().filter(|member| member.weight != 0.0)
    }

    /// Whether every member has a stored value on this table row.
    pub fn has(&self, row: usize) -> bool {
        self.closes.binary_search(&row).is_ok()
            || self.held().all(|it| !it.feed.stored[row].is_nan())
    }

    /// The latest of the first `end` table rows that the series is read on.
    pub fn last_close(&self, end: usize) -> Option<usize> {
        self.closes[..self.closes.partition_point(|&row| row < end)]
            .last()
            .copied()
    }

    /// The table row of each value.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// The table rows at the two ends of a value's step.
    pub fn step(&self, position: usize) -> (usize, usize) {
        (self.starts[position], self.rows[position])
    }

    /// The positions of the values on these table rows.
    pub fn positions(&self, span: &Range<usize>) -> Range<usize> {
        let before = |bound| self.rows.partition_point(|&row| row < bound);
        before(span.start)..before(span.end)
    }

    pub fn value(&self, position: usize) -> Result<f64> {
        self.usable(position).ok_or_else(|| self.fault(position))
    }

    pub fn usable(&self, position: usize) -> Option<f64> {
        Some(self.values[position]).filter(|value| value.abs() <= LARGEST_VALUE)
    }

    pub fn is_return(&self) -> bool {
        matches!(
            self.transform,
            Transform::LogReturn | Transform::SimpleReturn
        )
    }

    /// The series in a message: its column, or its first members.
    pub fn name(&self) -> String {
        let names = super::table::list(self.held().map(|member| member.feed.name), 3);
        match self.held().count() {
            0 => "the book".to_owned(),
            1 => names,
            _ => format!("the portfolio of {names}"),
        }
    }

    #[cold]
    fn fault(&self, position: usize) -> Error {
        let rows = <[usize; 2]>::from(self.step(position));
        let mut prices = self.held().flat_map(|it| rows.map(|row| (&it.feed, row)));
        match prices.find(|(feed, row)| self.is_return() && feed.stored[*row] <= 0.0) {
            Some((feed, row)) => {
                let date = self.table.describe_row(row);
                let detail = format!(
                    "`{}` is {} at {date}, and a return needs prices above zero. Correct the \
                     value. If the column already holds returns, use the transform `none`; for a \
                     series that crosses zero, use `difference`.",
                    feed.name, feed.stored[row],
                );
                Error::new(codes::NON_POSITIVE_PRICE, detail).about([feed.name], [date])
            }
            None => {
                let detail = format!(
                    "The series exceeds {LARGEST_VALUE:e} in size at {}. Correct or rescale it.",
                    self.table.describe_row(rows[1])
                );
                Error::new(codes::VALUE_OUT_OF_RANGE, detail)
            }
        }
    }
}

fn members<'a>(table: &'a Table, request: &Target) -> Result<Vec<Member<'a>>> {
    let member = |position: Result<usize>, weight, pointer| {
        let column = position.and_then(|position| table.column_at(position));
        let (name, stored) = column.map_err(|error| error.at(pointer))?;
        let feed = Feed::unrepaired(table, name, stored, Quantity::Move);
        Ok(Member {
            weight,
            feed,
            blended: None,
            tally: Tally::default(),
        })
    };
    match (&request.column, &request.weights) {
        _ if request.is_book() => {
            let detail = "Only a backtest or a monitor takes a book. For today's risk, POST \
                          /v1/portfolio/risk.";
            let field = request.book_id.map_or("/positions", |_| "/book_id");
            Err(Error::invalid(field, detail))
        }
        (Some(name), None) => Ok(vec![member(table.position(name), 1.0, "/column")?]),
        (None, Some(weights)) if weights.values().any(|weight| *weight != 0.0) => {
            let mut columns = ColumnNames::new(table);
            let members = (weights.iter())
                .map(|(name, weight)| member(columns.position(name), *weight, "/weights"));
            let members = members.collect::<Result<Vec<_>>>()?;
            match first_repeated(members.iter().map(|member| member.feed.name)) {
                Some(name) => Err(Error::invalid(
                    "/weights",
                    format!("`{name}` has two weights."),
                )),
                None => Ok(members),
            }
        }
        (None, Some(_)) => Err(Error::invalid(
            "/weights",
            "A portfolio needs at least one weight other than zero.",
        )),
        _ => Err(Error::invalid(
            "",
            "A series needs exactly one of `column` and `weights`.",
        )),
    }
}
