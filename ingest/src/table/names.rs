//! Gives every column a name of its own.

use std::collections::{HashMap, HashSet};

use tailrisk_codes as codes;

use crate::error::listed;
use crate::parsed::{Column, Report};

pub fn make_distinct(columns: &mut [Column], report: &mut Report) {
    let mut taken: HashSet<String> = columns.iter().map(|column| column.name.clone()).collect();
    let mut uses: HashMap<String, usize> = HashMap::new();
    let mut renamed = Vec::new();
    for (position, column) in columns.iter_mut().enumerate() {
        if column.name.is_empty() {
            column.name = format!("column_{}", position + 1);
            if taken.insert(column.name.clone()) {
                continue;
            }
            uses.entry(column.name.clone()).or_insert(1);
        }
        let count = uses.entry(column.name.clone()).or_insert(0);
        *count += 1;
        if *count > 1 {
            while !taken.insert(format!("{}_{count}", column.name)) {
                *count += 1;
            }
            column.name = format!("{}_{count}", column.name);
            renamed.push(column.name.clone());
        }
    }
    if !renamed.is_empty() {
        let message = format!("Repeated column names were numbered: {}.", listed(&renamed));
        report.warn(codes::COLUMNS_RENAMED, message);
    }
}
