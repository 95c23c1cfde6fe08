//! What a zip archive's directory says of it, before anything is unpacked.

use std::io::{self, Read, Seek, SeekFrom};

/// The directory and its closing record lie within this many bytes of the end of any workbook.
const TAIL: u64 = 4_000_000;

pub(crate) struct Directory {
    pub(crate) unpacked_bytes: u64,
    names: Vec<Vec<u8>>,
}

impl Directory {
    /// None if the archive is damaged or cut short.
    pub(crate) fn read(archive: &mut (impl Read + Seek)) -> io::Result<Option<Self>> {
        let start = archive.seek(SeekFrom::End(0))?.saturating_sub(TAIL);
        archive.seek(SeekFrom::Start(start))?;
        let mut tail = Vec::new();
        archive.read_to_end(&mut tail)?;
        archive.rewind()?;
        Ok(Self::parse(&tail, start))
    }

    fn parse(tail: &[u8], start: u64) -> Option<Self> {
        let last = |signature: &[u8]| tail.windows(4).rposition(|bytes| bytes == signature);
        let mut offset = field(tail, last(b"PK\x05\x06")? + 16, 4)?;
        if offset == u64::from(u32::MAX) {
            offset = field(tail, last(b"PK\x06\x06")? + 48, 8)?;
        }
        let mut entry = tail.get(usize::try_from(offset.checked_sub(start)?).ok()?..)?;
        let mut directory = Self { unpacked_bytes: 0, names: Vec::new() };
        while entry.starts_with(b"PK\x01\x02") {
            let length = |at| field(entry, at, 2).map(|length| length as usize);
            let name_end = 46 + length(28)?;
            let extra_end = name_end + length(30)?;
            let size = match field(entry, 24, 4)? {
                size if size == u64::from(u32::MAX) => long_size(entry.get(name_end..extra_end)?)?,
                size => size,
            };
            directory.unpacked_bytes = directory.unpacked_bytes.saturating_add(size);
            directory.names.push(entry.get(46..name_end)?.to_ascii_lowercase());
            entry = entry.get(extra_end + length(32)?..)?;
        }
        (!directory.names.is_empty()).then_some(directory)
    }

    pub(crate) fn holds(&self, ending: &str) -> bool {
        self.names.iter().any(|name| name.ends_with(ending.as_bytes()))
    }
}

/// The unpacked size in an entry's Zip64 extra field.
fn long_size(mut extra: &[u8]) -> Option<u64> {
    while field(extra, 0, 2)? != 1 {
        extra = extra.get(4 + field(extra, 2, 2)? as usize..)?;
    }
    field(extra, 4, 8)
}

/// A little-endian number.
fn field(bytes: &[u8], at: usize, length: usize) -> Option<u64> {
    Some(bytes.get(at..at + length)?.iter().rev().fold(0, |number, &byte| (number << 8) | u64::from(byte)))
}
