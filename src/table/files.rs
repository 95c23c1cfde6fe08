//! Where a scenario's files come from: a folder, or bytes handed over in memory.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result, nearest};

const MOST_BYTES: u64 = 2_000_000_000;

/// A file's bytes, which can be read more than once.
pub(super) trait Bytes: Read + Seek {}
impl<T: Read + Seek> Bytes for T {}

/// Where a scenario's files come from. Cheap to clone.
#[derive(Clone, Debug)]
pub(crate) struct Files {
    folder: Arc<Path>,
    confined: bool,
    attached: Arc<BTreeMap<String, Arc<[u8]>>>,
}

impl Files {
    /// Relative names resolve against `folder`.
    pub(crate) fn in_folder(folder: PathBuf) -> Self {
        let folder = if folder.as_os_str().is_empty() { PathBuf::from(".") } else { folder };
        Self { folder: folder.into(), confined: false, attached: Arc::default() }
    }

    /// Refuses from now on any name that leads outside the folder, through links too.
    pub(crate) fn confined(self) -> Self {
        Self { confined: true, ..self }
    }

    /// Adds a file held in memory, which wins over the disk.
    pub(crate) fn attach(&mut self, name: &str, bytes: Arc<[u8]>) {
        Arc::make_mut(&mut self.attached).insert(name.to_owned(), bytes);
    }

    /// A whole file.
    pub(crate) fn read_all(&self, name: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(name)?.take(MOST_BYTES).read_to_end(&mut bytes).map_err(|cause| unreadable(name, &cause))?;
        Ok(bytes)
    }

    pub(super) fn open(&self, name: &str) -> Result<Box<dyn Bytes>> {
        if let Some(bytes) = self.attached.get(name) {
            return Ok(Box::new(Cursor::new(Arc::clone(bytes))));
        }
        let path = self.resolve(name)?;
        let metadata = fs::metadata(&path).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => not_found(name, &path),
            _ => unreadable(name, &cause),
        })?;
        // Opening a pipe would wait for a writer, and a device may never end.
        if !metadata.is_file() {
            let error = Error::input(format!("`{name}` is a folder, a pipe or a device, not a file"));
            return Err(error.in_file(name, None).help("save the table as a file, and name that"));
        }
        if metadata.len() > MOST_BYTES {
            let error = Error::input(format!("the file has {} bytes, and the limit is 2 GB", metadata.len()));
            return Err(error.in_file(name, None).help("keep only the rows and columns that you need"));
        }
        Ok(Box::new(File::open(&path).map_err(|cause| unreadable(name, &cause))?))
    }

    fn resolve(&self, name: &str) -> Result<PathBuf> {
        let path = self.folder.join(name);
        if !self.confined {
            return Ok(path);
        }
        // One answer for "absent" and "outside", so that it tells nothing of what lies outside.
        match (self.folder.canonicalize(), path.canonicalize()) {
            (Ok(folder), Ok(path)) if path.starts_with(&folder) => Ok(path),
            _ => Err(Error::input(format!("there is no file `{name}` inside the scenario's folder"))
                .in_file(name, None)
                .help("files outside that folder are not read here; copy the file into it")),
        }
    }
}

pub(super) fn unreadable(name: &str, cause: &io::Error) -> Error {
    Error::input(format!("cannot read the file: {cause}")).in_file(name, None)
}

fn not_found(name: &str, path: &Path) -> Error {
    let entries = path.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
    let mut siblings: Vec<String> = entries.take(2000).map(|entry| entry.file_name().display().to_string()).collect();
    siblings.sort();
    let help = match nearest(&path.file_name().unwrap_or_default().to_string_lossy(), &siblings) {
        Some(close) => format!("did you mean `{close}`?"),
        None => format!("it was looked for at {}", path.display()),
    };
    Error::input(format!("there is no file `{name}`")).in_file(name, None).help(help)
}

/// Files that hold one table, named `t`.
#[cfg(test)]
pub(super) fn holding(bytes: impl AsRef<[u8]>) -> Files {
    let mut files = Files::in_folder(PathBuf::new());
    files.attach("t", bytes.as_ref().into());
    files
}
