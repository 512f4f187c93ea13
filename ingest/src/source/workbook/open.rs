//! The sheets of each kind of workbook.

use std::borrow::Cow;
use std::io::Cursor;

use calamine::{Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsx};

use super::sheet::Sheet;
use super::{compound, corrupt, xml};
use crate::error::Result;
use crate::grid::{Grid, Origin, SLACK};
use crate::options::ReadLimits;
use crate::parsed::FileFormat;

pub enum Workbook<'a> {
    Binary(Box<Sheets<Cursor<Cow<'a, [u8]>>>>, &'a [u8]),
    /// Excel 2003 XML: the text of each sheet, by name.
    Xml(Vec<(String, &'a str)>),
}

impl<'a> Workbook<'a> {
    /// `text` is the decoded file, if it is XML.
    pub fn open(bytes: &'a [u8], text: &'a str, format: FileFormat) -> Result<Self> {
        let file = Cursor::new(Cow::Borrowed(bytes));
        let sheets = match format {
            FileFormat::Xml => return xml::sheets(text).map(Self::Xml),
            FileFormat::Xlsx => Sheets::Xlsx(Xlsx::new(file).map_err(corrupt)?),
            FileFormat::Ods => Sheets::Ods(Ods::new(file).map_err(corrupt)?),
            _ => {
                let repacked = |cause| {
                    let file = compound::repack(bytes).ok_or(cause)?;
                    Xls::new(Cursor::new(Cow::Owned(file)))
                };
                Sheets::Xls(Xls::new(file).or_else(repacked).map_err(corrupt)?)
            }
        };
        Ok(Self::Binary(Box::new(sheets), bytes))
    }

    /// The names of all worksheets, and of the visible ones.
    pub(super) fn sheet_names(&self) -> (Vec<String>, Vec<String>) {
        let names = |with_hidden: bool| match self {
            Self::Xml(sheets) => sheets.iter().map(|(name, _)| name.clone()).collect(),
            Self::Binary(sheets, _) => (sheets.sheets_metadata().iter())
                .filter(|sheet| sheet.typ == SheetType::WorkSheet)
                .filter(|sheet| with_hidden || sheet.visible == SheetVisible::Visible)
                .map(|sheet| sheet.name.clone())
                .collect(),
        };
        (names(true), names(false))
    }

    pub(super) fn grid(&mut self, name: &str, limits: &ReadLimits) -> Result<Grid> {
        let mut sheet = Sheet {
            grid: Grid::new(Origin::Rows, limits),
            merges: Vec::new(),
        };
        match self {
            Self::Xml(sheets) => {
                let found = sheets.iter().find(|(other, _)| other == name);
                xml::fill(found.map_or("", |(_, text)| text), &mut sheet)?;
            }
            Self::Binary(sheets, bytes) => {
                let mut range = sheets.worksheet_range(name).map_err(corrupt)?;
                if let Sheets::Ods(_) = **sheets {
                    sheet.merges = xml::complete_ods(bytes, name, &mut range)?;
                }
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    sheet.put_data((top + row as u32, left + column as u32), value)?;
                }
                // Finding the merged cells of an xlsx sheet means reading it again.
                let merges = match &mut **sheets {
                    _ if !sheet.may_have_merges() => Vec::new(),
                    Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name).map_err(corrupt)?,
                    Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).map_err(corrupt)?,
                    _ => Vec::new(),
                };
                let merges = merges.iter().map(|it| (it.start.0, it.end.0, it.start.1));
                sheet.merges.extend(merges);
            }
        }
        limits.check(sheet.grid.height(), sheet.grid.width(), SLACK)?;
        sheet.unmerge();
        Ok(sheet.grid)
    }
}
