//! Files that are packed with gzip or zip, unpacked as they are read and held to the limits of plain files.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use epicover_base::error::{Error, Result, listing};
use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::files::{Bytes, MAX_BYTES, unreadable};

pub(crate) type Archive = ZipArchive<BufReader<Box<dyn Bytes>>>;

/// The bytes of one table, which can be read from their start more than once.
pub(crate) enum Contents {
    Plain(Box<dyn Bytes>),
    Gzip(Box<dyn Bytes>),
    Zipped { archive: Archive, index: usize },
}

impl Contents {
    pub(crate) fn gzip(file: &str, mut bytes: Box<dyn Bytes>) -> Result<Self> {
        // The last four bytes give the unpacked size, modulo 4 GB, so most files past the limit are refused unread.
        let mut size = [0; 4];
        let read = bytes.seek(SeekFrom::End(-4)).and_then(|_| bytes.read_exact(&mut size));
        if read.is_err() || u64::from(u32::from_le_bytes(size)) > MAX_BYTES {
            let error = Error::input("the file is cut short, or unpacks to more than the limit of 2 GB");
            return Err(error.in_file(file, None).help("download it again, or keep only the rows that you need"));
        }
        Ok(Self::Gzip(bytes))
    }

    /// The one table in `archive`, or else the one that `table` numbers, with its name.
    pub(crate) fn member(file: &str, mut archive: Archive, table: &mut Option<usize>) -> Result<(Self, String)> {
        let mut members: Vec<(usize, String)> = member_names(&archive).enumerate().collect();
        members.retain(|(_, name)| !name.ends_with('/') && !name.split('/').any(is_hidden));
        let is_table = |name: &str| {
            let kinds = ["csv", "tsv", "json", "jsonl", "ndjson", "xlsx", "xls", "xlsb", "ods"];
            name.rsplit_once('.').is_some_and(|(_, kind)| kinds.iter().any(|known| known.eq_ignore_ascii_case(kind)))
        };
        if members.iter().any(|(_, name)| is_table(name)) {
            members.retain(|(_, name)| is_table(name));
        }
        let number = if members.len() == 1 { Some(1) } else { table.take() };
        let Some((index, name)) = number.and_then(|number| members.get(number.checked_sub(1)?)).cloned() else {
            let numbered: Vec<String> = (1..).zip(&members).map(|(n, (_, name))| format!("{n} for {name}")).collect();
            let help = match members.len() {
                0 => "download it again".to_owned(),
                _ => format!("pick one with `table` / `--table`: {}", listing(&numbered)),
            };
            let error = Error::input(format!("the zip archive holds {} tables", members.len()));
            return Err(error.in_file(file, None).help(help));
        };
        if archive.by_index(index).map_err(|cause| cannot_unpack(file, &cause))?.size() > MAX_BYTES {
            let error = Error::input(format!("`{name}` unpacks to more than the limit of 2 GB"));
            return Err(error.in_file(file, None).help("keep only the rows and columns that you need"));
        }
        Ok((Self::Zipped { archive, index }, name))
    }

    pub(crate) fn reader(&mut self) -> io::Result<Box<dyn Read + '_>> {
        Ok(match self {
            Self::Plain(bytes) => {
                bytes.rewind()?;
                Box::new(bytes)
            }
            Self::Gzip(bytes) => {
                bytes.rewind()?;
                Box::new(Limited { inner: MultiGzDecoder::new(bytes), left: MAX_BYTES })
            }
            Self::Zipped { archive, index } => Box::new(Limited { inner: archive.by_index(*index)?, left: MAX_BYTES }),
        })
    }

    /// At most the first `count` bytes.
    pub(crate) fn first(&mut self, file: &str, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.reader().and_then(|reader| reader.take(count).read_to_end(&mut bytes));
        read.map_err(|cause| unreadable(file, &cause))?;
        Ok(bytes)
    }
}

pub(crate) fn open_archive(file: &str, bytes: Box<dyn Bytes>) -> Result<Archive> {
    ZipArchive::new(BufReader::new(bytes)).map_err(|cause| {
        let error = Error::input(format!("the workbook or zip archive is damaged or cut short: {cause}"));
        error.in_file(file, None).help("download it again")
    })
}

pub(crate) fn member_names(archive: &Archive) -> impl Iterator<Item = String> {
    archive.file_names_raw().map(|name| String::from_utf8_lossy(name).into_owned())
}

/// What macOS and editors add to an archive.
fn is_hidden(part: &str) -> bool {
    (part.starts_with('.') && !matches!(part, "." | "..")) || part.starts_with("~$") || part == "__MACOSX"
}

fn cannot_unpack(file: &str, cause: &zip::result::ZipError) -> Error {
    let error = Error::input(format!("cannot unpack the zip archive: {cause}")).in_file(file, None);
    error.help("unpack it yourself, and name the table inside")
}

/// Fails past a number of bytes, since the size that an archive declares may be false.
pub(crate) struct Limited<R> {
    pub(crate) inner: R,
    pub(crate) left: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        let too_large = || io::Error::other("it unpacks to more than the limit (2 GB of text, or 500 MB of workbook)");
        self.left = self.left.checked_sub(count as u64).ok_or_else(too_large)?;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_stops_at_the_limit_whatever_was_declared() {
        let read = |left| Limited { inner: &[7_u8; 100][..], left }.read_to_end(&mut Vec::new());
        assert_eq!(read(100).unwrap(), 100);
        assert!(read(99).is_err());
    }
}
