//! Splits text into records and fields.
//!
//! The `csv` crate cannot split on runs of spaces, does not see a quote after a space, and lets a
//! stray quote swallow the lines below it. Here a quote that does not close a field is plain text.

use std::borrow::Cow;

use crate::cell::{Cell, date, number};
use crate::grid::Rows;
use crate::options::Delimiter;

pub struct Splitter<'a> {
    text: &'a str,
    pub position: usize,
    /// Absent for runs of spaces and tabs.
    separator: Option<u8>,
    pub line: u32,
    last_day: Option<([u8; 10], i64)>,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, delimiter: Delimiter) -> Self {
        Self {
            text,
            position: 0,
            separator: match delimiter {
                Delimiter::Comma => Some(b','),
                Delimiter::Semicolon => Some(b';'),
                Delimiter::Tab => Some(b'\t'),
                Delimiter::Pipe => Some(b'|'),
                Delimiter::Space => None,
            },
            line: 1,
            last_day: None,
        }
    }

    /// Reads up to `most` fields of the next record, and gives its text.
    pub fn next_record(&mut self, fields: &mut Vec<Cow<'a, str>>, most: usize) -> Option<&'a str> {
        let start = self.position;
        self.peek(start)?;
        fields.clear();
        loop {
            self.position = self.after_padding(self.position);
            if self.separator.is_none() && self.ends_line(self.position) {
                break;
            }
            let field = self.quoted_field().unwrap_or_else(|| self.bare_field());
            if fields.len() < most {
                fields.push(field);
            }
            if self.ends_line(self.position) {
                break;
            }
            self.position += 1;
        }
        let record = &self.text[start..self.position];
        self.end_line();
        Some(record)
    }

    /// The same for a separator of one byte, straight into `rows`. Bare numbers and ISO dates are
    /// read as they are passed over, which is where a large file's time goes.
    pub fn next_cells(&mut self, rows: &mut Rows, most: usize) {
        let (bytes, separator) = (self.text.as_bytes(), self.separator.unwrap_or(b' '));
        let mut rest = &bytes[self.position..];
        for _ in 0..most {
            let ends = |length: usize| {
                rest.get(length)
                    .is_none_or(|&byte| byte == separator || byte == b'\n' || byte == b'\r')
            };
            if let Some((micros, is_utc, length)) = date::scan(rest, &mut self.last_day)
                && ends(length)
            {
                rows.push_iso(micros, is_utc);
                rest = &rest[length..];
            } else if let Some((value, decimals, marks, length)) =
                number::scan(rest, separator != b',')
                && ends(length)
            {
                rows.push(Cell::Digits(value, decimals, marks));
                rest = &rest[length..];
            } else {
                self.position = self.after_padding(bytes.len() - rest.len());
                let field = self.quoted_field().unwrap_or_else(|| self.bare_field());
                rows.push(Cell::from_text(&field));
                rest = &bytes[self.position..];
            }
            let Some(next) = rest.strip_prefix(&[separator]) else {
                self.position = bytes.len() - rest.len();
                return self.end_line();
            };
            rest = next;
        }
        // A line this wide is refused.
        rows.push(Cell::Text("..."));
        (self.position, self.line) = (bytes.len(), self.line.saturating_add(1));
    }

    fn end_line(&mut self) {
        self.position += match self.text.as_bytes()[self.position..] {
            // A CRLF written through a layer that converts line ends gains a second CR.
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        self.line = self.line.saturating_add(1);
    }

    fn peek(&self, position: usize) -> Option<u8> {
        self.text.as_bytes().get(position).copied()
    }

    fn ends_line(&self, position: usize) -> bool {
        matches!(self.peek(position), None | Some(b'\n' | b'\r'))
    }

    fn ends_field(&self, byte: u8) -> bool {
        match self.separator {
            Some(separator) => byte == separator || matches!(byte, b'\n' | b'\r'),
            None => matches!(byte, b' ' | b'\t' | b'\n' | b'\r'),
        }
    }

    fn after_padding(&self, mut position: usize) -> usize {
        let is_padding = |byte| matches!(byte, b' ' | b'\t') && Some(byte) != self.separator;
        while self.peek(position).is_some_and(is_padding) {
            position += 1;
        }
        position
    }

    fn bare_field(&mut self) -> Cow<'a, str> {
        let rest = &self.text[self.position..];
        let length = rest.bytes().take_while(|it| !self.ends_field(*it)).count();
        self.position += length;
        Cow::Borrowed(&rest[..length])
    }

    fn quoted_field(&mut self) -> Option<Cow<'a, str>> {
        if self.peek(self.position) != Some(b'"') {
            return None;
        }
        let start = self.position + 1;
        let (mut close, mut has_escapes) = (start, false);
        loop {
            close += self.text[close..].find('"')?;
            if self.peek(close + 1) != Some(b'"') {
                break;
            }
            (close, has_escapes) = (close + 2, true);
        }
        let end = match self.separator {
            Some(_) => self.after_padding(close + 1),
            None => close + 1,
        };
        if self.peek(end).is_some_and(|byte| !self.ends_field(byte)) {
            return None;
        }
        let content = &self.text[start..close];
        if content.bytes().any(|byte| matches!(byte, b'\n' | b'\r')) {
            if self.holds_rows(content) {
                return None;
            }
            let [feeds, returns] = ['\n', '\r'].map(|end| content.matches(end).count());
            self.line = self.line.saturating_add(feeds.max(returns) as u32);
        }
        self.position = end;
        Some(match has_escapes {
            true => content.replace("\"\"", "\"").into(),
            false => content.into(),
        })
    }

    /// Whether two stray quotes, such as ditto marks, enclose lines of data.
    fn holds_rows(&self, content: &str) -> bool {
        let separator = self.separator.map_or(' ', char::from);
        let mut lines = content.split(['\n', '\r']).skip(1);
        lines.any(|line| {
            line.starts_with(|c: char| c.is_ascii_digit()) && line.matches(separator).count() > 1
        })
    }
}
