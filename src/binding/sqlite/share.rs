//! Linux: makes our SQLite lock files as if it were another process.
//!
//! 1. Its locks become open file description locks. These conflict with the POSIX locks of this very process, and
//!    no `close` or unlock by another library drops them.
//! 2. All our connections use one descriptor for a file, because SQLite takes a lock through one connection and
//!    releases it through another.
//! 3. That descriptor is closed only while nobody holds a lock on the file, since `close` would drop the POSIX locks
//!    of the app's SQLite. Until then it is kept, and used again.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char, c_int, c_short, c_void};
use std::os::fd::AsRawFd;

use parking_lot::Mutex;

use super::{Identity, identity, is_writable, plain_open, replace, replace_open_and_close};
use super::{status_at, status_of};

struct OpenFile {
    descriptor: c_int,
    users: usize,
}

static FILES: Mutex<BTreeMap<Identity, OpenFile>> = Mutex::new(BTreeMap::new());

/// Some sandboxes and emulators lack these locks.
pub fn is_supported() -> bool {
    // Lets tests reach what other systems do. Release builds do not have it.
    if cfg!(debug_assertions) && std::env::var_os("GATEWRIGHT_WITHOUT_OFD_LOCKS").is_some() {
        return false;
    }
    std::fs::File::open("/dev/null")
        .is_ok_and(|file| lock_whole(file.as_raw_fd(), libc::F_OFD_GETLK, libc::F_RDLCK))
}

/// Whether SQLite took the replacements.
pub fn install() -> bool {
    // SAFETY: SQLite calls `fcntl` as a variadic function. On Linux for x86-64 and AArch64, the only targets of this
    // module, a third integer or pointer arrives in the same register either way.
    replace_open_and_close(open, close) && unsafe { replace(c"fcntl", fcntl as *const ()) }
}

unsafe extern "C" fn fcntl(descriptor: c_int, command: c_int, argument: *mut c_void) -> c_int {
    let translated = match command {
        libc::F_GETLK => libc::F_OFD_GETLK,
        libc::F_SETLK => libc::F_OFD_SETLK,
        libc::F_SETLKW => libc::F_OFD_SETLKW,
        other => other,
    };
    // SAFETY: the three lock commands come with a pointer to a `flock`. Any other call is passed on as it came.
    unsafe {
        if translated != command {
            // SQLite leaves this unset, and the kernel demands zero.
            (&raw mut (*argument.cast::<libc::flock>()).l_pid).write(0);
        }
        libc::fcntl(descriptor, translated, argument)
    }
}

unsafe extern "C" fn open(path: *const c_char, flags: c_int, mode: c_int) -> c_int {
    // SAFETY: SQLite passes a C string that outlives the call.
    let path = unsafe { CStr::from_ptr(path) };
    // A temporary file, which nobody else knows.
    if flags & libc::O_EXCL != 0 {
        return plain_open(path, flags, mode);
    }
    let mut files = FILES.lock();
    let existing = status_at(path).filter(is_regular);
    if let Some(file) = existing.and_then(|status| files.get_mut(&identity(&status))) {
        let suffices = flags & libc::O_ACCMODE == libc::O_RDONLY || is_writable(file.descriptor);
        if suffices {
            file.users += 1;
            return file.descriptor;
        }
        if file.users > 0 {
            // SAFETY: errno is this thread's own. SQLite answers it by opening the file for reading.
            unsafe { *libc::__errno_location() = libc::EACCES };
            return -1;
        }
    }
    // Writable if possible, since the next connection may want to write. SQLite itself enforces `mode=ro`.
    let descriptor = existing
        .map(|_| plain_open(path, flags & !libc::O_ACCMODE | libc::O_RDWR, mode))
        .filter(|descriptor| *descriptor >= 0)
        .unwrap_or_else(|| plain_open(path, flags, mode));
    // SQLite refuses the numbers of the standard streams, and would be handed the same one for ever.
    let status = if descriptor > libc::STDERR_FILENO { status_of(descriptor) } else { None };
    let Some(status) = status.filter(is_regular) else { return descriptor };
    let file = files.entry(identity(&status)).or_insert(OpenFile { descriptor, users: 0 });
    // There are two only if the file was renamed or made writable meanwhile. The spare one must stay open.
    if file.users == 0 {
        file.descriptor = descriptor;
    }
    file.users += 1;
    file.descriptor
}

extern "C" fn close(descriptor: c_int) -> c_int {
    let mut files = FILES.lock();
    let Some(file) = files.values_mut().find(|file| file.descriptor == descriptor) else {
        // SAFETY: SQLite owns this descriptor, and is done with it.
        return unsafe { libc::close(descriptor) };
    };
    file.users = file.users.saturating_sub(1);
    if file.users == 0 {
        lock_whole(descriptor, libc::F_OFD_SETLK, libc::F_UNLCK);
        files.retain(|_, file| file.users > 0 || !close_if_harmless(file.descriptor));
    }
    0
}

/// A write lock on the whole file proves that nobody else has a lock, and lasts until `close` has dropped POSIX locks.
fn close_if_harmless(descriptor: c_int) -> bool {
    let is_harmless = lock_whole(descriptor, libc::F_OFD_SETLK, libc::F_WRLCK)
        || status_of(descriptor).is_none_or(|status| status.st_nlink == 0);
    if is_harmless {
        // SAFETY: the descriptor is ours, no connection uses it, and the caller forgets it.
        unsafe { libc::close(descriptor) };
    }
    is_harmless
}

fn lock_whole(descriptor: c_int, command: c_int, kind: c_int) -> bool {
    let mut lock = libc::flock { l_type: kind as c_short, l_whence: 0, l_start: 0, l_len: 0, l_pid: 0 };
    // SAFETY: `command` is a lock command, and these take a `flock`.
    unsafe { libc::fcntl(descriptor, command, &raw mut lock) == 0 }
}

fn is_regular(status: &libc::stat) -> bool {
    status.st_mode & libc::S_IFMT == libc::S_IFREG
}
