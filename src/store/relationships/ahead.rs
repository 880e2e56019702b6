//! On PostgreSQL, one recursive statement reads objects together with the parents and groups that they lead to.
//!
//! It may read again what is cached, so it takes few rows of each object. What a check then lacks is read thoroughly.

use super::load::{INDEX_ORDER, Objects, Reader};
use super::{TABLE, columns, read_row};
use crate::error::Result;
use crate::model::relations::{Relations, USER};
use crate::model::sources::Sources;
use crate::model::{ObjectRef, StoredObject};
use crate::store::query::Query;
use crate::store::sources::relationships::{self as sourced, Subjects};
use crate::store::sql::{Cell, Row, Sql};

/// Of an object with more relationships than this, only the links and the asking users' rows are read.
const MOST_ROWS: usize = 16;
const MOST_LINKS: usize = 64;
/// Objects that one statement starts from. It reads up to as many again.
const BATCH: usize = 256;

impl Reader<'_> {
    pub(super) async fn ahead(&mut self, objects: &[ObjectRef]) -> Result<Objects> {
        let (mut found, relations, users) = (Objects::new(), self.relations, self.users);
        let sources = &*self.database.sources;
        for batch in objects.chunks(BATCH) {
            found.extend(by_object(self.read(|query| build(query, relations, sources, batch, users)).await?));
        }
        Ok(found)
    }
}

/// The subquery hides the list's length, so that one prepared plan serves every call.
fn list<'a>(sql: &mut Sql, items: impl Iterator<Item = &'a str>) -> String {
    format!("(SELECT {}::text[])::text[]", sql.bind(Cell::List(items.map(str::to_owned).collect())))
}

/// The `FROM` and `WHERE` clauses of the rows `r` of the object in the row `object`, in our table and in the sources.
fn rows_of(sql: &mut Sql, sources: &Sources, object: &str, subjects: Subjects) -> String {
    let ours = format!(r#"FROM @{TABLE} r WHERE r."objectType" = {object}.t AND r."objectId" = {object}.id"#);
    if sources.relationships.is_empty() {
        return ours;
    }
    let mut all = format!("(SELECT {} {ours} {INDEX_ORDER})", sourced::COLUMNS);
    for source in &sources.relationships {
        let rows = sourced::select(sql, source, &format!("{object}.id"), subjects);
        all += &format!(" UNION ALL {rows} AND {object}.t = {}", sql.word(&source.pattern.object.r#type));
    }
    format!("FROM ({all}) r WHERE TRUE")
}

fn build(query: &mut Query, relations: &Relations, sources: &Sources, seeds: &[ObjectRef], users: &[&str]) {
    let sql = &mut query.sql;
    let types = list(sql, seeds.iter().map(|object| object.r#type.as_str()));
    let ids = list(sql, seeds.iter().map(|object| object.id.as_str()));
    let users = list(sql, users.iter().copied());
    let [followed, others] = [true, false].map(|is_followed| {
        let pairs = || relations.all().filter(move |it| it.is_followed == is_followed);
        let (types, names) = (pairs().map(|it| it.object_type.as_str()), pairs().map(|it| it.name.as_str()));
        format!("SELECT * FROM unnest({}, {}) k(t, name)", list(sql, types), list(sql, names))
    });

    // Sorting the sources' rows too would read all of a crowded object.
    let order = if sources.relationships.is_empty() { INDEX_ORDER } else { "" };
    let (of_w, of_n) = (rows_of(sql, sources, "w", Subjects::All), rows_of(sql, sources, "n", Subjects::All));
    let of_user = rows_of(sql, sources, "w", Subjects::Is("u.id"));
    let crowded = format!("(SELECT 1 {of_n} {order} OFFSET {MOST_ROWS} LIMIT 1) IS NOT NULL");
    // `OFFSET 0` keeps each relation a probe of the index, whatever the statistics say.
    let by_relation = |kinds: &str, rows: &str, test: &str| {
        format!(
            r#"SELECT r.* FROM {kinds} k, LATERAL (SELECT * {rows} AND r."relation" = k.name {test} OFFSET 0) r WHERE w.crowded AND k.t = w.t"#
        )
    };
    let links = format!(
        "(SELECT * {of_w} AND NOT w.crowded {order} OFFSET 0) UNION ALL {} UNION ALL {} LIMIT {}",
        by_relation("followed", &of_w, ""),
        by_relation("others", &of_w, r#"AND r."subjectRelation" > ''"#),
        MOST_LINKS + 1
    );
    let leads_on = r#"r."subjectRelation" NOT IN ('', '*') OR r."subjectRelation" = '' AND (w.t, r."relation") IN (SELECT * FROM followed)"#;
    // A limit of unknown size cuts the estimate to a tenth, which keeps it below the cost at which PostgreSQL compiles.
    let few = |rows: &str| format!("(SELECT * FROM {rows} LIMIT (SELECT NULL::bigint))");
    query.define(format!(
        r#"WITH RECURSIVE followed AS MATERIALIZED {}, others AS MATERIALIZED {},
        reached(t, id, crowded) AS (
          SELECT n.t, n.id, {crowded} FROM {} n
          UNION
          SELECT n.t, n.id, {crowded} FROM {} w, LATERAL (
            SELECT r."subjectType"::text AS t, r."subjectId"::text AS id FROM ({links}) r WHERE {leads_on} LIMIT (SELECT NULL::bigint)
          ) n
        ), wanted AS MATERIALIZED (SELECT * FROM reached LIMIT (SELECT {}))"#,
        few(&format!("({followed}) k")),
        few(&format!("({others}) k")),
        few(&format!("unnest({types}, {ids}) n(t, id)")),
        few("reached"),
        2 * BATCH
    ));

    let columns = columns(&query.sql);
    let columns: Vec<_> = columns.iter().map(String::as_str).collect();
    let asked =
        format!(r#"AND r."subjectRelation" = '' AND r."subjectType" = '{USER}' AND r."subjectId" = u.id"#);
    query.select("object", &["w.t", "w.id", &query.sql.flag("w.crowded")], "FROM wanted w");
    query.select("counted", &columns, &format!("FROM wanted w, LATERAL ({links}) r"));
    let of_users = by_relation("(TABLE followed UNION ALL TABLE others)", &of_user, &asked);
    query.select(
        "user",
        &columns,
        &format!(
            "FROM wanted w, {} u, LATERAL ({of_users} OFFSET 0) r",
            few(&format!("unnest({users}) u(id)"))
        ),
    );
}

fn by_object(rows: Vec<Row>) -> Objects {
    let (heads, rows): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.peek() == Some("object"));
    let head = |mut row: Row| {
        row.optional();
        let (object, is_small) = (ObjectRef { r#type: row.text(), id: row.text() }, !row.flag());
        (
            object,
            (StoredObject { has_all_users: is_small, is_thorough: is_small, ..StoredObject::whole() }, 0),
        )
    };
    let mut found: std::collections::HashMap<_, _> = heads.into_iter().map(head).collect();
    for mut row in rows {
        let (is_counted, relationship) = (row.text() == "counted", read_row(&mut row));
        if let Some((stored, count)) = found.get_mut(&relationship.object) {
            *count += usize::from(is_counted);
            stored.rows.push(relationship);
        }
    }
    let complete = |(object, (stored, count)): (_, (StoredObject, usize))| {
        (object, StoredObject { has_all_links: count <= MOST_LINKS, ..stored })
    };
    found.into_iter().map(complete).collect()
}
