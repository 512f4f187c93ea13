//! Whether the latest date's prices have all come.
//!
//! A price that is still to come looks like a holiday, over which the last price is carried. The
//! loss of a hedged book would then be that of one leg. So a monitor leaves out a date that lacks
//! prices, until they or a later date come, unless its row shows that it is a holiday.

use std::collections::{BTreeMap, BTreeSet};

use uuid::Uuid;

use super::{Followed, Update};
use crate::base::{Warning, codes};
use crate::sample::market::Timeline;
use crate::sample::{ColumnNames, ColumnRef, Tables};

/// A column is expected if it has a price on most of so many dates before.
const USUAL_DATES: usize = 5;
/// The rows that are searched for such dates, or for an earlier holiday of the same columns.
const LOOK_BACK: usize = 500;

/// A date that is left out for now.
pub struct Awaited {
    pub date: String,
    pub is_intraday: bool,
    /// One that lacks its price, as its table spells it. The wait goes on for as long as it does.
    pub column: ColumnRef,
    /// Whether that table has a row of the date.
    pub has_row: bool,
}

impl Awaited {
    pub(super) fn warning(&self) -> Warning {
        let (date, name) = (&self.date, self.column.name.as_str());
        let message = format!(
            "Some prices of {date} have not come yet, such as that of `{name}`. The monitor takes \
             that date in when they or a later date's prices come."
        );
        Warning::new(codes::PRICES_AWAITED, message).about([name], [])
    }
}

/// By dataset, the columns of a weighted series, or of what a book has held since `close`.
fn members(followed: &Followed, close: i64) -> BTreeMap<Uuid, BTreeSet<&str>> {
    let (own, mut members) = (followed.dataset_id(), BTreeMap::<_, BTreeSet<_>>::new());
    let mut add = |(id, name)| members.entry(id).or_default().insert(name);
    if let Some(series) = followed.series() {
        for (name, _) in series.weights.iter().flatten().filter(|it| *it.1 != 0.0) {
            add((series.dataset_id.unwrap_or(own), name.as_str()));
        }
    }
    let sets = followed.book().map_or(&[][..], |book| &book.holdings);
    let standing = sets.partition_point(|it| it.date <= Some(close));
    for position in (sets.iter().skip(standing.saturating_sub(1))).flat_map(|it| &it.positions) {
        let [price, rate, _proxy, volatility] = position.sources(own);
        for source in [price, rate, volatility].into_iter().flatten() {
            add(source);
        }
    }
    members
}

/// Whether a row that came in one piece seems whole: most of the columns have a price or none has,
/// or just these have had none before. A feed of single tickers begins its row otherwise.
fn is_holiday(columns: &[(&str, &[f64])], row: usize) -> bool {
    let gaps = |row: usize| columns.iter().map(move |it| it.1[row].is_nan());
    let missing = gaps(row).filter(|&is_missing| is_missing).count();
    2 * missing < columns.len()
        || missing == columns.len()
        || (row.saturating_sub(LOOK_BACK)..row).any(|earlier| gaps(earlier).eq(gaps(row)))
}

impl Update<'_> {
    /// With the tables as they are without that date. One that was taken in is never given up.
    pub(super) fn awaited(&self, tables: &Tables) -> Option<(Awaited, Tables)> {
        let stretch = self.stretches.last().filter(|it| it.until.is_none())?;
        let close = self.state.through?.max(stretch.after);
        let members = members(&stretch.followed, close);
        let used = members.keys().map(|id| Some((*id, tables.get(id)?)));
        let used = used.collect::<Option<Vec<_>>>()?;
        let timeline = Timeline::new(Some(used).filter(|it| !it.is_empty())?).ok()?;
        let last = timeline.length.checked_sub(1)?;
        let date = (timeline.date(last)).filter(|_| timeline.moment(last) > close)?;
        let earlier = (last.saturating_sub(LOOK_BACK)..last).rev();
        let alike = earlier.filter(|&it| timeline.is_weekend(it) == timeline.is_weekend(last));
        let alike = Vec::from_iter(alike.take(USUAL_DATES));

        let mut lacking = Vec::new();
        for (place, &(id, table)) in timeline.tables.iter().enumerate() {
            let has = |values: &[f64], point| {
                (timeline.row(place, point)).is_some_and(|row| !values[row].is_nan())
            };
            let mut names = ColumnNames::new(table);
            let columns = members[&id].iter();
            let columns = columns.filter_map(|name| table.column_at(names.find(name)?).ok());
            let expected = Vec::from_iter(columns.filter(|(_, values)| {
                2 * alike.iter().filter(|&&it| has(values, it)).count() > alike.len()
            }));
            let row = timeline.row(place, last);
            if self.fed_in_parts.contains(&id) || !row.is_some_and(|it| is_holiday(&expected, it)) {
                let missing = expected.iter().filter(|it| !has(it.1, last));
                lacking.extend(missing.map(|it| ((id, it.0), row.is_some())));
            }
        }
        // The middle one, so that a feed in either order wakes the monitor some log2(n) times.
        let &(column, has_row) = lacking.get(lacking.len() / 2)?;
        let awaited = Awaited {
            date,
            is_intraday: timeline.is_intraday,
            column: column.into(),
            has_row,
        };
        let mut earlier = tables.clone();
        for (place, (id, _)) in timeline.tables.iter().enumerate() {
            let table = earlier.get_mut(id)?;
            table.rows = timeline.rows_before(place, last);
            let index = table.index.as_mut()?;
            index.micros = index.micros[..table.rows].into();
        }
        Some((awaited, earlier))
    }
}
