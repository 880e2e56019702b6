//! What a cache miss reads: users, roles and policies, each batch in one statement.

use std::collections::{BTreeSet, HashMap};

use super::database::Database;
use super::keys::{Loaded, PolicyKey, UserKey};
use super::query::{Policies, References, Roles};
use super::rows::Rows;
use super::sources;
use crate::error::Result;
use crate::model::Directory;
use crate::model::sources::RoleName;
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
    let Loaded { mut found, is_ahead } = database
        .read(seen, |query| {
            query.grants(Some(&ids));
            query.sourced_assignments(&database.sources, &ids);
            if let Some(role) = &public {
                query.role_headers(&Roles::Named(role, None));
            }
        })
        .await?;
    let sourced = sources::take_assignments(&database.sources, &mut found);
    let rows = Rows::new(found);
    let mut found: HashMap<_, _> = keys.iter().map(|key| (key.clone(), UserGrants::default())).collect();
    // Rows go to the user whose id they hold exactly, whatever else the column's collation let through.
    for assignment in rows.assignments.into_iter().chain(sourced) {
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

/// `ids` may hold the keys of names.
pub async fn roles(database: &Database, ids: &[String], seen: Option<i64>) -> Result<Loaded<Vec<Role>>> {
    let named: Vec<_> = ids.iter().filter_map(|id| RoleName::of_key(id)).collect();
    let names = ids.iter().map(|id| RoleName::of_key(id).map_or(id.as_str(), |it| it.name).to_owned());
    let names = Vec::from_iter(BTreeSet::from_iter(names));
    let organizations = Vec::from_iter(BTreeSet::from_iter(named.iter().filter_map(|it| it.organization)));
    let references = References { names: &names, organizations: &organizations, anywhere: &[] };
    let which = if named.is_empty() { Roles::Lineage(ids) } else { Roles::MeantWithAncestors(references) };
    let Loaded { found, is_ahead } = database.read(seen, |query| query.roles(&which)).await?;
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
