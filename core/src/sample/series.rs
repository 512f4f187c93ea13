//! One transformed series, on the rows where all its columns have values.

use std::collections::HashSet;
use std::ops::Range;

use uuid::Uuid;

use super::calendar::Spacing;
use super::range::Bars;
use super::{ColumnNames, Resample, Table, Tables, Target, Transform};
use crate::base::{Error, Result, codes};

/// Fourth powers of anything larger could overflow.
pub const LARGEST_VALUE: f64 = 1e60;

pub struct Member<'a> {
    /// In [`Series::members`].
    pub place: usize,
    pub name: &'a str,
    pub weight: f64,
    pub stored: &'a [f64],
}

pub struct Series<'a> {
    pub dataset_id: Uuid,
    pub table: &'a Table,
    /// Those of weight 0 too, which count for nothing.
    members: Vec<Member<'a>>,
    pub transform: Transform,
    /// Whether the request named the transform, which says that the values are as meant.
    pub has_transform: bool,
    pub resample: Option<Resample>,
    pub bars: Option<Bars<'a>>,
    /// Each peer's name and stored prices.
    pub peers: Vec<(&'a str, &'a [f64])>,
    /// The table row of each value, and the row before it that its step starts at.
    rows: Vec<usize>,
    starts: Vec<usize>,
    /// The rows that `skip_gaps` left out.
    pub skipped: Vec<usize>,
    /// NaN where the transform is undefined; that is an error only if the value is used.
    values: Vec<f64>,
    /// For each table row, whether every member has a value.
    complete: Vec<bool>,
    /// How many of the first values were taken over from an earlier series.
    pub unchanged: usize,
}

/// What a series has worked out from its columns.
#[derive(Default)]
pub struct Computed {
    complete: Vec<bool>,
    rows: Vec<usize>,
    starts: Vec<usize>,
    values: Vec<f64>,
}

impl Computed {
    pub fn bytes(&self) -> usize {
        let words = self.rows.capacity() + self.starts.capacity() + self.values.capacity();
        self.complete.capacity() + 8 * words
    }
}

impl<'a> Series<'a> {
    /// Pointers in errors are relative to the series object.
    pub fn new(tables: &'a Tables, dataset_id: Uuid, request: &Target) -> Result<Self> {
        Self::resume(tables, dataset_id, request, Computed::default())
    }

    /// `earlier` comes from the same request, before rows were appended to the table.
    pub fn resume(
        tables: &'a Tables,
        dataset_id: Uuid,
        request: &Target,
        earlier: Computed,
    ) -> Result<Self> {
        let mut series = Self::unread(tables, dataset_id, request)?;
        let table = series.table;
        // Member by member, here and below, so that each column is read in order.
        let (seen, mut complete) = (earlier.complete.len(), earlier.complete);
        complete.resize(table.rows, true);
        for member in series.held() {
            for (complete, value) in complete[seen..].iter_mut().zip(&member.stored[seen..]) {
                *complete &= !value.is_nan();
            }
        }
        series.complete = complete;
        let mut present: Vec<usize> = (0..table.rows).filter(|&row| series.has(row)).collect();
        if let Some(period) = series.resample {
            present = period.last_rows(table, &present);
        }
        let spacing = (request.skip_gaps == Some(true)).then(|| Spacing::of(table, &present));
        let first = usize::from(series.transform != Transform::None);
        for at in first..present.len() {
            let (start, row) = (present[at.saturating_sub(1)], present[at]);
            if spacing.is_some_and(|it| it.is_gap(table.moment(row) - table.moment(start))) {
                series.skipped.push(row);
            } else {
                series.starts.push(start);
                series.rows.push(row);
            }
        }
        // New rows can change which rows end a period, and which steps are gaps.
        let steps = series.starts.iter().zip(&series.rows);
        let pairs = steps.zip(earlier.starts.iter().zip(&earlier.rows));
        series.unchanged = pairs.take_while(|(now, before)| now == before).count();
        let mut values = earlier.values;
        values.truncate(series.unchanged);
        values.resize(series.rows.len(), -0.0);
        for member in series.held() {
            for (position, value) in values.iter_mut().enumerate().skip(series.unchanged) {
                *value += series.weighted(member, position);
            }
        }
        series.values = values;
        Ok(series)
    }

    pub fn into_computed(self) -> Computed {
        Computed {
            complete: self.complete,
            rows: self.rows,
            starts: self.starts,
            values: self.values,
        }
    }

    /// Checks the request, without reading its columns.
    pub fn check(tables: &Tables, dataset_id: Uuid, request: &Target) -> Result<()> {
        Series::unread(tables, dataset_id, request).map(drop)
    }

    fn unread(tables: &'a Tables, dataset_id: Uuid, request: &Target) -> Result<Self> {
        let dataset_id = request.dataset_id.unwrap_or(dataset_id);
        let table = Table::find(tables, dataset_id)?;
        let by_date = [
            ("resample", request.resample.is_some()),
            ("skip_gaps", request.skip_gaps == Some(true)),
        ];
        if let Some((field, _)) = by_date.iter().find(|by| by.1 && table.index.is_none()) {
            let detail = format!("`{field}` needs dates, and the dataset has none.");
            return Err(Error::new(codes::NO_DATES, detail).at(format!("/{field}")));
        }
        Ok(Self {
            dataset_id,
            table,
            members: members(table, request)?,
            transform: request.transform.unwrap_or(Transform::None),
            has_transform: request.transform.is_some(),
            resample: request.resample,
            bars: Bars::new(table, request)?,
            peers: (request.peers.iter())
                .map(|name| table.column(name).map_err(|error| error.at("/peers")))
                .collect::<Result<_>>()?,
            rows: Vec::new(),
            starts: Vec::new(),
            skipped: Vec::new(),
            values: Vec::new(),
            complete: Vec::new(),
            unchanged: 0,
        })
    }

    pub fn members(&self) -> &[Member<'a>] {
        &self.members
    }

    /// The members whose weight is not 0.
    pub fn held(&self) -> impl Iterator<Item = &Member<'a>> + Clone {
        self.members.iter().filter(|member| member.weight != 0.0)
    }

    /// Whether every member has a value on this table row.
    pub fn has(&self, row: usize) -> bool {
        self.complete[row]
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

    /// The member's stored values that the series' value at `position` is made from.
    pub fn stored_pair(&self, member: &Member<'_>, position: usize) -> (f64, f64) {
        let (start, row) = self.step(position);
        (member.stored[start], member.stored[row])
    }

    pub fn weighted(&self, member: &Member<'_>, position: usize) -> f64 {
        let (before, now) = self.stored_pair(member, position);
        let value = match self.transform {
            _ if member.weight == 0.0 => 0.0,
            Transform::None => now,
            Transform::Difference => now - before,
            Transform::LogReturn if before > 0.0 && now > 0.0 => (now / before).ln(),
            Transform::SimpleReturn if before > 0.0 && now >= 0.0 => now / before - 1.0,
            Transform::LogReturn | Transform::SimpleReturn => f64::NAN,
        };
        member.weight * value
    }

    pub fn is_return(&self) -> bool {
        matches!(
            self.transform,
            Transform::LogReturn | Transform::SimpleReturn
        )
    }

    /// The series in a message: its column, or its first members.
    pub fn name(&self) -> String {
        let names = super::table::list(self.held().map(|member| member.name), 3);
        match self.held().count() {
            1 => names,
            _ => format!("the portfolio of {names}"),
        }
    }

    #[cold]
    fn fault(&self, position: usize) -> Error {
        let rows = <[usize; 2]>::from(self.step(position));
        let mut prices = self.held().flat_map(|member| rows.map(|row| (member, row)));
        match prices.find(|(member, row)| self.is_return() && member.stored[*row] <= 0.0) {
            Some((member, row)) => {
                let detail = format!(
                    "`{}` is {} at {}, and a return needs prices above zero. If the column \
                     already holds returns, use the transform `none`; for a series that crosses \
                     zero, use `difference`.",
                    member.name,
                    member.stored[row],
                    self.table.describe_row(row),
                );
                Error::new(codes::NON_POSITIVE_PRICE, detail)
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
    let member = |place, position: Result<usize>, weight, pointer| {
        let column = position.and_then(|position| table.column_at(position));
        let (name, stored) = column.map_err(|error| error.at(pointer))?;
        Ok(Member {
            place,
            name,
            weight,
            stored,
        })
    };
    match (&request.column, &request.weights) {
        _ if request.positions.is_some() => Err(Error::invalid(
            "/positions",
            "Only a backtest or a monitor takes `positions`. For today's risk, POST \
             /v1/portfolio/risk.",
        )),
        (Some(name), None) => Ok(vec![member(0, table.position(name), 1.0, "/column")?]),
        (None, Some(weights)) if weights.values().any(|weight| *weight != 0.0) => {
            let mut columns = ColumnNames::new(table);
            let members = weights.iter().enumerate().map(|(place, (name, weight))| {
                member(place, columns.position(name), *weight, "/weights")
            });
            let members = members.collect::<Result<Vec<_>>>()?;
            let mut names = HashSet::new();
            match members.iter().find(|member| !names.insert(member.name)) {
                Some(twice) => Err(Error::invalid(
                    "/weights",
                    format!("`{}` has two weights.", twice.name),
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
