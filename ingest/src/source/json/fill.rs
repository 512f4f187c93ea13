//! Lays the parts of a table that was found in JSON side by side in a grid.

use std::collections::HashMap;

use super::node::Node;
use super::{invalid_shape, length_mismatch, unknown_field};
use crate::cell::Cell;
use crate::error::Result;
use crate::grid::{Grid, Origin, Pointers, pointer_step};
use crate::layout::Layout;
use crate::options::ReadLimits;
use crate::source::pandas::column_name;

/// Longer keys are cut, since each is copied into the name of all that it holds.
pub const LONGEST_KEY: usize = 500;

/// An array or an object with an entry for each row: a value, or a row of them.
#[derive(Clone)]
pub struct Part<'a> {
    pub node: Node<'a>,
    pub path: String,
    pub length: usize,
    /// Of its column, or of each column if the rows are arrays.
    pub names: Vec<String>,
    /// Entries above the rows, such as a header.
    pub skip: usize,
    /// Levels of containers that are opened in each entry.
    pub levels: usize,
}

pub struct Table<'a> {
    pub path: String,
    pub parts: Vec<Part<'a>>,
    /// The name of the column of keys, if the parts are objects.
    pub keys: Option<&'static str>,
    pub is_dated: bool,
    pub rows: usize,
}

#[derive(Default)]
struct Filler {
    grid: Grid,
    names: Vec<String>,
    pointers: Pointers,
    /// For each place in the rows of the current part, its column and the last entry that had it.
    places: HashMap<String, (usize, usize)>,
    /// Whether the current entry takes its names from the part, and not from its own keys.
    is_listed: bool,
}

pub fn grid(table: &Table, limits: &ReadLimits) -> Result<(Layout, Grid)> {
    let mut filler = Filler {
        grid: Grid::new(Origin::Rows, limits),
        ..Filler::default()
    };
    if let Some(name) = table.keys {
        filler.pointers.is_keyed = true;
        filler.add_column(name.into(), &table.parts[0], "");
    }
    let (mut rows_of_keys, mut place) = (HashMap::new(), String::new());
    for part in &table.parts {
        if table.keys.is_none() && part.length != table.rows {
            let (path, name) = (part.path.clone(), part.names.join("."));
            return Err(length_mismatch(path, &name, part.length, table.rows));
        }
        filler.pointers.skipped = filler.pointers.skipped.max(part.skip);
        filler.places.clear();
        let mut uses = HashMap::new();
        for (entry, (key, value)) in part.node.members().skip(part.skip).enumerate() {
            let mut row = entry;
            if table.keys.is_some() {
                // A key that is repeated starts another row, so that neither value is lost.
                let count = uses.entry(key.clone()).or_insert(0_usize);
                *count += 1;
                let next = rows_of_keys.len();
                row = *rows_of_keys.entry((key.clone(), *count)).or_insert(next);
                if row == next {
                    filler.grid.set(row, 0, Cell::from_text(&key))?;
                }
            }
            filler.grid.grow(row + 1, 0)?;
            if part.levels > 0 && value.is_scalar() && table.keys.is_none() {
                let pointer = format!("{}/{}", part.path, entry + part.skip);
                return Err(invalid_shape(pointer, "A row is not an object or an array"));
            }
            filler.is_listed = part.levels == 0 || !value.is_object();
            if !(part.levels > 0 && value.is_null()) {
                filler.put(part, (entry, row), &mut place, value, part.levels)?;
            }
        }
    }
    let (mut grid, names) = (filler.grid, filler.names);
    grid.grow(0, names.len())?;
    grid.origin = Origin::Json(filler.pointers);
    Ok((Layout::named(names, grid.height()), grid))
}

impl Filler {
    fn add_column(&mut self, name: String, part: &Part, place: &str) -> usize {
        self.names.push(name);
        (self.pointers.columns).push((part.path.clone(), place.into()));
        self.names.len() - 1
    }

    /// Stores the value at the pointer `place` within an entry.
    fn put(
        &mut self,
        part: &Part,
        (entry, row): (usize, usize),
        place: &mut String,
        value: Node,
        levels: usize,
    ) -> Result<()> {
        if levels > 0 && (value.is_object() || (value.is_array() && place.is_empty())) {
            let length = place.len();
            for (position, (key, inner)) in value.members().enumerate() {
                *place += &match value.is_object() {
                    true => pointer_step(&key[..key.floor_char_boundary(LONGEST_KEY)]),
                    false => format!("/{position}"),
                };
                self.put(part, (entry, row), place, inner, levels - 1)?;
                place.truncate(length);
            }
            return Ok(());
        }
        let column = match self.places.get_mut(place.as_str()) {
            Some((_, last)) if *last == entry => {
                let parent = format!("{}/{entry}", part.path);
                return Err(unknown_field(&parent, &steps(place).join(".")));
            }
            Some((column, last)) => {
                *last = entry;
                *column
            }
            None => {
                let position = place.get(1..).map_or(Some(0), |step| step.parse().ok());
                let name = match position.filter(|_| self.is_listed) {
                    Some(position) => part.names.get(position).cloned().unwrap_or_default(),
                    None => column_name(&steps(place).join(".")),
                };
                let column = self.add_column(name, part, place);
                self.places.insert(place.clone(), (column, entry));
                column
            }
        };
        value.with_cell(|cell| self.grid.set(row, column, cell))
    }
}

/// The keys that a pointer passes.
pub fn steps(pointer: &str) -> Vec<String> {
    let unescape = |step: &str| step.replace("~1", "/").replace("~0", "~");
    pointer.split('/').skip(1).map(unescape).collect()
}
