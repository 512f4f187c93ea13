//! Every error and warning code. A released code keeps its spelling and its meaning.

use std::fmt;

/// The stable name of a cause. Only this crate can make one, so [`all`] is complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Code(&'static str);

impl Code {
    pub const fn as_str(self) -> &'static str {
        self.0
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0)
    }
}

impl PartialEq<&str> for Code {
    fn eq(&self, text: &&str) -> bool {
        self.0 == *text
    }
}

impl PartialEq<Code> for String {
    fn eq(&self, code: &Code) -> bool {
        self == code.0
    }
}

macro_rules! codes {
    ($($name:ident = $text:literal,)*) => {
        $(pub const $name: crate::Code = crate::Code($text);)*
        pub(crate) const LISTED: &[crate::Code] = &[$($name),*];
    };
}

macro_rules! areas {
    ($($area:ident),*) => {
        $(pub use $area::*;)*

        pub fn all() -> Vec<Code> {
            [$($area::LISTED),*].concat()
        }
    };
}

mod backtests;
mod books;
mod files;
mod holdings;
mod models;
mod monitors;
mod series;
mod service;

areas!(
    backtests, books, files, holdings, models, monitors, series, service
);
