//! Several columns on one calendar.
