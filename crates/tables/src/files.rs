//! Where a scenario's files come from: a folder, or bytes handed over in memory.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Cursor, Read, Seek};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use epicover_base::error::{Error, Result, nearest};

pub(crate) const MAX_BYTES: u64 = 2 << 30;
const MAX_LINKS: usize = 40;

/// A file's bytes, which can be read more than once.
pub(crate) trait Bytes: Read + Seek {}
impl<T: Read + Seek> Bytes for T {}

/// Where a scenario's files come from. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Files {
    folder: Arc<Path>,
    confined: bool,
    attached: Arc<BTreeMap<String, Arc<[u8]>>>,
}

impl Files {
    /// Relative names resolve against `folder`.
    pub fn in_folder(folder: PathBuf) -> Self {
        let folder = if folder.as_os_str().is_empty() { PathBuf::from(".") } else { folder };
        Self { folder: folder.into(), confined: false, attached: Arc::default() }
    }

    /// Refuses from now on any name that leads outside the folder, through links too.
    pub fn confined(self) -> Self {
        Self { confined: true, ..self }
    }

    /// Adds a file held in memory, which wins over the disk.
    pub fn attach(&mut self, name: &str, bytes: Arc<[u8]>) {
        Arc::make_mut(&mut self.attached).insert(name.to_owned(), bytes);
    }

    /// The folder, as it is found from anywhere.
    pub fn absolute_folder(&self) -> PathBuf {
        std::path::absolute(&self.folder).unwrap_or_else(|_| self.folder.to_path_buf())
    }

    /// A whole file.
    pub fn read_all(&self, name: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(name)?.take(MAX_BYTES).read_to_end(&mut bytes).map_err(|cause| unreadable(name, &cause))?;
        Ok(bytes)
    }

    pub(crate) fn open(&self, name: &str) -> Result<Box<dyn Bytes>> {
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
        if metadata.len() > MAX_BYTES {
            let error = Error::input(format!("the file has {} bytes, and the limit is 2 GB", metadata.len()));
            return Err(error.in_file(name, None).help("keep only the rows and columns that you need"));
        }
        Ok(Box::new(File::open(&path).map_err(|cause| unreadable(name, &cause))?))
    }

    fn resolve(&self, name: &str) -> Result<PathBuf> {
        if !self.confined {
            return Ok(self.folder.join(name));
        }
        // One answer for "absent" and "outside", so that it tells nothing of what lies outside.
        self.resolve_inside(Path::new(name)).ok_or_else(|| {
            Error::input(format!("there is no file `{name}` inside the scenario's folder"))
                .in_file(name, None)
                .help("files outside that folder are not read here; copy the file into it")
        })
    }

    /// Follows `name` one step at a time, and stops before any step that leaves the folder. Merely looking at a
    /// path outside could mount a disk or call a file server.
    fn resolve_inside(&self, name: &Path) -> Option<PathBuf> {
        let (root, as_given) = (self.folder.canonicalize().ok()?, self.absolute_folder());
        let from_root = |path: &Path| path.strip_prefix(&as_given).map_or(path.to_owned(), |rest| root.join(rest));
        let (mut reached, mut left, mut links) = (root.clone(), from_root(name), 0);
        loop {
            let mut steps = left.components();
            let Some(step) = steps.next() else { return reached.starts_with(&root).then_some(reached) };
            let mut rest = steps.as_path().to_owned();
            match step {
                Component::CurDir => {}
                Component::ParentDir => _ = reached.pop(),
                Component::Prefix(_) | Component::RootDir => reached.push(step),
                Component::Normal(_) => {
                    reached.push(step);
                    // The folders above the root are known to be no links, since the root is canonical.
                    if !root.starts_with(&reached) {
                        if !reached.starts_with(&root) || links > MAX_LINKS {
                            return None;
                        }
                        if fs::symlink_metadata(&reached).ok()?.is_symlink() {
                            rest = from_root(&fs::read_link(&reached).ok()?).join(rest);
                            reached.pop();
                            links += 1;
                        }
                    }
                }
            }
            left = rest;
        }
    }
}

pub(crate) fn unreadable(name: &str, cause: &io::Error) -> Error {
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
pub(crate) fn holding(bytes: impl AsRef<[u8]>) -> Files {
    let mut files = Files::in_folder(PathBuf::new());
    files.attach("t", bytes.as_ref().into());
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_attached_file_wins_and_a_misspelt_one_is_offered() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("cases.csv"), "disk").unwrap();
        let mut files = Files::in_folder(folder.path().into());
        assert_eq!(files.read_all("cases.csv").unwrap(), b"disk");
        assert!(files.read_all("case.csv").unwrap_err().to_string().contains("did you mean `cases.csv`"));
        assert!(files.read_all(".").unwrap_err().message().contains("folder"));
        files.attach("cases.csv", b"memory".as_slice().into());
        assert_eq!(files.read_all("cases.csv").unwrap(), b"memory");
    }

    #[cfg(unix)]
    #[test]
    fn confined_files_stay_inside_their_folder() {
        let outer = tempfile::tempdir().unwrap();
        let (inner, outside) = (outer.path().join("inner"), outer.path().join("outside.csv"));
        fs::create_dir(&inner).unwrap();
        fs::write(&outside, "1").unwrap();
        fs::write(inner.join("inside.csv"), "2").unwrap();
        std::os::unix::fs::symlink(&outside, inner.join("link.csv")).unwrap();
        let files = Files::in_folder(inner);
        for name in ["../outside.csv", "link.csv", outside.to_str().unwrap()] {
            assert!(files.read_all(name).is_ok());
            assert!(files.clone().confined().read_all(name).is_err());
        }
        let inner = outer.path().join("inner");
        std::os::unix::fs::symlink("inside.csv", inner.join("near.csv")).unwrap();
        std::os::unix::fs::symlink("loop.csv", inner.join("loop.csv")).unwrap();
        let files = files.confined();
        for name in ["inside.csv", "near.csv", "../inner/./inside.csv", inner.join("near.csv").to_str().unwrap()] {
            assert_eq!(files.read_all(name).unwrap(), b"2", "{name}");
        }
        // This would resolve if the folder outside were looked at.
        fs::create_dir(outer.path().join("other")).unwrap();
        assert!(files.read_all("../other/../inner/inside.csv").is_err());
        assert!(files.read_all("loop.csv").is_err());
    }

    #[cfg(unix)]
    #[test]
    fn a_file_past_the_limit_is_refused_unread() {
        let folder = tempfile::tempdir().unwrap();
        File::create(folder.path().join("big")).unwrap().set_len(MAX_BYTES + 1).unwrap();
        assert!(Files::in_folder(folder.path().into()).read_all("big").unwrap_err().message().contains("2 GB"));
    }
}
