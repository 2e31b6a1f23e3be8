//! The comparisons that the papers make between their methods, repeated on a recording whose truth is known.

pub mod claims;
pub mod comparison;
pub mod method;
