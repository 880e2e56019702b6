//! The members of an organization: those with an assignment or a direct allow there.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;

use super::database::Database;
use super::paging::{Page, Paging};
use super::query::{Holders, Roles};
use super::rows::Rows;
use super::sources::{self, Aliased};
use super::sql::{Row, SqlResult};
use super::transaction::{Access, BATCH, Transaction};
use crate::error::Result;
use crate::model::sources::RoleName;
use crate::model::{Directory, GrantScope, UserGrants};

/// One entry of `listMembers`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Member {
    user_id: String,
    /// The names of the roles that are assigned there.
    roles: BTreeSet<String>,
}

/// Up to `limit` ids that follow `after`, in order. What has expired by `now` does not count.
pub(super) async fn ids(
    tx: &mut Transaction<'_>,
    organization: &str,
    (after, limit): (&str, usize),
    now: i64,
) -> SqlResult<Vec<String>> {
    tx.require_extended("An organization")?;
    let sources = tx.layout.sources.clone();
    let rows = tx.run(|sql| {
        let mut parts = Vec::new();
        for (table, test) in [("GatewrightAssignment", "1 = 1"), ("GatewrightUserPermission", r#"SUBSTR("action", 1, 1) <> '!'"#)] {
            let (owner, expiry, now) = (sql.bind(organization), sql.millis(r#""expiresAt""#), sql.bind_integer(now));
            let live = format!(r#"("expiresAt" IS NULL OR {expiry} > {now})"#);
            parts.push((r#""userId""#.into(), format!(r#"@{table} WHERE "organizationId" = {owner} AND {live} AND {test}"#)));
        }
        for source in &sources.assignments {
            let table = Aliased { table: &source.table, alias: "s" };
            let Some(owner) = table.organization(sql) else { continue };
            let id = sql.bind(organization);
            let tests = [vec![owner.is(sql, &sql.as_id(&id))], table.tests(sql)].concat().join(" AND ");
            parts.push((table.column(sql, &source.user).exact(sql), format!("{} WHERE {tests}", table.clause())));
        }
        let after = sql.bind(after);
        let pages = parts.iter().map(|(user, from): &(String, String)| {
            format!("SELECT u FROM (SELECT DISTINCT {user} AS u FROM {from} AND {user} > {after} ORDER BY u LIMIT {limit}) page")
        });
        format!("SELECT {} FROM ({}) m ORDER BY m.u LIMIT {limit}", sql.text("m.u"), pages.collect::<Vec<_>>().join(" UNION "))
    });
    Ok(rows.await?.iter_mut().map(Row::text).collect())
}

/// What each of these users holds in the organization or globally, as a check would load it.
pub(super) async fn holdings(
    tx: &mut Transaction<'_>,
    organization: &str,
    users: &[&str],
) -> SqlResult<HashMap<String, UserGrants>> {
    let mut found: HashMap<_, _> = users.iter().map(|id| ((*id).to_owned(), UserGrants::default())).collect();
    let counts = |scope: &GrantScope| scope.organization_id.as_deref().is_none_or(|id| id == organization);
    let sources = tx.layout.sources.clone();
    for batch in users.chunks(BATCH) {
        let holders = Holders { users: Some(batch), organizations: Some(&[organization, ""]) };
        let mut rows = tx
            .fetch_rows(|query| {
                query.assignments(holders);
                query.direct_grants(holders, None);
                query.sourced_assignments(&sources, batch);
            })
            .await?;
        let sourced = sources::take_assignments(&sources, &mut rows);
        let Rows { assignments, grants, .. } = Rows::new(rows);
        for held in assignments.into_iter().chain(sourced).filter(|held| counts(&held.scope)) {
            found.entry(held.user_id).and_modify(|user| user.roles.push((held.role_id, held.scope)));
        }
        for grant in grants.into_iter().filter(|grant| counts(&grant.scope)) {
            found.entry(grant.user_id).and_modify(|user| user.grants.push((grant.permission, grant.scope)));
        }
    }
    Ok(found)
}

/// One page, by user id.
pub async fn list(
    database: &Database,
    organization: &str,
    paging: &Paging,
    now: i64,
) -> Result<Page<Member>> {
    let after = &paging.last_id()?;
    let members = database.retrying(|fresh| async move {
        let mut tx = database.begin(Access::Read, fresh).await?;
        let ids = ids(&mut tx, organization, (after, paging.limit + 1), now).await?;
        let held = holdings(&mut tx, organization, &Vec::from_iter(ids.iter().map(String::as_str))).await?;
        let roles = tx.fetch(|query| query.role_headers(&Roles::Visible(Some(organization)))).await?.roles;
        tx.commit().await?;
        let directory = Directory::new(&roles);
        let name_of = |(id, scope): &(String, GrantScope)| {
            let role = match RoleName::of_key(id) {
                Some(named) => directory.find(named.name, named.organization),
                None => directory.by_id(id),
            };
            role.filter(|_| scope.organization_id.is_some() && scope.is_live(now))
                .map(|role| role.name.clone())
        };
        let member = |user_id: String| Member {
            roles: held.get(&user_id).into_iter().flat_map(|user| &user.roles).filter_map(name_of).collect(),
            user_id,
        };
        Ok(ids.into_iter().map(member).collect::<Vec<_>>())
    });
    Ok(paging.page(members.await?, |last| Paging::cursor_after(&last.user_id)))
}
