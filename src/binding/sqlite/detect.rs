//! Where locks cannot tell two libraries of one process apart, finds the other library by its descriptors.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use parking_lot::Mutex;

use super::{Identity, identity, is_writable, plain_open, replace_open_and_close, status_at, status_of};
use crate::store::refuse_sqlite_files_if;

static OURS: Mutex<BTreeSet<c_int>> = Mutex::new(BTreeSet::new());

/// Whether SQLite took the replacements.
pub fn install() -> bool {
    refuse_sqlite_files_if(is_open_in_another_library);
    replace_open_and_close(open, close)
}

unsafe extern "C" fn open(path: *const c_char, flags: c_int, mode: c_int) -> c_int {
    let mut ours = OURS.lock();
    // SAFETY: SQLite passes a C string that outlives the call.
    let descriptor = plain_open(unsafe { CStr::from_ptr(path) }, flags, mode);
    if descriptor >= 0 {
        ours.insert(descriptor);
    }
    descriptor
}

extern "C" fn close(descriptor: c_int) -> c_int {
    let mut ours = OURS.lock();
    ours.remove(&descriptor);
    // SAFETY: SQLite owns this descriptor, and is done with it.
    unsafe { libc::close(descriptor) }
}

/// Only writable descriptors count, since file watchers hold others. Even a reader of a WAL database writes its `-shm`.
fn is_open_in_another_library(database: &Path) -> bool {
    let Ok(database) = database.canonicalize() else { return false };
    let files: Vec<Identity> = ["", "-shm"]
        .iter()
        .filter_map(|ending| CString::new([database.as_os_str().as_bytes(), ending.as_bytes()].concat()).ok())
        .filter_map(|path| status_at(&path).as_ref().map(identity))
        .collect();
    let candidates = open_descriptors();
    let ours = OURS.lock();
    candidates.into_iter().filter(|descriptor| !ours.contains(descriptor)).any(|descriptor| {
        status_of(descriptor).is_some_and(|status| files.contains(&identity(&status)))
            && is_writable(descriptor)
    })
}

fn open_descriptors() -> Vec<c_int> {
    /// Tried one by one where the system gives no list.
    const LIKELY: std::ops::Range<c_int> = 0..4096;
    match std::fs::read_dir("/dev/fd") {
        Ok(entries) => entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()).collect(),
        Err(_) => LIKELY.collect(),
    }
}
