//! The reads of the editing API. They go to the database, not to the caches.

use serde_json::{Value, json};

use super::database::Database;
use super::paging::{Page, Paging};
use super::query::{Policies, Query, Roles};
use super::relationships;
use super::rows::{self, Rows};
use super::sql::Cell;
use super::transaction::Access;
use crate::error::Result;
use crate::model::Directory;
use crate::model::{Assignment, GrantScope, Permission, Policy, Relationship, Role, time};

/// One statement, outside any transaction.
pub(super) async fn fetch(database: &Database, build: impl Fn(&mut Query) + Sync) -> Result<Rows> {
    Ok(Rows::new(database.read(None, build).await?.found))
}

/// By id, or by name among the global roles.
pub async fn role(database: &Database, reference: &str) -> Result<Option<Role>> {
    let rows = fetch(database, |query| query.roles(&Roles::Named(&[reference.into()], None))).await?;
    Ok(Directory::new(&rows.roles).find(reference, None).cloned())
}

pub async fn role_by_name(
    database: &Database,
    name: &str,
    organization: Option<&str>,
) -> Result<Option<Role>> {
    let rows = fetch(database, |query| query.roles(&Roles::Named(&[name.into()], organization))).await?;
    Ok(Directory::new(&rows.roles).by_name(name, organization).cloned())
}

pub async fn roles(
    database: &Database,
    organization: Option<&str>,
    include_inactive: bool,
) -> Result<Vec<Role>> {
    let rows = fetch(database, |query| query.roles(&Roles::Visible(organization))).await?;
    Ok(rows.roles.into_iter().filter(|role| role.active || include_inactive).collect())
}

pub async fn policies(database: &Database, organization: Option<&str>) -> Result<Vec<Policy>> {
    let which = Policies::Of { global: true, organizations: organization.as_slice() };
    Ok(fetch(database, |query| query.policies(&which)).await?.policies)
}

/// `scope` is `None` for all members, `Some(None)` for the global ones.
pub async fn members(
    database: &Database,
    reference: &str,
    scope: Option<Option<&str>>,
    paging: &Paging,
    now: i64,
) -> Result<Page<Assignment>> {
    let after: (String, String) = match &paging.cursor {
        Some(cursor) => serde_json::from_str(cursor).map_err(|_| Paging::bad_cursor())?,
        None => Default::default(),
    };
    let after = &after;
    let items = database.retrying(|fresh| async move {
        let mut tx = database.begin(Access::Read, fresh).await?;
        let role = tx.find_role(reference, scope.flatten()).await?;
        let is_extended = tx.query().is_extended();
        let rows = tx.run(|sql| {
            let (user, id) = (sql.exact(r#""userId""#), sql.bind_as("Role.id", &role.id));
            let mut held = format!(
                r#"SELECT {user} AS u, {} AS o, {} AS e FROM @UserRole WHERE "roleId" = {id}"#,
                sql.exact("''"),
                sql.text("NULL")
            );
            if is_extended {
                let (organization, expiry) = (sql.exact(r#""organizationId""#), sql.millis(r#""expiresAt""#));
                held += &format!(
                    r#" UNION SELECT {user}, {organization}, {} FROM @GatewrightAssignment WHERE "roleId" = {id} AND ("expiresAt" IS NULL OR {expiry} > {})"#,
                    sql.text(&expiry),
                    sql.bind_integer(now)
                );
            }
            let (user, organization) = (sql.bind(&after.0), sql.bind(&after.1));
            let within = scope.map_or(String::new(), |scope| format!("AND o = {}", sql.bind(Cell::from(scope.unwrap_or_default()))));
            format!(
                "SELECT u, o, e FROM ({held}) held WHERE (u > {user} OR u = {user} AND o > {organization}) {within} ORDER BY u, o LIMIT {}",
                paging.limit + 1
            )
        });
        let named = |mut row| Assignment { role_id: role.id.clone(), role_name: role.name.clone(), ..rows::assignment(&mut row) };
        let items: Vec<_> = rows.await?.into_iter().map(named).collect();
        tx.commit().await?;
        Ok(items)
    });
    Ok(paging.page(items.await?, |last| {
        json!([last.user_id, last.scope.organization_id.as_deref().unwrap_or_default()]).to_string()
    }))
}

/// The document that `apply` takes, with names where they are unambiguous and without default values.
pub async fn export(database: &Database) -> Result<Value> {
    let everything = |query: &mut Query| {
        query.everything();
        relationships::select_all(query);
    };
    let mut found = database.read(None, everything).await?.found;
    let related = relationships::take_all(&mut found);
    let mut rows = Rows::new(found);
    rows.policies.iter().try_for_each(Policy::require_readable)?;
    let directory = Directory::new(&rows.roles);
    // With foreign keys off, deleting a role leaves its assignments behind.
    rows.assignments.retain(|held| directory.by_id(&held.role_id).is_some());
    let roles = rows.roles.iter().map(|role| {
        let scope = role.organization_id.as_deref();
        let parents = role.parent_roles.iter().map(|id| directory.reference_to(id, scope, Some(&role.id)));
        compact(json!({
            "id": role.id, "name": role.name, "description": role.description, "organizationId": scope,
            "system": role.system.then_some(true), "active": (!role.active).then_some(false),
            "parentRoles": parents.collect::<Vec<_>>(), "permissions": role.permissions.iter().map(shortest).collect::<Vec<_>>(),
        }))
    });
    let expiry_of = |scope: &GrantScope| {
        scope
            .expires_at
            .map(|millis| time::to_iso(millis.clamp(*time::STORABLE.start(), *time::STORABLE.end())))
    };
    let held = |user: &str, scope: &GrantScope, key: &str, what: Value| {
        let expiry = expiry_of(scope);
        compact(
            json!({ "userId": user, key: what, "organizationId": scope.organization_id, "expiresAt": expiry }),
        )
    };
    let assignments =
        rows::longest_lasting(std::mem::take(&mut rows.assignments), Assignment::key, |it| &it.scope);
    let assignments = assignments.values().map(|it| {
        let role = directory.reference_to(&it.role_id, it.scope.organization_id.as_deref(), None);
        held(&it.user_id, &it.scope, "role", role.into())
    });
    let grants = rows::longest_lasting(std::mem::take(&mut rows.grants), |it| it.key(), |it| &it.scope);
    let grants =
        grants.values().map(|it| held(&it.user_id, &it.scope, "permission", shortest(&it.permission)));
    let policies = rows.policies.iter().map(|policy| compact(json!(policy)));
    let mut document = json!({
        "roles": roles.collect::<Value>(), "assignments": assignments.collect::<Value>(),
        "grants": grants.collect::<Value>(), "policies": policies.collect::<Value>(),
    });
    let key = |it: &Relationship| {
        (it.object.clone(), it.relation.clone(), it.subject.clone(), it.scope.organization_id.clone())
    };
    let related = rows::longest_lasting(related, key, |it| &it.scope).into_values().map(|it| {
        compact(json!({
            "subject": it.subject, "relation": it.relation, "object": it.object,
            "organizationId": it.scope.organization_id, "expiresAt": expiry_of(&it.scope),
        }))
    });
    // An empty list would make `prune` delete the relationships that the app adds later.
    if let Some(members) = document.as_object_mut().filter(|_| related.len() > 0) {
        members.insert("relationships".into(), related.collect());
    }
    Ok(document)
}

fn shortest(permission: &Permission) -> Value {
    let label = permission.label();
    if Permission::parse(&label).as_ref() == Some(permission) { label.into() } else { json!(permission) }
}

/// Drops members that are null or an empty list, which mean the same as leaving them out.
fn compact(mut entry: Value) -> Value {
    if let Some(members) = entry.as_object_mut() {
        members.retain(|key, value| {
            key == "conditions" || !(value.is_null() || value.as_array().is_some_and(Vec::is_empty))
        });
    }
    entry
}
