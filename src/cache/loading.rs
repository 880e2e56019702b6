//! Loads what a batch of cold checks needs, and compiles it.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use parking_lot::Mutex;

use super::dependency::{Dependency, History};
use super::graph::Graph;
use super::loading_cache::{Entries, Entry, entries_of};
use super::resolve::Source;
use super::{Engine, Request, Unsettled};
use crate::decision::{CompiledRole, PolicySet, Subject};
use crate::error::{Error, Result};
use crate::model::Stale;
use crate::model::sources::RoleName;
use crate::store::{Loaded, PolicyKey, UserKey};

/// Roles in one statement.
pub(super) const ROLE_BATCH: usize = 1024;

/// What one load found. It answers the checks that waited for it even if nothing could be cached.
#[derive(Default)]
pub struct Snapshot {
    users: Entries<UserKey, Arc<Subject>>,
    roles: Entries<String, Option<Arc<CompiledRole>>>,
    policies: Entries<PolicyKey, Arc<PolicySet>>,
    /// Why `policies` is empty. Some checks can be answered without them.
    pub(super) policy_failure: Option<Error>,
    pub(super) graph: Graph,
    /// Of the history, when the load began.
    position: u64,
}

impl Snapshot {
    /// Whether the store has held all of it at one moment. One object may have changed meanwhile, if it was read in
    /// one piece: the moment is then that of its read. So a team that changes all the time holds nobody up.
    fn is_one_state(&self, history: &Mutex<History>) -> bool {
        let (rules, objects, mut changed) = (self.dependencies(), self.graph.dependencies(), None);
        let matters = |stale: &Dependency| {
            rules.contains(stale)
                || objects
                    .get(stale)
                    .is_some_and(|is_one_piece| !is_one_piece || changed.get_or_insert(*stale) != stale)
        };
        let history = history.lock();
        // Rules alone do not wait for a commit, which may hang.
        if self.graph.is_empty() {
            !history.overtook(self.position, matters)
        } else {
            !history.unsettles(self.position, matters)
        }
    }

    fn dependencies(&self) -> HashSet<Dependency> {
        let users = self.users.keys().map(|key| Dependency::user(key.user_id()));
        let roles = self.roles.keys().map(|id| Dependency::role(id));
        let policies = self.policies.keys().map(|key| Dependency::policies(key.organization.as_deref()));
        users.chain(roles).chain(policies).collect()
    }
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

impl Engine {
    /// Everything that the requests need, from one state of the rules. Edits that concern none of it do not delay it.
    pub async fn load(self: &Arc<Self>, requests: &[Request]) -> Result<Snapshot> {
        if self.is_closed() {
            return Err(Error::closed());
        }
        self.ensure_trusted().await?;
        const TRIES: usize = 3;
        const TRIES_WITH_RELATIONSHIPS: usize = 12;
        for _ in 1..TRIES {
            let snapshot = self.load_once(requests).await?;
            if snapshot.is_one_state(&self.history) {
                return Ok(snapshot);
            }
        }
        // Edits keep overtaking the load, so it takes its turn among them.
        let _turn = self.editing.wait_for_turn().await?;
        let mut tries = TRIES;
        loop {
            let mut snapshot = self.load_once(requests).await?;
            if snapshot.graph.is_empty() || snapshot.is_one_state(&self.history) {
                return Ok(snapshot);
            }
            if tries == TRIES_WITH_RELATIONSHIPS {
                let why =
                    "The relationships that this check needs kept changing while they were read. Try again.";
                snapshot.graph.failure = Some(Error::Store(why.into()));
                return Ok(snapshot);
            }
            tries += 1;
        }
    }

    /// Whether nothing at all has been invalidated since the load began.
    pub fn is_current(&self, snapshot: &Snapshot) -> bool {
        self.history.lock().position() == snapshot.position
    }

    async fn load_once(self: &Arc<Self>, requests: &[Request]) -> Result<Snapshot> {
        let position = self.history.lock().position();
        let (rules, graph) = tokio::join!(self.load_rules(requests), self.load_graph(requests));
        Ok(Snapshot { graph, position, ..rules? })
    }

    async fn load_rules(self: &Arc<Self>, requests: &[Request]) -> Result<Snapshot> {
        let requests: Vec<_> =
            requests.iter().filter_map(|request| Some((request, self.user_key(request)?))).collect();
        let user_keys = distinct(requests.iter().map(|(_, key)| key.clone()));
        let policy_keys = distinct(requests.iter().flat_map(|(request, _)| self.policy_keys(request)));
        if user_keys.iter().any(|key| matches!(key, UserKey::Member(_))) {
            self.has_member_keys.store(true, Ordering::Release);
        }
        // A database that cannot be followed fails its checks. An adapter whose bus is lost answers each itself.
        let skips_caches = self.store.database().is_none() && !self.is_trusted();
        let (users, policies) = if skips_caches {
            let (users, policies) =
                tokio::join!(self.clone().load_users(user_keys), self.clone().load_policies(policy_keys));
            let now = Instant::now();
            (users.map(|found| entries_of(found, now)), policies.map(|found| entries_of(found, now)))
        } else {
            tokio::join!(
                self.users.fetch(user_keys, |keys| self.clone().load_users(keys)),
                self.policies.fetch(policy_keys, |keys| self.clone().load_policies(keys)),
            )
        };
        let mut snapshot = Snapshot { users: users?, ..Snapshot::default() };
        match policies {
            Ok(policies) => snapshot.policies = policies,
            // The users may have come from the cache, and the failure may have taken longer than its trust lasted.
            Err(failure) if skips_caches || self.is_trusted() => snapshot.policy_failure = Some(failure),
            Err(failure) => return Err(failure),
        }
        loop {
            let missing = requests.iter().filter_map(|(request, key)| {
                // A request that is over a limit hears so when it is resolved, and does not fail the others.
                Some(self.gather(request, snapshot.users.get(key)?, &snapshot).ok()?.missing)
            });
            let missing = distinct(missing.flatten());
            if missing.is_empty() {
                return Ok(snapshot);
            }
            snapshot.roles.extend(self.roles.fetch(missing, |ids| self.clone().load_roles(ids)).await?);
        }
    }

    /// Rows that are newer than the cached rules must not meet them, so the feed catches up first.
    pub(super) async fn in_step<T>(&self, loaded: Loaded<T>) -> Result<T> {
        if loaded.is_ahead {
            self.catch_up().await?;
        }
        Ok(loaded.found)
    }

    async fn load_users(self: Arc<Self>, keys: Vec<UserKey>) -> Result<HashMap<UserKey, Arc<Subject>>> {
        let began = Instant::now();
        let unsettled = Unsettled::all();
        for key in &keys {
            if unsettled.includes(|| Stale::User(key.user_id().unwrap_or_default().into())) {
                // The load then answers those who wait for it already, and nobody else.
                self.users.remove(key);
            }
        }
        let found = self.in_step(self.store.users(&keys, self.feed_position()).await?).await?;
        self.run_pending_refreshes(&found, began).await?;
        let compile = |(key, grants)| (key, self.interners.subject(grants, &self.compiler));
        Ok(found.into_iter().map(compile).collect())
    }

    async fn load_roles(
        self: Arc<Self>,
        ids: Vec<String>,
    ) -> Result<HashMap<String, Option<Arc<CompiledRole>>>> {
        let mut roles: HashMap<_, _> = ids.iter().map(|id| (id.clone(), None)).collect();
        for batch in ids.chunks(ROLE_BATCH) {
            for role in self.in_step(self.store.roles(batch, self.feed_position()).await?).await? {
                let named =
                    RoleName { organization: role.organization_id.as_deref(), name: &role.name }.key();
                let compiled = self.interners.role(role, &self.compiler);
                if let Some(asked) = roles.get_mut(&named) {
                    *asked = Some(compiled.clone());
                }
                roles.insert(compiled.role.id.clone(), Some(compiled));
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
            .map(|(key, policies)| (key, self.interners.policies(policies, &self.compiler)))
            .collect())
    }
}

fn distinct<T: Eq + Hash>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.collect::<HashSet<_>>().into_iter().collect()
}
