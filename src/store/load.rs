//! What a cache miss reads: users, roles and policies, each batch in one statement.

use std::collections::HashMap;

use super::database::Database;
use super::keys::{Loaded, PolicyKey, UserKey};
use super::query::{Policies, Roles};
use super::rows::Rows;
use crate::error::Result;
use crate::model::Directory;
use crate::model::{GrantScope, Policy, Role, UserGrants};

pub async fn users(
    database: &Database,
    keys: &[UserKey],
    seen: Option<i64>,
) -> Result<Loaded<HashMap<UserKey, UserGrants>>> {
    let ids: Vec<&str> = keys.iter().filter_map(UserKey::user_id).collect();
    let public = keys
        .iter()
        .find_map(|key| if let UserKey::Public(role) = key { Some([role.to_string()]) } else { None });
    let Loaded { found, is_ahead } = database
        .read(seen, |query| {
            query.grants(Some(&ids));
            if let Some(role) = &public {
                query.role_headers(&Roles::Named(role, None));
            }
        })
        .await?;
    let rows = Rows::new(found);
    let mut found: HashMap<_, _> = keys.iter().map(|key| (key.clone(), UserGrants::default())).collect();
    // Rows go to the user whose id they hold exactly, whatever else the column's collation let through.
    for assignment in rows.assignments {
        if let Some(grants) = found.get_mut(&UserKey::User(assignment.user_id.into())) {
            grants.roles.push((assignment.role_id, assignment.scope));
        }
    }
    for grant in rows.grants {
        if let Some(grants) = found.get_mut(&UserKey::User(grant.user_id.into())) {
            grants.grants.push((grant.permission, grant.scope));
        }
    }
    if let Some([name]) = public
        && let Some(role) = Directory::new(&rows.roles).find(&name, None)
        && let Some(grants) = found.get_mut(&UserKey::Public(name.into()))
    {
        grants.roles.push((role.id.clone(), GrantScope::default()));
    }
    Ok(Loaded { found, is_ahead })
}

pub async fn roles(database: &Database, ids: &[String], seen: Option<i64>) -> Result<Loaded<Vec<Role>>> {
    let Loaded { found, is_ahead } = database.read(seen, |query| query.roles(&Roles::Lineage(ids))).await?;
    Ok(Loaded { found: Rows::new(found).roles, is_ahead })
}

pub async fn policies(
    database: &Database,
    keys: &[PolicyKey],
    seen: Option<i64>,
) -> Result<Loaded<HashMap<PolicyKey, Vec<Policy>>>> {
    let organizations: Vec<&str> = keys.iter().filter_map(|key| key.organization.as_deref()).collect();
    let which = Policies::Of { global: organizations.len() < keys.len(), organizations: &organizations };
    let Loaded { found: rows, is_ahead } = database.read(seen, |query| query.policies(&which)).await?;
    let mut found: HashMap<_, _> = keys.iter().map(|key| (key.clone(), Vec::new())).collect();
    for policy in Rows::new(rows).policies {
        if let Some(policies) =
            found.get_mut(&PolicyKey { organization: policy.organization_id.clone(), target: None })
        {
            policies.push(policy);
        }
    }
    Ok(Loaded { found, is_ahead })
}
