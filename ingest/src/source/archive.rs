//! Finds the table among the files of a zip archive.

use std::cmp::Reverse;

use tailrisk_codes as codes;

use super::Table;
use super::compression::{self, Entry};
use crate::error::{ErrorClass, ReadError, Result, listed, shown};
use crate::grid::leads_to;
use crate::parsed::{Context, ReadWarning};

/// Files tried when none is named.
const MOST_FILES: usize = 16;

/// Reads a file's content with the options that are left for it.
type Read<'a, T> = &'a dyn Fn(&[u8], Context) -> Result<T>;

pub fn read<T: Table>(bytes: &[u8], files: &[Entry], context: Context, read: Read<T>) -> Result<T> {
    let (options, limit) = (context.options, context.limits.max_bytes);
    let extract = |position| compression::extract(bytes, position, limit);
    let names = listed(&Vec::from_iter(files.iter().map(|(name, _)| name)));
    let located = |name: &str, mut table: T| {
        let path = &mut table.report().0.path;
        path.get_or_insert_default().insert_str(0, name);
        table
    };
    if let Some(wanted) = options.path.as_ref().filter(|path| !path.starts_with('/')) {
        // A JSON pointer may follow the file's name.
        let Some((name, position)) = files.iter().find(|(name, _)| leads_to(name, wanted)) else {
            let detail = format!("?path= is {}, but the zip holds {names}.", shown(wanted));
            return Err(ReadError::unusable(codes::UNKNOWN_PATH, detail));
        };
        let rest = &wanted[name.len()..];
        let mut options = options.clone();
        options.path = (!rest.is_empty()).then(|| rest.into());
        let options = &options;
        let table = read(&extract(*position)?, Context { options, ..context })?;
        return Ok(located(name, table));
    }
    if let [(_, position)] = files {
        return read(&extract(*position)?, context);
    }
    let undecided = || {
        ReadError::unsupported(format!(
            "The zip does not hold exactly one table. Name its file in ?path=: {names}."
        ))
    };
    let mut tables = Vec::new();
    for (name, position) in files.iter().filter(|_| files.len() <= MOST_FILES) {
        let content = extract(*position)?;
        match read(&content, context.clone()) {
            Ok(table) => tables.push(located(name, table)),
            // A file of data that is at fault must not lose to a note.
            Err(error)
                if error.class == ErrorClass::TooLarge
                    || (error.class != ErrorClass::Unsupported && !is_prose(&content)) =>
            {
                let (name, cause) = (shown(name), &error.detail);
                let detail = format!("File {name}: {cause} ?path= chooses among {names}.");
                return Err(ReadError { detail, ..error });
            }
            Err(_) => {}
        }
        tables.sort_by_key(|table| Reverse(table.rows() * if table.is_dated() { 5 } else { 1 }));
        tables.truncate(2);
    }
    let mut tables = tables.into_iter();
    let mut best = tables.next().ok_or_else(undecided)?;
    // No list of holdings is too short to count.
    let is_rival = |other: T| {
        T::TAKES_FIRST || (other.rows() * 5 > best.rows() && other.is_dated() >= best.is_dated())
    };
    if tables.any(is_rival) {
        return Err(undecided());
    }
    let (detected, warnings) = best.report();
    let name = shown(detected.path.as_deref().unwrap_or_default());
    let message = format!("File {name} was read, out of {names}. Choose another with ?path=.");
    let code = codes::OTHER_TABLES;
    warnings.push(ReadWarning { code, message });
    Ok(best)
}

/// Text that is short, or of which less than a fifth is digits.
fn is_prose(content: &[u8]) -> bool {
    let digits = content.iter().filter(|byte| byte.is_ascii_digit()).count();
    !content.contains(&0) && (digits < 40 || digits * 5 < content.len())
}
