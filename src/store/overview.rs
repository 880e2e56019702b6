//! Reads across all tenants, for those who review access.

use serde_json::{Value, json};

use super::database::Database;
use super::paging::{Page, Paging};
use super::query::{Holders, Policies, Roles};
use super::read::fetch;
use super::sources::Aliased;
use super::sql::{Row, Sql};
use super::transaction::Access;
use crate::error::Result;
use crate::model::sources::Sources;

const USER: &str = r#""userId""#;
const ORGANIZATION: &str = r#""organizationId""#;

/// Whose ids to list.
#[derive(Clone, Copy)]
pub enum Listed<'a> {
    Organizations,
    /// Of one organization, or all.
    Users(Option<&'a str>),
}

impl Listed<'_> {
    /// For each table that holds such ids: the id, the table, and what a row must pass.
    fn places(
        self,
        sql: &mut Sql,
        sources: &Sources,
        is_extended: bool,
    ) -> Vec<(String, String, Vec<String>)> {
        let mut places = Vec::new();
        let (column, tables, within): (_, &[_], _) = match self {
            Self::Organizations => (ORGANIZATION, &["Assignment", "UserPermission", "Role", "Policy"], None),
            Self::Users(within) => (USER, &["Assignment", "UserPermission"], within),
        };
        if matches!(self, Self::Users(None)) {
            places.push((sql.as_id(USER), "@UserRole".into(), Vec::new()));
        }
        for table in tables.iter().filter(|_| is_extended) {
            let tests = within.map(|id| format!("{ORGANIZATION} = {}", sql.bind(id)));
            places.push((column.into(), format!("@Gatewright{table}"), Vec::from_iter(tests)));
        }
        for source in &sources.assignments {
            let table = Aliased { table: &source.table, alias: "s" };
            let (id, test) = match (self, table.organization(sql)) {
                (Self::Users(None), _) => (table.column(sql, &source.user), None),
                (_, None) => continue,
                (Self::Organizations, Some(owner)) => (owner, None),
                (Self::Users(Some(id)), Some(owner)) => {
                    let id = sql.bind(id);
                    (table.column(sql, &source.user), Some(owner.is(sql, &sql.as_id(&id))))
                }
            };
            places.push((id.exact(sql), table.clause(), table.tests(sql).into_iter().chain(test).collect()));
        }
        places
    }
}

/// One page of the ids that contain `search`, in the database's order.
pub async fn ids(
    database: &Database,
    listed: Listed<'_>,
    search: &str,
    paging: &Paging,
) -> Result<Page<String>> {
    let (after, limit) = (&paging.last_id()?, paging.limit + 1);
    let pattern = &format!("%{}%", search.replace('!', "!!").replace('%', "!%").replace('_', "!_"));
    let found = database.retrying(|fresh| async move {
        let mut tx = database.begin(Access::Read, fresh).await?;
        let is_extended = tx.query().is_extended();
        let has_places = !listed.places(&mut tx.sql(), &database.sources, is_extended).is_empty();
        let build = |sql: &mut Sql| {
            let places = listed.places(sql, &database.sources, is_extended);
            let pages = places.into_iter().map(|(id, table, mut tests)| {
                tests.push(format!("{id} > {}", sql.bind(after)));
                if !search.is_empty() {
                    tests.push(format!("LOWER({id}) LIKE LOWER({}) ESCAPE '!'", sql.bind(pattern)));
                }
                let tests = tests.join(" AND ");
                format!("SELECT u FROM (SELECT DISTINCT {id} AS u FROM {table} WHERE {tests} ORDER BY u LIMIT {limit}) page")
            });
            let pages = pages.collect::<Vec<_>>().join(" UNION ");
            format!("SELECT {} FROM ({pages}) m ORDER BY m.u LIMIT {limit}", sql.text("m.u"))
        };
        let mut rows = if has_places { tx.run(build).await? } else { Vec::new() };
        tx.commit().await?;
        Ok(rows.iter_mut().map(Row::text).collect::<Vec<_>>())
    });
    Ok(paging.page(found.await?, |last| Paging::cursor_after(last)))
}

/// A document for linting the global rules and one organization's. It holds every tenant's rules, since a global
/// policy may be there for them, but only the assignments that have expired.
pub async fn lint_document(database: &Database, organization: Option<&str>, now: i64) -> Result<Value> {
    let rows = fetch(database, |query| {
        query.roles(&Roles::All);
        query.policies(&Policies::All);
        query.direct_grants(Holders { users: None, organizations: None }, None);
        query.assignments(Holders {
            users: None,
            organizations: Some(&["", organization.unwrap_or_default()]),
        });
    })
    .await?;
    let expired = rows.assignments.iter().filter(|held| !held.scope.is_live(now)).map(|held| {
        let scope = &held.scope;
        json!({ "userId": held.user_id, "role": held.role_id, "organizationId": scope.organization_id, "expiresAt": scope.expires_at })
    });
    Ok(json!({
        "roles": rows.roles, "assignments": expired.collect::<Value>(), "grants": rows.grants, "policies": rows.policies,
    }))
}
