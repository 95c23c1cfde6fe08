//! What `--out` does to whatever already has the name.

#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;
use std::process::{Command, Output};

use crate::support::{epicover, examples};

fn price_to(path: &Path) -> Output {
    epicover(examples(), &["price", "eyam.toml", "--json", "--out", path.to_str().unwrap()])
}

#[track_caller]
fn assert_refused(path: &Path, cause: &str) {
    let output = price_to(path);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(message.contains(cause) && message.contains(path.to_str().unwrap()), "{message}");
}

#[test]
fn a_read_only_file_a_folder_and_a_loop_of_links_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let [locked, inner, endless] = ["locked.json", "inner.json", "endless.json"].map(|name| folder.path().join(name));
    fs::write(&locked, "signed off").unwrap();
    fs::set_permissions(&locked, Permissions::from_mode(0o444)).unwrap();
    assert_refused(&locked, "read-only");
    assert_eq!(fs::read_to_string(&locked).unwrap(), "signed off");
    fs::create_dir(&inner).unwrap();
    assert_refused(&inner, "is a folder");
    symlink(&endless, &endless).unwrap();
    assert_refused(&endless, "cannot write");
    assert!(endless.is_symlink());
    assert_refused(&folder.path().join("absent/price.json"), "no folder");
}

#[test]
fn the_mode_and_owner_stay() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("price.json");
    fs::write(&path, "earlier").unwrap();
    // Only root can give a file away, and only root could take one over.
    let _ = chown(&path, Some(1), Some(1));
    for mode in [0o600, 0o664] {
        fs::set_permissions(&path, Permissions::from_mode(mode)).unwrap();
        let before = path.metadata().unwrap();
        assert_eq!(price_to(&path).stdout, fs::read(&path).unwrap());
        let after = path.metadata().unwrap();
        assert_eq!((after.mode(), after.uid(), after.gid()), (before.mode(), before.uid(), before.gid()));
    }
}

#[test]
fn links_stay_and_lead_to_the_new_contents() {
    let folder = tempfile::tempdir().unwrap();
    let [target, soft, hard] = ["target", "soft.json", "hard.json"].map(|name| folder.path().join(name));
    symlink("target", &soft).unwrap();
    // The first time, the link leads nowhere.
    for _ in 0..2 {
        assert_eq!(price_to(&soft).stdout, fs::read(&target).unwrap());
        assert!(soft.is_symlink());
        fs::write(&target, "earlier").unwrap();
    }
    fs::hard_link(&target, &hard).unwrap();
    assert_eq!(price_to(&hard).stdout, fs::read(&target).unwrap());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[test]
fn a_named_pipe_stays_and_carries_the_answer() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe.json");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let path = pipe.clone();
    let reader = std::thread::spawn(move || fs::read(path).unwrap());
    let output = price_to(&pipe);
    assert!(output.status.success() && pipe.metadata().unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), output.stdout);
}
