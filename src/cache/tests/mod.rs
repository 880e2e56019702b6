//! The caches without a store: entries are put into them as a load would, and read back as a check would.

mod invalidation;
mod loading;
mod sharing;
mod trust;

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use serde_json::{Value, json};

use super::loading_cache::LoadingCache;
use super::resolve::Terms;
use super::{Engine, Request};
use crate::model::{GrantScope, Permission, Role, UserGrants};
use crate::store::{Database, PolicyKey, Store, UserKey};

fn engine_on(store: Store, change_feed: Value) -> Arc<Engine> {
    let limits = json!({ "ttlMs": 600_000, "maxSize": 100 });
    let semantics = json!({
        "isolationLevel": "strict", "allowCrossOrganization": false, "policiesOverrideDeny": false, "strictDenies": false,
    });
    let settings = json!({
        "semantics": semantics, "transformers": [], "permissions": limits, "policies": limits, "changeFeed": change_feed,
    });
    Engine::new(store, serde_json::from_value(settings).unwrap())
}

async fn put<K, V>(cache: &LoadingCache<K, V>, key: K, value: V)
where
    K: Clone + Eq + Hash + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    cache.remove(&key);
    cache.fetch(vec![key.clone()], |_| async { Ok(HashMap::from([(key, value)])) }).await.unwrap();
}

fn role(id: &str, organization: Option<&str>, permissions: &[&str]) -> Role {
    Role {
        id: id.into(),
        name: "editor".into(),
        organization_id: organization.map(Into::into),
        permissions: permissions.iter().map(|text| Permission::parse(text).unwrap()).collect(),
        active: true,
        ..Role::default()
    }
}

async fn put_role(engine: &Engine, role: Role) {
    put(&engine.roles, role.id.clone(), Some(engine.interners.role(role, &engine.compiler))).await;
}

async fn put_user(engine: &Engine, user: &str, organization: Option<&str>, roles: &[&str]) {
    let scope = GrantScope { organization_id: organization.map(Into::into), expires_at: None };
    let roles = roles.iter().map(|id| (id.to_string(), scope.clone())).collect();
    let subject = engine.interners.subject(UserGrants { roles, ..UserGrants::default() }, &engine.compiler);
    put(&engine.users, UserKey::User(user.into()), subject).await;
}

/// In each of the tenants `a` and `b`, the user of that name holds a role of that id, which may `read:post`.
async fn two_tenants() -> Arc<Engine> {
    let pool = serde_json::from_value(json!({ "connectTimeoutMs": 1000, "queryTimeoutMs": 1000 })).unwrap();
    let engine =
        engine_on(Store::Sql(Box::new(Database::new("sqlite::memory:", pool).unwrap())), Value::Null);
    for organization in [None, Some("a"), Some("b")] {
        let key = PolicyKey { organization: organization.map(Into::into), target: None };
        put(&engine.policies, key, engine.interners.policies(Vec::new(), &engine.compiler)).await;
    }
    for tenant in ["a", "b"] {
        put_role(&engine, role(tenant, Some(tenant), &["read:post"])).await;
        put_user(&engine, tenant, Some(tenant), &[tenant]).await;
    }
    engine
}

fn request(user: &str, organization: &str) -> Request {
    let target = Some(("read".into(), "post".into()));
    Request {
        user: Some(user.into()),
        organization: Some(organization.into()),
        target,
        now: 0,
        ..Request::default()
    }
}

/// `None` on a cache miss.
fn terms(engine: &Engine, user: &str, organization: &str) -> Option<Terms> {
    engine.resolve_cached(&request(user, organization), true).unwrap()?.terms
}
