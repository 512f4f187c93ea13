//! Prices of zero or less. A monitor passes over them, so that one cannot stop a window's worth of
//! later updates.

use std::borrow::Cow;
use std::collections::BTreeSet;

use uuid::Uuid;

use super::{Followed, MonitorRequest};
use crate::base::{Warning, codes};
use crate::sample::{ColumnNames, Tables, Target, Transform};

/// The tables with every such price left empty, and a warning on the latest of each column.
pub fn without_bad_prices<'a>(
    request: &MonitorRequest,
    followed: &Followed,
    tables: &'a Tables,
) -> (Cow<'a, Tables>, Vec<Warning>) {
    let id = followed.dataset_id();
    let covariates = request.model.covariates.as_ref();
    let covariates = covariates.unwrap_or(&request.covariates).iter();
    let sources: Vec<Target> = covariates.map(|it| it.source()).collect();
    let series = followed.series().into_iter().chain(&sources);
    let positions = followed.book().into_iter().flat_map(|it| it.positions());
    let priced = positions.filter(|position| position.sensitivity.is_none());
    let mut all = BTreeSet::from_iter(priced.flat_map(|it| it.sources(id)).flatten());
    all.extend(series.flat_map(|series| price_columns(id, series)));

    let (mut clean, mut warnings) = (Cow::Borrowed(tables), Vec::new());
    for columns in Vec::from_iter(all).chunk_by(|a, b| a.0 == b.0) {
        // What cannot be found is refused where it is read.
        let Some((id, table)) = tables.get_key_value(&columns[0].0) else {
            continue;
        };
        let mut names = ColumnNames::new(table);
        for position in columns.iter().filter_map(|(_, name)| names.find(name)) {
            let (name, values) = table.column_at(position).unwrap_or_default();
            let Some(row) = values.iter().rposition(|&price| price <= 0.0) else {
                continue;
            };
            let (price, date) = (values[row], table.describe_row(row));
            let message = format!(
                "`{name}` is {price} at {date}, which no traded price is. Such a value is passed \
                 over, so a return spans it. Correct it with `?revise=true`."
            );
            warnings.push(Warning::new(codes::NON_POSITIVE_PRICE, message).about([name], [date]));
            let blank = |&price: &f64| if price > 0.0 { price } else { f64::NAN };
            if let Some(table) = clean.to_mut().get_mut(id) {
                table.columns[position].values = Some(values.iter().map(blank).collect());
            }
        }
    }
    (clean, warnings)
}

/// The columns that `series` takes returns of.
fn price_columns(dataset_id: Uuid, series: &Target) -> impl Iterator<Item = (Uuid, &str)> {
    let is_return = matches!(
        series.transform,
        Some(Transform::LogReturn | Transform::SimpleReturn)
    );
    let held = (series.weights.iter().flatten()).filter(|(_, weight)| **weight != 0.0);
    let names = series.column.iter().chain(held.map(|(name, _)| name));
    let id = series.dataset_id.unwrap_or(dataset_id);
    (names.filter(move |_| is_return)).map(move |name| (id, name.as_str()))
}
