//! Drops what has gone stale. It is synchronous: a check that starts afterwards reads the store.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::Engine;
use super::invalidation_queue::Forget;
use super::loading::ROLE_BATCH;
use crate::error::Result;
use crate::model::{Stale, UserGrants};
use crate::store::UserKey;

/// Beyond this, forgetting everything is cheaper than forgetting each.
const MOST_AT_ONCE: usize = 2_000;
const MOST_PENDING_REFRESHES: usize = 10_000;

impl Engine {
    pub fn invalidate(&self, all: &[Stale]) {
        let all = if all.len() > MOST_AT_ONCE { &[Stale::Everything] } else { all };
        let is_shared = all.iter().any(|stale| !matches!(stale, Stale::User(_)));
        let next_epoch = || self.epoch.fetch_add(is_shared.into(), Ordering::AcqRel);
        next_epoch();
        for stale in all {
            self.drop_stale(stale);
        }
        next_epoch();
    }

    /// What JavaScript must forget since it last asked.
    pub fn drain_invalidations(&self) -> Option<Forget> {
        if !self.is_trusted() {
            self.invalidations.note_everything();
        }
        self.invalidations.drain()
    }

    fn drop_stale(&self, stale: &Stale) {
        let has_roles = self.store.database().is_some();
        match stale {
            Stale::UserAndRoles(user) if has_roles => return self.drop_user_and_roles(user),
            Stale::User(user) | Stale::UserAndRoles(user) => return drop(self.drop_user(user)),
            Stale::Role(id) => drop(self.roles.remove(id)),
            Stale::Roles => self.roles.clear(),
            Stale::PoliciesOf(Some(id)) => {
                self.policies.remove_where(|key| key.organization.as_ref() == Some(id));
            }
            Stale::PoliciesOf(None) | Stale::Policies => self.policies.clear(),
            Stale::UsersAndRoles | Stale::Everything => {
                self.users.clear();
                self.roles.clear();
                if *stale == Stale::Everything {
                    self.policies.clear();
                }
            }
        }
        // Any change to a role may be the one that gives it, or takes from it, the public role's name.
        if let Some(role) = self.public_role.as_deref().filter(|_| *stale != Stale::Policies) {
            self.users.remove(&UserKey::Public(role.into()));
        }
        self.invalidations.note_everything();
    }

    /// Gives the ids of the roles that the user was cached with.
    fn drop_user(&self, user: &str) -> Vec<String> {
        let subject = self.users.remove(&UserKey::User(user.into()));
        if self.store.database().is_none() && self.has_member_keys.load(Ordering::Acquire) {
            self.users.remove_where(|key| key.user_id() == Some(user));
        }
        self.invalidations.note_user(Some(user));
        subject.iter().flat_map(|subject| &subject.roles).map(|(id, _)| id.clone()).collect()
    }

    fn drop_user_and_roles(&self, user: &str) {
        // The user may not be cached, or may have new roles, so the next load drops those roles too.
        let mut pending_refreshes = self.pending_refreshes.lock();
        pending_refreshes.insert(user.into(), Instant::now());
        if pending_refreshes.len() > MOST_PENDING_REFRESHES {
            self.drop_stale(&Stale::Roles);
            pending_refreshes.clear();
        }
        drop(pending_refreshes);
        self.drop_lineage(self.drop_user(user));
    }

    /// A load that `began` before the invalidation may show the user's old roles, and so settles nothing.
    pub(super) async fn run_pending_refreshes(
        &self,
        found: &HashMap<UserKey, UserGrants>,
        began: Instant,
    ) -> Result<()> {
        let is_due = |since: &Instant| *since <= began;
        let due: Vec<_> = {
            let pending_refreshes = self.pending_refreshes.lock();
            let users = found.iter().filter_map(|(key, grants)| Some((key.user_id()?, grants)));
            users.filter(|(user, _)| pending_refreshes.get(*user).is_some_and(is_due)).collect()
        };
        let held: HashSet<_> =
            due.iter().flat_map(|(_, grants)| &grants.roles).map(|(id, _)| id.clone()).collect();
        let mut ids = Vec::from_iter(held);
        // Only the store knows the ancestors of a role that is not cached, and they may be.
        for batch in ids.clone().chunks(ROLE_BATCH) {
            ids.extend(self.store.roles(batch, None).await?.found.into_iter().map(|role| role.id));
        }
        self.drop_lineage(ids);
        let mut pending_refreshes = self.pending_refreshes.lock();
        for (user, _) in due {
            if pending_refreshes.get(user).is_some_and(is_due) {
                pending_refreshes.remove(user);
            }
        }
        Ok(())
    }

    /// Drops these roles and those of their ancestors that are cached.
    fn drop_lineage(&self, mut ids: Vec<String>) {
        let mut dropped_any = false;
        while let Some(id) = ids.pop() {
            if let Some(cached) = self.roles.remove(&id) {
                dropped_any = true;
                ids.extend(cached.iter().flat_map(|compiled| compiled.role.parent_roles.clone()));
            }
        }
        if dropped_any {
            self.invalidations.note_everything();
        }
    }
}
