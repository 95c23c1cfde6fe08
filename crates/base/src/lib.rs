//! What every layer of epicover shares: the error type, numerical tools and the choice of instruction set.

pub mod error;
pub mod numeric;
