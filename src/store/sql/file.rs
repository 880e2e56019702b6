//! Notices that a SQLite file was deleted or replaced. Open connections would go on using the old one.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Error, Result};

pub struct DatabaseFile {
    path: PathBuf,
    first_seen: OnceLock<u64>,
}

impl DatabaseFile {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), first_seen: OnceLock::new() }
    }

    /// Call once a connection has made sure that the file exists.
    pub fn remember(&self) {
        if self.first_seen.get().is_none()
            && let Some(inode) = inode(&self.path)
        {
            let _ = self.first_seen.set(inode);
        }
    }

    /// It does not move to the new file, since opening that beside the old one's journal could corrupt it.
    pub fn require_same(&self) -> Result<()> {
        match self.first_seen.get() {
            Some(first) if inode(&self.path) != Some(*first) => Err(Error::Store(
                "The SQLite file was deleted or replaced while in use. Restart the process.".into(),
            )),
            _ => Ok(()),
        }
    }
}

#[cfg(unix)]
fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|file| std::os::unix::fs::MetadataExt::ino(&file))
}

/// Windows refuses to delete or replace a database that is open.
#[cfg(not(unix))]
fn inode(_: &Path) -> Option<u64> {
    None
}
