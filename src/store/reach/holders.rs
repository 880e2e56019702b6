//! The users who may have some access: those who hold anything in a place, and those whom an object leads to.

use super::branches::{reachable, steps};
use super::edges::{Certainty, all};
use super::sets::Hop;
use super::{Portion, Seeker, Writer, portion_of};
use crate::error::Result;
use crate::model::relations::{RelationId, Relations, SubjectType, USER};
use crate::model::{Isolation, SubjectKind, SubjectRef};
use crate::store::database::Database;
use crate::store::query::Query;
use crate::store::relationships::require_table;
use crate::store::sources::Aliased;
use crate::store::sql::Dialect;

/// Whom to look for.
#[derive(Clone, Copy)]
pub struct Audience<'a> {
    pub organization: Option<&'a str>,
    pub isolation: Isolation,
    pub now: i64,
    /// A relation, and the id of the object.
    pub related: Option<(&'a Relations, RelationId, &'a str)>,
}

/// Up to `limit` user ids after `last`, sorted by their bytes. Among them is everyone whom a role, a direct grant or a
/// relationship lets in. It takes one statement.
pub async fn candidates(
    database: &Database,
    audience: Audience<'_>,
    last: &str,
    limit: usize,
) -> Result<Vec<String>> {
    if audience.related.is_some() {
        require_table(&*database.layout().await?)?;
    }
    let nobody = &SubjectRef::default();
    let rows = database.read(None, |query| {
        let mut selects = holders(query, database, audience);
        if let Some((relations, relation, id)) = audience.related {
            let Audience { organization, isolation, now, .. } = audience;
            let seeker = Seeker { relations, subject: nobody, organization, isolation, now };
            let mut writer = Writer::new(&mut query.sql, &database.sources, seeker);
            selects.extend(writer.users_around(relation, id));
            let with = writer.with();
            query.define(with);
        }
        let from = portion_of(&mut query.sql, &selects.join(" UNION ALL "), Portion::After(last, limit));
        query.select("user", &["gw_id"], &from);
    });
    let mut ids: Vec<_> =
        rows.await?.found.into_iter().filter_map(|mut row| row.optional().and(row.optional())).collect();
    ids.sort_unstable();
    Ok(ids)
}

/// A `SELECT` of `gw_id` for each table of assignments or direct grants, with the rows that can grant there.
fn holders(query: &mut Query, database: &Database, audience: Audience) -> Vec<String> {
    let places = match (audience.organization, audience.isolation) {
        (None, _) => Some(vec![""]),
        (Some(id), Isolation::Strict) => Some(vec![id]),
        (Some(id), Isolation::Hybrid) => Some(vec![id, ""]),
        (Some(_), Isolation::Shared) => None,
    };
    let has_global = if places.as_ref().is_none_or(|ids| ids.contains(&"")) { "1 = 1" } else { "1 = 0" };
    let tables: &[&str] =
        if query.is_extended() { &["GatewrightAssignment", "GatewrightUserPermission"] } else { &[] };
    let sql = &mut query.sql;
    let user = sql.as_id(r#""userId""#);
    let mut selects = vec![format!("SELECT {user} AS gw_id FROM @UserRole WHERE {has_global}")];
    for table in tables {
        let within = places
            .as_ref()
            .map(|ids| sql.among(r#""organizationId""#, &format!("{table}.organizationId"), ids));
        selects.push(format!("SELECT {user} FROM @{table} WHERE {}", all(within)));
    }
    for source in &database.sources.assignments {
        let table = Aliased { table: &source.table, alias: "s" };
        let mut tests = table.tests(sql);
        tests.extend(match table.organization(sql) {
            Some(column) => places.as_ref().map(|ids| column.among(sql, ids)),
            None => Some(has_global.into()),
        });
        let user = table.column(sql, &source.user).exact(sql);
        selects.push(format!("SELECT {user} FROM {} WHERE {}", table.clause(), all(tests)));
    }
    selects
}

impl<'a> Writer<'a, '_> {
    /// `SELECT`s of the users whom some path from the object names.
    fn users_around(&mut self, start: RelationId, id: &'a str) -> Vec<String> {
        let (name, node, mut members) = (self.alias(), self.alias(), reachable(self.relations, start));
        members.insert(start);
        let (here, user) =
            (format!("{node}.gw_id"), SubjectType { name: USER.into(), kind: SubjectKind::One });
        let (mut hops, mut users) = (Vec::new(), Vec::new());
        for definition in self.definitions(&Vec::from_iter(members)) {
            let at_relation = |mut hop: Hop| {
                hop.tests.insert(0, format!("{node}.gw_relation = {}", definition.id));
                hop
            };
            // Every operand: beside `user:*`, it is another that names the users.
            let terms = definition.rewrite.terms().into_iter();
            for step in terms.flat_map(|term| steps(self.relations, definition, term)) {
                hops.extend(self.hops_on(step, &here, Certainty::Sure).into_iter().map(at_relation));
            }
            if definition.allows(USER, &SubjectKind::One) {
                users.extend(self.edges(definition, &user, Certainty::Sure).into_iter().map(|mut edge| {
                    edge.tests.push(edge.object.is(self.sql, &here));
                    at_relation(Hop {
                        columns: vec![edge.subject.exact(self.sql)],
                        table: Some(edge.table),
                        tests: edge.tests,
                    })
                }));
            }
        }
        let id = self.id(id);
        let paths = self.recursion(&name, &node, &format!("SELECT {start}, {}", self.wide_id(&id)), &hops);
        self.defined.push(format!("{name}(gw_relation, gw_id) AS ({paths})"));
        let nodes = if self.sql.dialect == Dialect::Postgres { super::few(&name) } else { name };
        self.onward(&format!("{nodes} {node}"), &users)
    }
}
