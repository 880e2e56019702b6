//! Tells JavaScript which of the answers it remembers must go. Written after the caches have changed, never before.

use parking_lot::Mutex;
use serde::Serialize;

const MOST_USERS: usize = 10_000;

#[derive(Default)]
pub struct InvalidationQueue(Mutex<Forget>);

#[derive(Default, Serialize)]
pub struct Forget {
    pub everything: bool,
    /// `None` is the anonymous caller.
    users: Vec<Option<String>>,
}

impl InvalidationQueue {
    pub fn note_user(&self, user: Option<&str>) {
        let mut forget = self.0.lock();
        if forget.users.len() < MOST_USERS {
            forget.users.push(user.map(str::to_owned));
        } else {
            forget.everything = true;
        }
    }

    pub fn note_everything(&self) {
        self.0.lock().everything = true;
    }

    /// `None` when there is nothing to forget.
    pub fn drain(&self) -> Option<Forget> {
        Some(std::mem::take(&mut *self.0.lock()))
            .filter(|forget| forget.everything || !forget.users.is_empty())
    }
}
