//! Standard output, and files that are written whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};

use epicover_base::error::{Error, Result};

/// A reader that has gone away, as `head` does, is no fault.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::computation(format!("cannot print the answer: {cause}")))
        }
        _ => Ok(()),
    }
}

/// A file to write, checked before the work starts.
pub(super) struct Target<'a> {
    path: &'a Path,
    /// Its extension, in small letters.
    pub(super) kind: String,
}

impl<'a> Target<'a> {
    pub(super) fn new(path: &'a Path, kinds: &[&str]) -> Result<Self> {
        let kind = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let target = Self { path, kind };
        if !kinds.contains(&target.kind.as_str()) {
            let error =
                Error::input(format!("this command cannot write the kind of file that `{}` names", target.name()));
            return Err(error.help(format!("end the name in .{}", kinds.join(", ."))));
        }
        if !folder_of(path).is_dir() {
            return Err(Error::input(format!("there is no folder to write `{}` in", target.name()))
                .help("make the folder first"));
        }
        Ok(target)
    }

    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// Writes beside the file and then renames, so that an earlier file survives a failure.
    pub(super) fn write(&self, contents: &[u8]) -> Result<()> {
        // Through a link, it is the file linked to that is replaced.
        let path = self.path.canonicalize().unwrap_or_else(|_| self.path.to_owned());
        let write = || {
            let create = |path: &Path| std::fs::File::create_new(path);
            let mut file = tempfile::Builder::new().prefix(".epicover").make_in(folder_of(&path), create)?;
            file.write_all(contents)?;
            if let Ok(earlier) = path.metadata() {
                file.as_file().set_permissions(earlier.permissions())?;
            }
            file.as_file().sync_all()?;
            file.persist(&path).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(|cause: std::io::Error| {
            Error::input(format!("cannot write `{}`: {cause}", self.name()))
                .help("close it in other programs, or choose another place")
        })
    }
}

fn folder_of(path: &Path) -> PathBuf {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")).to_owned()
}
