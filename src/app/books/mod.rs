//! Stored books and their dated holdings.
