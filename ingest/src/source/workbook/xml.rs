//! What calamine does not read: Excel 2003 XML, and two things in OpenDocument sheets.

use std::io::{Cursor, read_to_string};

use calamine::{Data, Range};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, escape};

use super::corrupt;
use super::sheet::Sheet;
use crate::cell::Cell;
use crate::error::Result;

fn reader(text: &str) -> Reader<&[u8]> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    reader
}

fn unescaped(text: &str) -> String {
    escape::unescape(text).map_or(text.into(), String::from)
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let mut all = tag.attributes().flatten();
    let found = all.find(|it| it.key.local_name().as_ref() == name)?;
    Some(unescaped(&found.value))
}

fn count(tag: &BytesStart, name: &str) -> Option<u32> {
    attribute(tag, name)?.parse().ok()
}

/// Puts back the error values that Excel saves as 0, and gives the sheet's merged cells.
pub fn complete_ods(
    bytes: &[u8],
    name: &str,
    range: &mut Range<Data>,
) -> Result<Vec<(u32, u32, u32)>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(corrupt)?;
    let content = archive.by_name("content.xml").map_err(corrupt)?;
    let content = read_to_string(content).map_err(corrupt)?;
    let (mut xml, mut merges) = (reader(&content), Vec::new());
    let (mut rows, mut columns) = (0..0_u32, 0..0_u32);
    let next = |last: std::ops::Range<u32>, count: Option<u32>| {
        last.end..last.end.saturating_add(count.unwrap_or(1))
    };
    loop {
        match xml.read_event().map_err(corrupt)? {
            Event::Start(tag) => match tag.local_name().as_ref() {
                "table" if attribute(&tag, "name").as_deref() != Some(name) => {
                    xml.read_to_end(tag.name()).map_err(corrupt)?;
                }
                "table-row" => {
                    (rows, columns) = (next(rows, count(&tag, "number-rows-repeated")), 0..0);
                }
                "table-cell" | "covered-table-cell" => {
                    columns = next(columns, count(&tag, "number-columns-repeated"));
                    if let Some(more @ 2..) = count(&tag, "number-rows-spanned") {
                        let last = rows.start.saturating_add(more - 1);
                        merges.push((rows.start, last, columns.start));
                    }
                }
                _ => {}
            },
            // A column too narrow for its number shows ###.
            Event::Text(text)
                if text.starts_with('#')
                    && !text.starts_with("##")
                    && range.get_value((rows.start, columns.start)) == Some(&Data::Float(0.0)) =>
            {
                for row in rows.clone() {
                    for column in columns.clone() {
                        range.set_value((row, column), Data::String(text.xml10_content().into()));
                    }
                }
            }
            Event::Eof => return Ok(merges),
            _ => {}
        }
    }
}

/// The name and the text of each sheet of an Excel 2003 XML file.
pub fn sheets(text: &str) -> Result<Vec<(String, &str)>> {
    let (mut xml, mut sheets) = (reader(text), Vec::new());
    loop {
        match xml.read_event().map_err(corrupt)? {
            Event::Start(tag) if tag.local_name().as_ref() == "Worksheet" => {
                let span = xml.read_to_end(tag.name()).map_err(corrupt)?;
                let content = text.get(span.start as usize..span.end as usize);
                let name = attribute(&tag, "Name").unwrap_or_default();
                sheets.push((name, content.unwrap_or_default()));
            }
            Event::Eof => return Ok(sheets),
            _ => {}
        }
    }
}

/// Reads one of those sheets. Rows and columns count from 1, as in the file.
pub fn fill(text: &str, sheet: &mut Sheet) -> Result<()> {
    let (mut xml, mut value, mut is_number) = (reader(text), String::new(), false);
    let (mut row, mut column, mut covered) = (0_u32, 0_u32, 0);
    let place = |tag: &BytesStart, last: u32| {
        let index = count(tag, "Index").unwrap_or(0);
        index.max(last.saturating_add(1))
    };
    loop {
        match xml.read_event().map_err(corrupt)? {
            Event::Start(tag) => match tag.local_name().as_ref() {
                "Row" => (row, column, covered) = (place(&tag, row), 0, 0),
                "Cell" => {
                    column = place(&tag, column.saturating_add(covered));
                    covered = count(&tag, "MergeAcross").unwrap_or(0);
                    if let Some(more) = count(&tag, "MergeDown").filter(|_| row > 0) {
                        let last = (row - 1).saturating_add(more);
                        sheet.merges.push((row - 1, last, column - 1));
                    }
                }
                "Comment" => _ = xml.read_to_end(tag.name()).map_err(corrupt)?,
                "Data" => {
                    is_number = attribute(&tag, "Type").as_deref() == Some("Number");
                    value.clear();
                }
                _ => {}
            },
            Event::Text(part) => value += &part.xml10_content(),
            Event::CData(part) => value += &part.xml10_content(),
            Event::GeneralRef(name) => value += &unescaped(&format!("&{};", name.xml10_content())),
            Event::End(tag) if tag.local_name().as_ref() == "Data" && row > 0 && column > 0 => {
                let number = value.trim().parse().ok().filter(|_| is_number);
                let cell = number.map_or_else(|| Cell::from_text(&value), Cell::Number);
                sheet.put((row - 1, column - 1), cell)?;
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}
