//! Standard output, and the files that `--out` names.

use std::io::Write;
use std::path::Path;

use epicover_base::error::{Error, Result};

use crate::output_file::OutputFile;

/// A reader that has gone away, as `head` does, is no fault.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::computation(format!("cannot print the result: {cause}")))
        }
        _ => Ok(()),
    }
}

/// A file to write, of a kind that the command knows, checked before the work starts.
pub(super) struct Target<'a> {
    path: &'a Path,
    file: OutputFile,
    /// Its extension, in small letters.
    pub(super) kind: String,
}

impl<'a> Target<'a> {
    pub(super) fn new(path: &'a Path, kinds: &[&str]) -> Result<Self> {
        let kind = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if !kinds.contains(&kind.as_str()) {
            let error =
                Error::input(format!("this command cannot write the kind of file that `{}` names", path.display()));
            return Err(error.help(format!("end the name in .{}", kinds.join(", ."))));
        }
        Ok(Self { path, file: OutputFile::new(path)?, kind })
    }

    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    pub(super) fn write(&self, contents: &[u8]) -> Result<()> {
        self.file.write(contents)
    }
}
