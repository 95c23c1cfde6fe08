//! The one writer of users' files. It changes a file's contents and nothing else about it.
//!
//! Where it can, it writes beside the file and then renames, so that an earlier file survives a failure. Where a rename
//! would change what the name is (a pipe, a device, a file with several names or another owner), it writes in place.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use epicover_base::error::{Error, Result};

/// As many symbolic links in a row as Linux follows.
const MAX_LINKS: usize = 40;

/// A file to write, checked before the work starts.
#[doc(hidden)]
#[derive(Debug)]
pub struct OutputFile(PathBuf);

impl OutputFile {
    /// Fails where it is already plain that `path` cannot be written.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self> {
        let file = Self(path.into());
        file.check()?;
        Ok(file)
    }

    /// Makes `contents` the file's contents.
    pub fn write(&self, contents: &[u8]) -> Result<()> {
        let earlier = self.check()?;
        let path = follow_links(&self.0);
        let written = match &earlier {
            Some(earlier) if !earlier.is_file() || has_other_names(earlier) => fs::write(&self.0, contents),
            _ => match replace(&path, earlier.as_ref(), contents) {
                // The file may be writable although its folder is not, its owner cannot be kept, or it is mounted.
                Err(cause)
                    if earlier.is_some()
                        && matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ResourceBusy) =>
                {
                    fs::write(&self.0, contents)
                }
                written => written,
            },
        };
        written.map_err(|cause| self.fault(cause, "close it in other programs, or choose another place"))
    }

    /// What is there now, if anything.
    fn check(&self) -> Result<Option<Metadata>> {
        let earlier = match self.0.metadata() {
            Ok(earlier) => earlier,
            Err(_) if !folder_of(&follow_links(&self.0)).is_dir() => {
                let error = Error::input(format!("there is no folder to write `{}` in", self.0.display()));
                return Err(error.help("make the folder first"));
            }
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            Err(cause) => return Err(self.fault(cause, "choose another place")),
        };
        if earlier.is_dir() {
            return Err(self.fault("it is a folder", "choose another name"));
        }
        // A rename needs no right to the file itself, so that right is tried here. Opening a pipe would wait.
        let is_denied = || {
            File::options().write(true).open(&self.0).is_err_and(|cause| cause.kind() == ErrorKind::PermissionDenied)
        };
        if earlier.permissions().readonly() || (earlier.is_file() && is_denied()) {
            return Err(self.fault("it is read-only", "make it writable, or choose another name"));
        }
        Ok(Some(earlier))
    }

    fn fault(&self, cause: impl std::fmt::Display, help: &str) -> Error {
        Error::input(format!("cannot write `{}`: {cause}", self.0.display())).help(help)
    }
}

fn replace(path: &Path, earlier: Option<&Metadata>, contents: &[u8]) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".epicover");
    let mut file = match earlier {
        // Such a file is private from the start, so the contents are never more public than the earlier ones.
        Some(_) => builder.tempfile_in(folder_of(path))?,
        None => builder.make_in(folder_of(path), |path| File::create_new(path))?,
    };
    if let Some(earlier) = earlier {
        keep_owner(file.as_file(), earlier)?;
        file.as_file().set_permissions(earlier.permissions())?;
    }
    file.write_all(contents)?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| Some(folder_of(path).join(path.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS + 1).last().unwrap_or_default()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(unix)]
fn has_other_names(file: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(file) > 1
}

#[cfg(not(unix))]
fn has_other_names(_: &Metadata) -> bool {
    false
}

#[cfg(unix)]
fn keep_owner(file: &File, earlier: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let own = file.metadata()?;
    if (own.uid(), own.gid()) == (earlier.uid(), earlier.gid()) {
        return Ok(());
    }
    fchown(file, Some(earlier.uid()), Some(earlier.gid()))
}

#[cfg(not(unix))]
fn keep_owner(_: &File, _: &Metadata) -> io::Result<()> {
    Ok(())
}
