//! What an edit locks, so that what it has checked still holds when it commits.
//!
//! On PostgreSQL, an edit within tenants shares the database's lock and holds one lock for each tenant. MySQL's
//! named locks cannot be shared, and SQLite has one writer, so there every edit takes the database's lock.

use std::collections::BTreeSet;
use std::time::Duration;

use md5::{Digest, Md5};

/// The lock of the whole database. Every release must use the same, since they may run side by side.
const POSTGRES_LOCK: i64 = 0x6761_7465_7772;
/// The first half of each tenant's key.
const POSTGRES_TENANTS: i32 = 0x6761_7465;
/// PostgreSQL reserves room for this many locks a connection, by default.
pub const MOST_TENANTS: usize = 64;

/// The part of the database that an edit may change.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Scope {
    /// What these organizations own. The empty id owns the global assignments, direct grants and policies.
    Tenants(BTreeSet<String>),
    /// Also the global roles, on which the edits of every tenant rely.
    Everything,
}

impl Scope {
    /// Widens to everything if there are too many to lock one by one.
    pub fn of<'a>(organizations: impl IntoIterator<Item = Option<&'a str>>) -> Self {
        let tenants: BTreeSet<&str> = organizations.into_iter().map(Option::unwrap_or_default).collect();
        if tenants.len() > MOST_TENANTS {
            return Self::Everything;
        }
        Self::Tenants(tenants.into_iter().map(str::to_owned).collect())
    }

    /// Whether what this organization owns may be changed.
    pub fn covers(&self, organization: Option<&str>) -> bool {
        match self {
            Self::Tenants(tenants) => tenants.contains(organization.unwrap_or_default()),
            Self::Everything => true,
        }
    }

    /// Both together.
    pub(super) fn with(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Tenants(some), Self::Tenants(more)) => {
                Self::of(some.union(more).map(|id| Some(id.as_str())))
            }
            _ => Self::Everything,
        }
    }

    /// Takes its locks in order for as long as they are free, and is true if all were.
    pub(super) fn postgres_attempt(&self) -> String {
        let Self::Tenants(tenants) = self else {
            return format!("pg_try_advisory_xact_lock({POSTGRES_LOCK})");
        };
        let keys: BTreeSet<i32> = tenants.iter().map(|tenant| tenant_key(tenant)).collect();
        let each = keys
            .iter()
            .map(|key| format!(" WHEN NOT pg_try_advisory_xact_lock({POSTGRES_TENANTS}, {key}) THEN FALSE"));
        format!(
            "CASE WHEN NOT pg_try_advisory_xact_lock_shared({POSTGRES_LOCK}) THEN FALSE{} ELSE TRUE END",
            each.collect::<String>()
        )
    }

    /// The statements that take its locks, in the same order in every process so that none deadlock.
    pub(super) fn postgres_locks(&self) -> String {
        let Self::Tenants(tenants) = self else {
            return format!("SELECT pg_advisory_xact_lock({POSTGRES_LOCK})");
        };
        let keys: BTreeSet<i32> = tenants.iter().map(|tenant| tenant_key(tenant)).collect();
        let each =
            keys.iter().map(|key| format!("; SELECT pg_advisory_xact_lock({POSTGRES_TENANTS}, {key})"));
        format!("SELECT pg_advisory_xact_lock_shared({POSTGRES_LOCK}){}", each.collect::<String>())
    }
}

/// Bounds each later wait for a lock. Zero would mean no bound.
pub(super) fn postgres_wait(wait: Duration) -> String {
    format!("SET LOCAL lock_timeout = {}", wait.as_millis().max(1))
}

/// Takes the locks that are free. Its one row says for each tenant whether it got the lock.
pub(super) fn postgres_try(tenants: &[&str]) -> String {
    let each = tenants.iter().map(|tenant| {
        format!("pg_try_advisory_xact_lock({POSTGRES_TENANTS}, {})::int::text", tenant_key(tenant))
    });
    format!("SELECT {}", each.collect::<Vec<_>>().join(", "))
}

/// Two tenants with the same key only take turns.
fn tenant_key(tenant: &str) -> i32 {
    Md5::digest(tenant).iter().take(4).fold(0, |key, byte| key << 8 | i32::from(*byte)) & i32::MAX
}

/// The name of the database's lock, which every release must agree on.
pub(super) fn mysql_name(database: &str) -> String {
    let digest: String = Md5::digest(database).iter().map(|byte| format!("{byte:02x}")).collect();
    format!("gatewright:{digest}")
}
