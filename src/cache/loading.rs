//! Loads what a batch of cold checks needs, and compiles it.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::loading_cache::{Entries, Entry};
use super::resolve::Source;
use super::{Engine, Request};
use crate::decision::{CompiledRole, DirectGrants, PolicySet, Subject};
use crate::error::{Error, Result};
use crate::model::{Role, UserGrants};
use crate::store::{Loaded, PolicyKey, UserKey};

/// Roles in one statement.
pub(super) const ROLE_BATCH: usize = 1024;

/// What one load found. It answers the checks that waited for it even if nothing could be cached.
#[derive(Default)]
pub struct Snapshot {
    users: Entries<UserKey, Arc<Subject>>,
    roles: Entries<String, Option<Arc<CompiledRole>>>,
    policies: Entries<PolicyKey, Arc<PolicySet>>,
}

impl Source for Snapshot {
    fn user(&self, key: &UserKey) -> Option<Entry<Arc<Subject>>> {
        self.users.get(key).cloned()
    }

    fn role(&self, id: &str) -> Option<Entry<Option<Arc<CompiledRole>>>> {
        self.roles.get(id).cloned()
    }

    fn policies(&self, key: &PolicyKey) -> Option<Entry<Arc<PolicySet>>> {
        self.policies.get(key).cloned()
    }
}

/// Finds what is compiled already by its content, so that equal definitions are compiled once and shared.
pub struct Interner<T> {
    /// Two keyed hashes, 128 bits together, stand in for the content.
    hashers: [RandomState; 2],
    known: Mutex<HashMap<[u64; 2], Weak<T>>>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { hashers: Default::default(), known: Mutex::default() }
    }
}

impl<T> Interner<T> {
    fn intern<C: Hash>(&self, content: C, compile: impl FnOnce(C) -> T) -> Arc<T> {
        let key = self.hashers.each_ref().map(|hasher| hasher.hash_one(&content));
        if let Some(compiled) = self.known.lock().get(&key).and_then(Weak::upgrade) {
            return compiled;
        }
        let compiled = Arc::new(compile(content));
        let mut known = self.known.lock();
        if known.len() == known.capacity() {
            known.retain(|_, compiled| compiled.strong_count() > 0);
            let live = known.len();
            known.reserve(live);
        }
        known.insert(key, Arc::downgrade(&compiled));
        compiled
    }
}

impl Engine {
    pub async fn load(self: &Arc<Self>, requests: &[Request]) -> Result<Snapshot> {
        if self.is_closed() {
            return Err(Error::closed());
        }
        self.ensure_trusted().await?;
        const TRIES: usize = 3;
        for _ in 1..TRIES {
            let epoch = self.epoch.load(Ordering::Acquire);
            let snapshot = self.load_once(requests).await?;
            if epoch == self.epoch.load(Ordering::Acquire) {
                return Ok(snapshot);
            }
        }
        // Edits keep overtaking the load, so it takes its turn among them.
        let _turn = self.editing.wait_for_turn().await?;
        self.load_once(requests).await
    }

    async fn load_once(self: &Arc<Self>, requests: &[Request]) -> Result<Snapshot> {
        let requests: Vec<_> =
            requests.iter().filter_map(|request| Some((request, self.user_key(request)?))).collect();
        let user_keys = distinct(requests.iter().map(|(_, key)| key.clone()));
        let policy_keys = distinct(requests.iter().flat_map(|(request, _)| self.policy_keys(request)));
        if user_keys.iter().any(|key| matches!(key, UserKey::Member(_))) {
            self.has_member_keys.store(true, Ordering::Release);
        }
        let (users, policies) = tokio::join!(
            self.users.fetch(user_keys, |keys| self.clone().load_users(keys)),
            self.policies.fetch(policy_keys, |keys| self.clone().load_policies(keys)),
        );
        let mut snapshot = Snapshot { users: users?, policies: policies?, ..Snapshot::default() };
        loop {
            let missing = requests.iter().filter_map(|(request, key)| {
                // A request that is over a limit hears so when it is resolved, and does not fail the others.
                self.grants(request, snapshot.users.get(key)?, &snapshot).2.ok()
            });
            let missing = distinct(missing.flatten());
            if missing.is_empty() {
                return Ok(snapshot);
            }
            snapshot.roles.extend(self.roles.fetch(missing, |ids| self.clone().load_roles(ids)).await?);
        }
    }

    /// Rows that are newer than the cached rules must not meet them, so the feed catches up first.
    async fn in_step<T>(&self, loaded: Loaded<T>) -> Result<T> {
        if loaded.is_ahead {
            self.catch_up().await?;
        }
        Ok(loaded.found)
    }

    async fn load_users(self: Arc<Self>, keys: Vec<UserKey>) -> Result<HashMap<UserKey, Arc<Subject>>> {
        let began = std::time::Instant::now();
        let found = self.in_step(self.store.users(&keys, self.feed_position()).await?).await?;
        self.run_pending_refreshes(&found, began).await?;
        let compile = |UserGrants { roles, grants, role_names }| {
            let direct = (!grants.is_empty() || !role_names.is_empty())
                .then(|| Arc::new(DirectGrants::compile(grants, role_names, &self.compiler)));
            Subject::new(roles, direct)
        };
        let subjects = found.into_iter().map(|(key, grants)| (key, self.subjects.intern(grants, compile)));
        Ok(subjects.collect())
    }

    async fn load_roles(
        self: Arc<Self>,
        ids: Vec<String>,
    ) -> Result<HashMap<String, Option<Arc<CompiledRole>>>> {
        let mut roles: HashMap<_, _> = ids.iter().map(|id| (id.clone(), None)).collect();
        for batch in ids.chunks(ROLE_BATCH) {
            for role in self.in_step(self.store.roles(batch, self.feed_position()).await?).await? {
                let compile = |role: Role| CompiledRole::compile(role, &self.compiler);
                roles.insert(role.id.clone(), Some(self.compiled_roles.intern(role, compile)));
            }
        }
        Ok(roles)
    }

    async fn load_policies(
        self: Arc<Self>,
        keys: Vec<PolicyKey>,
    ) -> Result<HashMap<PolicyKey, Arc<PolicySet>>> {
        let found = self.in_step(self.store.policies(&keys, self.feed_position()).await?).await?;
        Ok(found
            .into_iter()
            .map(|(key, policies)| (key, Arc::new(PolicySet::compile(policies, &self.compiler))))
            .collect())
    }
}

fn distinct<T: Eq + Hash>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.collect::<HashSet<_>>().into_iter().collect()
}
