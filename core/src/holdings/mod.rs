//! Stored books: instruments, dated holdings, and the positions that they make.
