//! Epidemic models, insurance and vaccine economics from one scenario file.

mod error;

pub use error::{Error, ErrorKind, Result};
