//! Walks JSON in place. No tree is built, which for a large table would take many times its size.

use std::borrow::Cow;

use serde::de::IgnoredAny;

use crate::cell::{Cell, Kind};

/// The text of one valid value, or of several in a row, which count as an array.
#[derive(Debug, Clone, Copy)]
pub struct Node<'a> {
    text: &'a str,
    is_lines: bool,
}

/// A key, empty in an array, and its value.
pub type Member<'a> = (Cow<'a, str>, Node<'a>);

impl<'a> Node<'a> {
    /// Checks a document, or JSON Lines. `NaN` and `Infinity` are allowed, as Python writes them.
    pub fn parse(text: &'a str) -> Result<Self, serde_json::Error> {
        let mut strict = Cow::Borrowed(text);
        for word in ["NaN", "Infinity"].iter().filter(|it| text.contains(**it)) {
            // Padded, so that an error keeps its column.
            strict = strict.replace(word, &"0       "[..word.len()]).into();
        }
        let mut values = serde_json::Deserializer::from_str(&strict).into_iter::<IgnoredAny>();
        let count = values.try_fold(0_usize, |count, value| value.map(|_| count + 1))?;
        Ok(Self {
            text: text.trim(),
            is_lines: count > 1,
        })
    }

    /// An array of this value alone.
    pub fn as_lines(self) -> Self {
        Self {
            is_lines: true,
            ..self
        }
    }

    pub fn is_object(self) -> bool {
        !self.is_lines && self.text.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.is_lines || self.text.starts_with('[')
    }

    pub fn is_scalar(self) -> bool {
        !self.is_object() && !self.is_array()
    }

    pub fn is_null(self) -> bool {
        self.text == "null"
    }

    /// Whether an array may lie somewhere inside.
    pub fn may_hold_array(self) -> bool {
        self.text.bytes().skip(1).any(|byte| byte == b'[')
    }

    pub fn string(self) -> Option<Cow<'a, str>> {
        let inner = self.text.strip_prefix('"')?.strip_suffix('"')?;
        let unescape = || serde_json::from_str::<String>(self.text).ok();
        let unescaped = inner.contains('\\').then(unescape).flatten();
        Some(unescaped.map_or(inner.into(), Cow::Owned))
    }

    /// A list or an object where a value belongs counts as a word.
    pub fn with_cell<T>(self, then: impl FnOnce(Cell) -> T) -> T {
        let (string, text) = (self.string(), self.text);
        then(match &string {
            Some(text) => Cell::from_text(text),
            None if self.is_null() => Cell::Empty,
            None if self.is_array() => Cell::Text("[...]"),
            None if self.is_object() => Cell::Text("{...}"),
            None => text.parse().map_or(Cell::Text(text), Cell::Number),
        })
    }

    pub fn kind(self) -> Kind {
        self.with_cell(|cell| cell.kind())
    }

    pub fn members(self) -> impl Iterator<Item = Member<'a>> + Clone {
        let mut rest = match () {
            () if self.is_lines => self.text,
            () if self.is_scalar() => "",
            () => &self.text[1..],
        };
        std::iter::from_fn(move || {
            let key = match self.is_object() {
                true => take_value(&mut rest)?.string()?,
                false => "".into(),
            };
            Some((key, take_value(&mut rest)?))
        })
    }

    pub fn values(self) -> impl Iterator<Item = Self> + Clone {
        self.members().map(|(_, value)| value)
    }

    /// The first value inside that is not null.
    pub fn first(self) -> Option<Self> {
        self.values().find(|value| !value.is_null())
    }

    /// Whether it is an array of arrays or of objects.
    pub fn holds_rows(self) -> bool {
        self.is_array() && self.first().is_some_and(|row| !row.is_scalar())
    }

    pub fn get(self, key: &str) -> Option<Self> {
        self.members()
            .find_map(|(name, value)| (name == key).then_some(value))
    }
}

/// Splits the next value off valid JSON, unless its container ends first.
fn take_value<'a>(rest: &mut &'a str) -> Option<Node<'a>> {
    let is_gap = |byte: u8| matches!(byte, b',' | b':') || byte.is_ascii_whitespace();
    let text = &rest[rest.bytes().position(|byte| !is_gap(byte))?..];
    let (bytes, mut end, mut depth) = (text.as_bytes(), 0, 0_usize);
    loop {
        match *bytes.get(end)? {
            b'"' => loop {
                end += 1;
                match *bytes.get(end)? {
                    b'\\' => end += 1,
                    b'"' => break,
                    _ => {}
                }
            },
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.checked_sub(1)?,
            _ if depth > 0 => {}
            _ => {
                let is_inside = |byte: &&u8| !is_gap(**byte) && !b"[]{}\"".contains(byte);
                end += bytes[1..].iter().take_while(is_inside).count();
            }
        }
        end += 1;
        if depth == 0 {
            *rest = &text[end..];
            return Some(Node {
                text: &text[..end],
                is_lines: false,
            });
        }
    }
}
