//! Decides which columns are values, which label a long table, and which are set aside.

use tailrisk_codes as codes;

use super::align::Block;
use super::long::{self, Labels};
use super::profile::Profile;
use crate::cell::number::Marks;
use crate::cell::{Cell, words};
use crate::error::{ReadError, Result, listed};
use crate::frame::Frame;
use crate::options::items;
use crate::parsed::Report;

pub(super) fn assign(
    frame: &Frame,
    blocks: &[Block],
    mut profiles: Vec<Profile>,
    report: &mut Report,
) -> Result<(Vec<Profile>, Option<Labels>)> {
    let is_index = |column: &usize| blocks.iter().any(|it| it.stamps.columns.contains(column));
    let named = items(&frame.options.label_column).filter(|_| !frame.options.without_labels());
    let named = named.map(|name| frame.find(name, "label_column"));
    let named: Vec<usize> = named.collect::<Result<_, _>>()?;
    let (mut values, mut text, mut damaged) = (Vec::new(), Vec::new(), Vec::new());
    profiles.retain(|it| !is_index(&it.column) && !named.contains(&it.column));
    for profile in profiles {
        if profile.is_damaged_by_dates(frame) {
            damaged.push(profile);
        } else if profile.is_text(frame)? {
            text.push(profile.column);
        } else {
            values.push(profile);
        }
    }
    let labels = match blocks {
        [_] if !named.is_empty() => Some(Labels::named(frame, named)?),
        _ if !named.is_empty() => {
            let detail =
                "?label_column= needs a table with one column of dates. Name it in ?date_column=.";
            return Err(ReadError::unusable(codes::AMBIGUOUS_DATE_COLUMN, detail));
        }
        [block] if frame.declared_index.is_none() && !frame.options.without_labels() => {
            let numeric: Vec<usize> = values.iter().map(|profile| profile.column).collect();
            long::find(frame, &block.stamps.micros, &text, &numeric)
        }
        _ => None,
    };
    if let Some(labels) = &labels {
        let is_code = |profile: &mut Profile| {
            labels.columns.contains(&profile.column)
                || words::is(&frame.names[profile.column], words::IDENTIFIER)
        };
        text.extend(values.extract_if(.., is_code).map(|profile| profile.column));
        text.retain(|column| !labels.columns.contains(column));
        let (title, names) = (frame.title(labels.columns[0]), listed(&labels.names));
        let message = format!("The table is long. It was spread into columns by {title}: {names}.");
        report.warn(codes::LONG_TABLE, message);
        if let Some(row) = labels.filled_from {
            let row = frame.grid.row_name(row);
            let message = format!("Rows without a label took the one above, the first at {row}.");
            report.warn(codes::LABELS_FILLED, message);
        }
        report.detected.label_column = Some(frame.name(labels.columns[0]));
    }
    let mut skipped = frame.ignored.clone();
    if values.len() > 1 && is_row_counter(frame, values[0].column) {
        let message = "The unnamed first column counts the rows, and was set aside.";
        report.warn(codes::ROW_NUMBERS_SKIPPED, message);
        skipped.push(values.remove(0).column);
    }
    if values.is_empty() {
        let stray = damaged.first().map(|profile| profile.stray_word(frame));
        return Err(stray.unwrap_or_else(|| no_numbers(frame, &text)));
    }
    if let Some(first) = damaged.first() {
        let names = frame.names_of(damaged.iter().map(|profile| profile.column));
        let example = frame.quoted(first.words.first, first.column);
        let (place, names) = (frame.grid.row_name(first.words.first), listed(&names));
        let message = format!(
            "A spreadsheet has turned numbers into dates, such as {example} at {place}. Set aside: \
             {names}. To use them, upload the original file."
        );
        report.warn(codes::DAMAGED_COLUMNS, message);
    }
    if !text.is_empty() {
        let names = listed(&frame.names_of(text.clone()));
        let message = format!("Columns that do not hold numbers were set aside: {names}.");
        report.warn(codes::TEXT_COLUMNS, message);
    }
    skipped.extend(damaged.iter().map(|profile| profile.column).chain(text));
    skipped.sort_unstable();
    report.detected.skipped_columns = frame.names_of(skipped);
    Ok((values, labels))
}

fn no_numbers(frame: &Frame, text: &[usize]) -> ReadError {
    let example = |column: &usize| Some((frame.filled_rows(*column).next()?, *column));
    let cause = "is not a number, and no column holds numbers. Send at least one that does.";
    match text.first().and_then(example) {
        Some((row, column)) => frame.refusal(codes::NO_TABLE, row, column, cause),
        None => ReadError::no_table("No column holds numbers"),
    }
}

/// The row numbers that R and pandas write under an empty name.
fn is_row_counter(frame: &Frame, column: usize) -> bool {
    let cell = |position: usize| frame.get(frame.rows[position], column);
    let has_header =
        frame.declared_index.is_none() && frame.names.iter().any(|name| !name.is_empty());
    let counts_from = |start: f64| {
        (0..frame.rows.len())
            .all(|position| cell(position).bare_number() == Some(start + position as f64))
    };
    let is_whole = !matches!(cell(0), Cell::Digits(.., Marks::Point));
    let is_unnamed_first = column == 0 && frame.names[0].is_empty() && has_header;
    is_unnamed_first && is_whole && (counts_from(0.0) || counts_from(1.0))
}
