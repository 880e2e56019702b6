//! A source's rows in the shape of our table of relationships, for the loads of checks.

use super::Aliased;
use crate::model::sources::RelationshipSource;
use crate::store::sql::{Dialect, Sql};

/// The columns of [`select`], in its order.
pub const COLUMNS: &str = r#""objectType", "objectId", "relation", "subjectType", "subjectId", "subjectRelation", "organizationId", "expiresAt""#;

/// Which subjects to read.
#[derive(Clone, Copy)]
pub enum Subjects<'a> {
    All,
    /// These ids, and perhaps others that the column's collation takes for them.
    Among(&'a [&'a str]),
    /// The id that this expression gives.
    Is(&'a str),
}

/// A `SELECT`, ending in its `WHERE` clause, of the rows of the object whose id the expression `object` gives.
/// Rows that count everywhere have NULL for their organization, which no row of our table has.
pub fn select(sql: &mut Sql, source: &RelationshipSource, object: &str, subjects: Subjects) -> String {
    let (table, pattern) = (Aliased { table: &source.table, alias: "s" }, &source.pattern);
    let [its_object, subject] = [&pattern.object.id, &pattern.subject.id].map(|name| table.column(sql, name));
    let mut tests = table.tests(sql);
    tests.extend([its_object.is(sql, object), subject.is_present(sql)]);
    tests.extend(match subjects {
        Subjects::All => None,
        Subjects::Among(ids) => Some(subject.among(sql, ids)),
        Subjects::Is(id) => Some(subject.is(sql, id)),
    });
    let mut word = |name: &str| {
        let word = sql.word(name);
        sql.as_id(&word)
    };
    let [object_type, relation, subject_type, subject_relation] =
        [&*pattern.object.r#type, &pattern.relation, &pattern.subject.r#type, pattern.subject.kind.column()]
            .map(&mut word);
    let unmapped = sql.as_id(if source.is_everywhere { "NULL" } else { "''" });
    let values = [
        object_type,
        its_object.exact(sql),
        relation,
        subject_type,
        subject.exact(sql),
        subject_relation,
        table.organization(sql).map_or(unmapped, |column| column.exact(sql)),
        if sql.dialect == Dialect::Postgres { "CAST(NULL AS timestamp(3))" } else { "NULL" }.into(),
    ];
    let named: Vec<_> =
        values.iter().zip(COLUMNS.split(", ")).map(|(value, name)| format!("{value} AS {name}")).collect();
    format!("SELECT {} FROM {} WHERE {}", named.join(", "), table.clause(), tests.join(" AND "))
}
