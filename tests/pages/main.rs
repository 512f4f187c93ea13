//! What people read: the reports, the console's page and the README.

mod readme;
mod reports;
#[path = "../support/mod.rs"]
mod support;
