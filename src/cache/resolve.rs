//! From a request to its rules, out of the caches or out of what one load brought.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::loading_cache::Entry;
use super::{Engine, Snapshot};
use crate::decision::{CompiledRole, EffectiveGrants, PolicySet, RuleSet, Subject};
use crate::error::{Error, Result};
use crate::store::{PolicyKey, UserKey};

#[derive(Deserialize)]
pub struct Request {
    pub user: Option<String>,
    pub organization: Option<String>,
    /// Action and resource type. `None` asks only for what the user holds.
    pub target: Option<(String, String)>,
    /// The caller's clock, which decides what has expired.
    pub now: i64,
}

pub struct Resolution {
    pub rules: RuleSet,
    /// How much longer the user and the roles stay cached.
    pub grants_last: Duration,
    pub policies_last: Duration,
}

/// Where entries come from. `None` is a miss.
pub(super) trait Source {
    fn user(&self, key: &UserKey) -> Option<Entry<Arc<Subject>>>;
    fn role(&self, id: &str) -> Option<Entry<Option<Arc<CompiledRole>>>>;
    fn policies(&self, key: &PolicyKey) -> Option<Entry<Arc<PolicySet>>>;
}

struct Cached<'a>(&'a Engine, Instant);

impl Source for Cached<'_> {
    fn user(&self, key: &UserKey) -> Option<Entry<Arc<Subject>>> {
        self.0.users.get(key, self.1)
    }

    fn role(&self, id: &str) -> Option<Entry<Option<Arc<CompiledRole>>>> {
        self.0.roles.get(id, self.1)
    }

    fn policies(&self, key: &PolicyKey) -> Option<Entry<Arc<PolicySet>>> {
        self.0.policies.get(key, self.1)
    }
}

impl Engine {
    /// Never waits. `None` when something must be loaded first.
    pub fn resolve_cached(&self, request: &Request, counts_as_hit: bool) -> Result<Option<Resolution>> {
        let epoch = self.epoch.load(Ordering::Acquire);
        let needs_store = self.user_key(request).is_some();
        if needs_store && !self.is_trusted() {
            return Ok(None);
        }
        let resolution = self.resolve(request, &Cached(self, Instant::now()))?;
        let resolution = resolution.filter(|_| !needs_store || epoch == self.epoch.load(Ordering::Acquire));
        if resolution.is_some() && needs_store && counts_as_hit {
            self.users.count_hit();
            self.roles.count_hit();
            self.policies.count_hit();
        }
        Ok(resolution)
    }

    pub fn resolve_loaded(&self, request: &Request, snapshot: &Snapshot) -> Result<Resolution> {
        self.resolve(request, snapshot)?
            .ok_or_else(|| Error::Internal("a load left a request incomplete".into()))
    }

    /// `None` when nobody is signed in and there is no public role.
    pub(super) fn user_key(&self, request: &Request) -> Option<UserKey> {
        match &request.user {
            Some(user) => Some(self.store.user_key(user, request.organization.as_deref())),
            None => self.public_role.as_deref().map(|role| UserKey::Public(role.into())),
        }
    }

    pub(super) fn policy_keys(&self, request: &Request) -> Vec<PolicyKey> {
        let Some((action, resource)) = &request.target else { return Vec::new() };
        self.store.policy_keys(request.organization.as_deref(), action, resource)
    }

    /// The user's effective grants, when their first entry expires, and the ids of the roles that `source` lacks for it.
    pub(super) fn grants(
        &self,
        request: &Request,
        user: &Entry<Arc<Subject>>,
        source: &impl Source,
    ) -> (EffectiveGrants, Instant, Result<Vec<String>>) {
        let (organization, isolation) = (request.organization.as_deref(), self.semantics.isolation_level);
        let mut grants =
            EffectiveGrants::new(&user.value, request.user.is_none(), organization, isolation, request.now);
        let mut expires = user.expires;
        let missing = grants.gather(&user.value, &mut |id| {
            let role = source.role(id)?;
            expires = expires.min(role.expires);
            Some(role.value)
        });
        (grants, expires, missing)
    }

    fn resolve(&self, request: &Request, source: &impl Source) -> Result<Option<Resolution>> {
        let Some(key) = self.user_key(request) else {
            let rules = RuleSet::no_session(self.semantics);
            return Ok(Some(Resolution { rules, grants_last: Duration::MAX, policies_last: Duration::MAX }));
        };
        let Some(user) = source.user(&key) else { return Ok(None) };
        let (grants, expires, missing) = self.grants(request, &user, source);
        let policies: Option<Vec<_>> =
            self.policy_keys(request).iter().map(|key| source.policies(key)).collect();
        let (true, Some(policies)) = (missing?.is_empty(), policies) else { return Ok(None) };

        let now = Instant::now();
        let policies_last = policies
            .iter()
            .map(|entry| entry.expires.saturating_duration_since(now))
            .min()
            .unwrap_or(Duration::MAX);
        let policies: Vec<_> = policies.into_iter().map(|entry| entry.value).collect();
        let target = request.target.as_ref().map(|(action, resource)| (action.as_str(), resource.as_str()));
        let rules = RuleSet::select(grants, &policies, target, self.semantics);
        Ok(Some(Resolution { rules, grants_last: expires.saturating_duration_since(now), policies_last }))
    }
}
