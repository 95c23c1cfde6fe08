//! Not built yet.

use super::Reader;
use super::item::Item;
use crate::economics::Economics;
use crate::error::Result;
pub(super) fn read(_: &Item, _: &mut Reader) -> Result<Economics> {
    Ok(Economics)
}
