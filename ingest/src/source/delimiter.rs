//! Finds the delimiter: the one under which most of the text becomes numbers and dates.

use std::borrow::Cow;

use tailrisk_codes as codes;

use super::split::Splitter;
use crate::cell::{Cell, Kind, number, words};
use crate::error::{ReadError, Result, shown};
use crate::options::{DecimalMark, Delimiter, ReadOptions};

const SAMPLE_BYTES: usize = 1 << 17;
const SAMPLE_LINES: usize = 2_000;
const SAMPLE_FIELDS: usize = 20_000;
/// In order of preference.
const SEPARATORS: [Delimiter; 4] = [
    Delimiter::Tab,
    Delimiter::Semicolon,
    Delimiter::Pipe,
    Delimiter::Comma,
];

pub fn detect(text: &str, options: &ReadOptions) -> Result<Delimiter> {
    if let Some(delimiter) = options.delimiter {
        return Ok(delimiter);
    }
    let sample = sample(text);
    let mut best = (Delimiter::Tab, 0);
    for delimiter in SEPARATORS.into_iter().chain([Delimiter::Space]) {
        let score = value_bytes(sample, delimiter);
        // Spaces also split prose and names into numbers, so they must win by a margin.
        let margin = usize::from(delimiter == Delimiter::Space) * best.1 / 2;
        if score > best.1 + margin {
            best = (delimiter, score);
        }
    }
    match best.0 {
        Delimiter::Comma | Delimiter::Tab => one_column_or_two(sample, best.0, options),
        delimiter => Ok(delimiter),
    }
}

/// The text without the quotes round its lines, which a spreadsheet adds when it has taken each
/// line for one cell. Absent unless that reveals more values.
pub fn unquote_lines(text: &str) -> Option<String> {
    let unquote = |line: &str| {
        let quoted = line.trim_end_matches(['\r', '\n', ';', ',']);
        let inner = quoted.strip_prefix('"')?.strip_suffix('"')?;
        (!inner.replace("\"\"", "").contains('"')).then(|| inner.replace("\"\"", "\"") + "\n")
    };
    let unquote_all = |text: &str| -> String {
        text.split_inclusive('\n')
            .map(|line| unquote(line).unwrap_or_else(|| line.into()))
            .collect()
    };
    let score =
        |text: &str| (SEPARATORS.iter()).fold(0, |most, it| value_bytes(text, *it).max(most));
    let sample = sample(text);
    let is_quoted = sample.lines().filter_map(unquote).count() * 2 > sample.lines().count();
    (is_quoted && score(&unquote_all(sample)) > 2 * score(sample)).then(|| unquote_all(text))
}

/// Whole lines from the start, reaching past the header even when that is very long.
fn sample(text: &str) -> &str {
    let mut length = 0;
    for (count, line) in text.split_inclusive(['\n', '\r']).enumerate() {
        if (length > SAMPLE_BYTES && count > 16) || count > SAMPLE_LINES {
            break;
        }
        length += line.len();
    }
    &text[..length]
}

fn value_bytes(sample: &str, delimiter: Delimiter) -> usize {
    let (mut splitter, mut fields, mut total) = (Splitter::new(sample, delimiter), Vec::new(), 0);
    while splitter.next_record(&mut fields, SAMPLE_FIELDS).is_some() {
        let is_value = |field: &&Cow<str>| Cell::from_text(field).is_value();
        let lengths = fields.iter().filter(is_value).map(|it| it.trim().len() + 1);
        let lengths = Vec::from_iter(lengths);
        // One value before a space may be just the first half of a date and time.
        let is_torn = delimiter == Delimiter::Space
            && lengths.len() == 1
            && (fields.iter()).any(|field| field.contains([',', ';', '|']) && !is_value(&field));
        // A line that reads as one date, such as 2024-01-15 12.30, is a date and a value.
        let is_glued = matches!(&fields[..], [only] if Cell::from_text(only).kind() == Kind::Date);
        if !is_torn && !is_glued {
            total += lengths.iter().sum::<usize>();
        }
    }
    total
}

/// Lines such as `1,5` are one number or two. The header tells which, or the caller must.
fn one_column_or_two(sample: &str, best: Delimiter, options: &ReadOptions) -> Result<Delimiter> {
    let starts_as_number = |line: &&str| {
        let start = line.split(',').next().unwrap_or_default();
        Cell::from_text(start).kind() == Kind::Number || number::read(line).is_some()
    };
    let lines = Vec::from_iter(sample.split(['\n', '\r']).map(str::trim));
    let lines = || lines.iter().copied().filter(|line| !line.is_empty());
    let rows = || lines().filter(starts_as_number);
    let Some(example) = rows().find(|line| line.contains(',')) else {
        return Ok(best);
    };
    let whole = rows().filter(|line| number::read(line).is_some()).count();
    if sample.contains('\t') || whole * 10 < rows().count() * 9 {
        return Ok(best);
    }
    let header = lines()
        .take_while(|line| !starts_as_number(line))
        .filter(|line| !words::is_missing(line))
        .last();
    let mut fields = Vec::new();
    Splitter::new(header.unwrap_or_default(), Delimiter::Comma).next_record(&mut fields, 2);
    let starts_with_date = example.find(',').is_some_and(|digits| digits >= 6);
    match (fields.len(), options.decimal) {
        (_, Some(DecimalMark::Comma)) | (1, _) => Ok(Delimiter::Tab),
        (2, _) => Ok(Delimiter::Comma),
        _ if starts_with_date => Ok(Delimiter::Comma),
        _ => {
            let detail = format!(
                "A line such as {} can be one number or two. Add a header, or set ?decimal=comma \
                 for one column or ?delimiter=comma for two.",
                shown(example)
            );
            Err(ReadError::unusable(codes::AMBIGUOUS_DELIMITER, detail))
        }
    }
}
