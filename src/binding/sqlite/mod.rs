//! Keeps our SQLite and the app's own from corrupting a file that both have open.
//!
//! On Unix, SQLite takes POSIX locks, which belong to the process. So two copies of the library in one process do not
//! exclude each other, and either drops the other's locks when it closes the file. SQLite lets us replace its system
//! calls, which affects only the copy in this addon. Windows needs nothing, since its locks belong to a handle.

// Replacing a system call means handing C a function pointer, and taking raw descriptors and paths from it.
#![allow(unsafe_code)]

mod detect;
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod share;

use std::ffi::{CStr, c_char, c_int, c_uint};
use std::mem::{MaybeUninit, transmute};
use std::sync::OnceLock;

use libsqlite3_sys::{SQLITE_OK, sqlite3_vfs_find};

use crate::error::{Error, Result};

/// Call before the first connection. Files can then be shared with another SQLite, or such sharing is refused.
pub fn prepare() -> Result<()> {
    static IS_READY: OnceLock<bool> = OnceLock::new();
    let is_ready = IS_READY.get_or_init(|| {
        #[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
        if share::is_supported() {
            return share::install();
        }
        detect::install()
    });
    is_ready.then_some(()).ok_or_else(|| Error::Internal("SQLite's file access cannot be set up".into()))
}

type Open = unsafe extern "C" fn(*const c_char, c_int, c_int) -> c_int;
type Close = extern "C" fn(c_int) -> c_int;

fn replace_open_and_close(open: Open, close: Close) -> bool {
    // SAFETY: these are the signatures of `osOpen` and `osClose` in SQLite's os_unix.c.
    unsafe { replace(c"open", open as *const ()) && replace(c"close", close as *const ()) }
}

/// # Safety
/// `function` must be a C function that takes what SQLite passes to the system call `name`.
unsafe fn replace(name: &CStr, function: *const ()) -> bool {
    // SAFETY: the VFS is static, and no connection reads its table of system calls before `prepare` returns.
    unsafe {
        let vfs = sqlite3_vfs_find(c"unix".as_ptr());
        let function = transmute::<*const (), unsafe extern "C" fn()>(function);
        let set = vfs.as_ref().and_then(|vfs| vfs.xSetSystemCall);
        set.is_some_and(|set| set(vfs, name.as_ptr(), Some(function)) == SQLITE_OK)
    }
}

fn plain_open(path: &CStr, flags: c_int, mode: c_int) -> c_int {
    // SAFETY: the path ends in a zero byte.
    unsafe { libc::open(path.as_ptr(), flags, mode as c_uint) }
}

/// `None` if the descriptor is not open.
fn status_of(descriptor: c_int) -> Option<libc::stat> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: `fstat` accepts any number, and fills the whole structure when it succeeds.
    unsafe { (libc::fstat(descriptor, status.as_mut_ptr()) == 0).then(|| status.assume_init()) }
}

/// Never opens the file, since closing it again would drop locks.
fn status_at(path: &CStr) -> Option<libc::stat> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: the path ends in a zero byte, and `stat` fills the whole structure when it succeeds.
    unsafe { (libc::stat(path.as_ptr(), status.as_mut_ptr()) == 0).then(|| status.assume_init()) }
}

fn is_writable(descriptor: c_int) -> bool {
    // SAFETY: this only reads flags, and accepts any number.
    let flags = unsafe { libc::fcntl(descriptor, libc::F_GETFL) };
    flags >= 0 && flags & libc::O_ACCMODE == libc::O_RDWR
}

/// Equal for every name and descriptor of one file.
type Identity = (libc::dev_t, libc::ino_t);

fn identity(status: &libc::stat) -> Identity {
    (status.st_dev, status.st_ino)
}
