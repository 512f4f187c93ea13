//! Finding thousands of columns among thousands.

use std::collections::HashMap;

use super::Table;
use crate::base::Result;

/// Names match whatever their case and outer spaces.
pub fn fold_name(name: &str) -> String {
    name.trim().to_lowercase()
}

/// Gives what [`Table::position`] does, without a search for each name.
pub struct ColumnNames<'a> {
    table: &'a Table,
    exact: HashMap<&'a str, usize>,
    /// Made when first needed. `None` where several columns are alike.
    folded: Option<HashMap<String, Option<usize>>>,
}

impl<'a> ColumnNames<'a> {
    pub fn new(table: &'a Table) -> Self {
        let names = table.columns.iter().map(|column| column.name.as_str());
        Self {
            table,
            exact: names.zip(0..).collect(),
            folded: None,
        }
    }

    pub fn position(&mut self, name: &str) -> Result<usize> {
        self.find(name)
            .map_or_else(|| self.table.position(name), Ok)
    }

    pub fn find(&mut self, name: &str) -> Option<usize> {
        if let Some(&position) = self.exact.get(name) {
            return Some(position);
        }
        let folded = self.folded.get_or_insert_with(|| {
            let mut folded = HashMap::new();
            for (name, &position) in &self.exact {
                let entry = folded.entry(fold_name(name)).and_modify(|it| *it = None);
                entry.or_insert(Some(position));
            }
            folded
        });
        *folded.get(&fold_name(name))?
    }
}
