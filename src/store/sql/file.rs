//! Notices when a SQLite file is no longer safe to use: deleted, replaced, or open in a library that our locks miss.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

static IS_OPEN_IN_ANOTHER_LIBRARY: OnceLock<fn(&Path) -> bool> = OnceLock::new();

/// For a system on which two copies of SQLite in one process cannot share a file. Call before the first connection.
#[cfg(unix)]
pub fn refuse_sqlite_files_if(is_open_in_another_library: fn(&Path) -> bool) {
    let _ = IS_OPEN_IN_ANOTHER_LIBRARY.set(is_open_in_another_library);
}

pub struct DatabaseFile {
    path: PathBuf,
    first_seen: OnceLock<u64>,
    /// Never reset: a library that has opened the file once will do so again.
    has_met_another_library: AtomicBool,
}

impl DatabaseFile {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), first_seen: OnceLock::new(), has_met_another_library: false.into() }
    }

    /// Otherwise another library may open the file at any time, and must not find a connection of ours on it.
    pub fn may_stay_open(&self) -> bool {
        IS_OPEN_IN_ANOTHER_LIBRARY.get().is_none()
    }

    /// Fails once another library of this process has the file open, unless sharing it is safe on this system.
    pub fn require_no_rival(&self) -> Result<()> {
        let Some(is_open_in_another_library) = IS_OPEN_IN_ANOTHER_LIBRARY.get() else { return Ok(()) };
        if !self.has_met_another_library.load(Ordering::Relaxed) && !is_open_in_another_library(&self.path) {
            return Ok(());
        }
        self.has_met_another_library.store(true, Ordering::Relaxed);
        Err(Error::Store(format!(
            "Another SQLite library in this process has opened {}. On this system the two would corrupt the file, \
             so Gatewright leaves it alone. Give Gatewright a file of its own (db: 'sqlite:authz.db'), or read \
             through the app's client with an adapter (createPrismaAdapter).",
            self.path.display()
        )))
    }

    /// Call once a connection has made sure that the file exists.
    pub fn remember(&self) {
        if self.first_seen.get().is_none()
            && let Some(inode) = inode(&self.path)
        {
            let _ = self.first_seen.set(inode);
        }
    }

    /// Open connections would go on using a deleted file. It does not move to the new one,
    /// since opening that beside the old one's journal could corrupt it.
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
