//! Reads appended rows, which are often too few to show their own conventions.

use serde::{Deserialize, Serialize};
use tailrisk_codes as codes;

use crate::error::{ErrorClass, ReadError, Result};
use crate::options::{ReadLimits, ReadOptions, StoredDates};
use crate::parsed::{Column, Detected, Parsed, ReadWarning};
use crate::source;

/// What is known of the dataset that rows are appended to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stored {
    pub first_file: Detected,
    pub has_times: bool,
}

/// Reads the rows by themselves and as the dataset's first file was read. Either reading will do
/// when the other fails, but two that disagree are refused. Codes such as -99.99 are left in.
pub fn read_rows(
    bytes: &[u8],
    options: &ReadOptions,
    limits: &ReadLimits,
    stored: &Stored,
) -> Result<Parsed> {
    let first = &stored.first_file;
    let options = ReadOptions {
        time_zone: options.time_zone.clone().or(first.time_zone.clone()),
        stored_dates: Some(match () {
            () if stored.has_times => StoredDates::Instants,
            () if first.local_dates => StoredDates::LocalDates,
            () => StoredDates::Dates,
        }),
        ..options.clone()
    };
    let alone = source::series(bytes, &options, limits);
    // The order of dates in one form says nothing about those in another.
    let form = alone.iter().find_map(|it| it.detected.date_form.as_ref());
    let is_comparable = form.is_none() || form == first.date_form.as_ref();
    let inherited = ReadOptions {
        date_order: (options.date_order).or(first.date_order.filter(|_| is_comparable)),
        decimal: options.decimal.or(first.decimal),
        ..options.clone()
    };
    let as_first_file = || source::series(bytes, &inherited, limits).ok();
    match alone {
        Ok(alone) => {
            let found = (alone.detected.date_order, alone.detected.decimal);
            if inherited != options
                && found != (inherited.date_order, inherited.decimal)
                && as_first_file().is_some_and(|other| disagree(&alone, &other))
            {
                let detail = "These rows read differently by themselves than with the \
                    conventions of the dataset's first file. Say which is meant with \
                    ?decimal= or ?date_order=.";
                return Err(ReadError::unusable(codes::CONVENTIONS_DIFFER, detail));
            }
            Ok(alone)
        }
        Err(refusal) if refusal.class == ErrorClass::Unusable && inherited != options => {
            let mut rows = as_first_file().ok_or(refusal)?;
            let message = "These rows were read with the date order and decimal mark of the \
                           dataset's first file.";
            let (code, message) = (codes::CONVENTIONS_REUSED, message.into());
            rows.warnings.push(ReadWarning { code, message });
            Ok(rows)
        }
        Err(refusal) => Err(refusal),
    }
}

/// A reading that loses the dates or a column is no rival.
fn disagree(alone: &Parsed, other: &Parsed) -> bool {
    let shape = |parsed: &Parsed| (parsed.index.is_some(), parsed.columns.len());
    shape(alone) == shape(other) && (alone.index != other.index || bits(alone).ne(bits(other)))
}

/// Unlike the values themselves, their bits are equal where both are missing.
fn bits(parsed: &Parsed) -> impl Iterator<Item = u64> {
    let values = parsed.columns.iter().flat_map(|column| &column.values);
    values.map(|value| value.to_bits())
}

impl Column {
    /// For a column that has percent signs where the dataset's first file had none, or the other
    /// way round: refuses it unless its values are of the size of the `stored` ones.
    pub fn check_percent(&self, has_signs: bool, stored: &[f64]) -> Result<()> {
        let (Some((new, count)), Some((old, _))) = (size(&self.values), size(stored)) else {
            return Ok(());
        };
        let cause = match has_signs {
            true if new * 10.0 < old && old > 0.05 => {
                "have percent signs, and the stored ones had none"
            }
            // A few values without their signs may be those of calm days.
            false if new > old * if count < 5 { 3.0 } else { 10.0 } => {
                "have no percent signs, and the stored ones had"
            }
            _ => return Ok(()),
        };
        let detail = format!(
            "The values of column `{}` {cause}. They would be stored at a size of {new:.2e} beside \
             {old:.2e}. Write them as the dataset's first file did.",
            self.name
        );
        Err(ReadError::unusable(codes::MIXED_PERCENT, detail))
    }
}

/// The median size of the values that are neither missing nor 0, and their count.
fn size(values: &[f64]) -> Option<(f64, usize)> {
    let mut sizes = Vec::from_iter(values.iter().map(|it| it.abs()).filter(|it| *it > 0.0));
    sizes.sort_unstable_by(f64::total_cmp);
    Some((*sizes.get(sizes.len() / 2)?, sizes.len()))
}
