//! The service's own shape. It is read strictly, so that a mistyped field is an error.

use std::collections::HashSet;

use tailrisk_codes as codes;

use super::node::Node;
use super::{invalid_shape, length_mismatch, unknown_field};
use crate::error::{ReadError, Result, shown};
use crate::grid::{Grid, Origin, Pointers};
use crate::layout::Layout;
use crate::options::ReadLimits;

/// Other producers list their `columns` as objects too, but keep the rows beside them.
pub fn is_native(root: Node) -> bool {
    let columns = root.get("columns").filter(|_| root.is_object());
    columns.is_some_and(|columns| columns.is_array() && columns.first().is_none_or(Node::is_object))
        && !(root.members()).any(|(key, value)| key != "columns" && value.holds_rows())
}

/// The values of an object's two fields.
fn fields<'a>(object: Node<'a>, pointer: &str, names: [&str; 2]) -> Result<[Option<Node<'a>>; 2]> {
    if !object.is_object() {
        return Err(invalid_shape(pointer.into(), "A column is not an object"));
    }
    let mut found = [None; 2];
    for (key, value) in object.members() {
        match names.iter().position(|name| *name == key) {
            Some(place) if found[place].is_none() => found[place] = Some(value),
            _ => return Err(unknown_field(pointer, &key)),
        }
    }
    Ok(found)
}

pub fn read(root: Node, limits: &ReadLimits) -> Result<(Layout, Grid)> {
    let [index, columns] = fields(root, "", ["index", "columns"])?;
    let index = index.filter(|index| !index.is_null());
    let mut grid = Grid::new(Origin::Rows, limits);
    let mut rows = None;
    let mut fill = |column: usize, name: &str, values: Option<Node>, pointer: &str| {
        let Some(values) = values.filter(|values| values.is_array()) else {
            let cause = format!("Column {} has no array of values", shown(name));
            return Err(invalid_shape(pointer.into(), &cause));
        };
        grid.grow(0, column + 1)?;
        let mut length = 0;
        for value in values.values() {
            value.with_cell(|cell| grid.set(length, column, cell))?;
            length += 1;
        }
        match *rows.get_or_insert(length) {
            rows if rows == length => Ok(()),
            rows => Err(length_mismatch(pointer.into(), name, length, rows)),
        }
    };
    let (mut names, mut pointers) = (vec!["index".to_string()], Pointers::default());
    pointers.columns.push(("/index".into(), String::new()));
    if index.is_some() {
        fill(0, "index", index, "/index")?;
    }
    let mut seen = HashSet::new();
    for (position, column) in columns.iter().flat_map(|all| all.values()).enumerate() {
        let at = format!("/columns/{position}");
        let [name, values] = fields(column, &at, ["name", "values"])?;
        let Some(name) = name.map_or(Some("".into()), Node::string) else {
            return Err(invalid_shape(at + "/name", "A name is not a string"));
        };
        let pointer = format!("{at}/values");
        fill(position + 1, &name, values, &pointer)?;
        if !name.is_empty() && !seen.insert(name.trim().to_string()) {
            let detail = format!("Two columns are named {}. Rename one.", shown(&name));
            let refusal = ReadError::unusable(codes::DUPLICATE_COLUMN, detail);
            return Err(refusal.with_pointer(at + "/name"));
        }
        names.push(name.into());
        pointers.columns.push((pointer, String::new()));
    }
    grid.origin = Origin::Json(pointers);
    let mut layout = Layout::named(names, grid.height());
    layout.declared_index = Some(index.is_some());
    Ok((layout, grid))
}
