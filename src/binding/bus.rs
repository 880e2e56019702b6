//! One connection to a shared cache's bus, as JavaScript holds it. [`Follower`] says what each method promises.

use napi_derive::napi;

use super::engine::NativeEngine;
use crate::cache::Follower;

#[napi]
pub struct BusFollower {
    follower: Follower,
}

#[napi]
impl BusFollower {
    #[napi(constructor, catch_unwind)]
    pub fn new(engine: &NativeEngine) -> Self {
        Self { follower: Follower::new(engine.engine.clone()) }
    }

    #[napi(catch_unwind)]
    pub fn hear(&mut self, message: String) {
        self.follower.hear(&message);
    }

    #[napi(catch_unwind)]
    pub fn send(&mut self, previous: Option<String>, next: String) {
        self.follower.send(previous, next);
    }

    #[napi(catch_unwind)]
    pub fn start_at(&mut self, head: String) {
        self.follower.start_at(head);
    }

    #[napi(catch_unwind)]
    pub fn begin_proof(&mut self) {
        self.follower.begin_proof();
    }

    #[napi(catch_unwind)]
    pub fn confirm(&mut self, head: String) -> bool {
        self.follower.confirm(&head)
    }
}
