//! Looks at what the app already has in the database: what stands in the way of our tables, and who may write them.

use std::collections::BTreeMap;

use super::tables::{Column, TABLES, Table};
use super::{PLAIN_TABLES, postgres_tables};
use crate::store::layout::{Layout, Stage};
use crate::store::sql::{Dialect, Sql, SqlResult};
use crate::store::transaction::Transaction;

/// By name. Something that has a table's name but is none, such as an enum, has no columns.
type Catalog = BTreeMap<String, Vec<Found>>;

struct Found {
    column: String,
    type_name: String,
    /// An insert must give it a value.
    is_required: bool,
}

/// The columns by which each of the five tables is known under another name, without case and underscores.
const SIGNATURES: [&[&str]; 5] = [
    &["id", "name", "description"],
    &["id", "action", "resource"],
    &["roleid", "permissionid"],
    &["userid", "roleid"],
    &["effect", "actions", "resources", "conditions"],
];

/// Why our tables cannot go into this database, with the way out.
pub async fn obstacle(tx: &mut Transaction<'_>, layout: &Layout) -> SqlResult<Option<String>> {
    if layout.stage == Stage::Migrated {
        return Ok(None);
    }
    let catalog = catalog(tx).await?;
    let dialect = tx.dialect();
    let clashes = TABLES.iter().filter_map(|table| {
        let is_named = |name: &&String| {
            *name == table.name || dialect == Dialect::Sqlite && name.eq_ignore_ascii_case(table.name)
        };
        let (name, found) = catalog.iter().find(|(name, _)| is_named(name))?;
        Some(format!("{name:?} {}", misfit(table, found, layout.stage == Stage::Missing)?))
    });
    let clashes: Vec<String> = clashes.collect();
    if let Some(names) = mapped_names(&catalog).filter(|_| layout.stage == Stage::Missing) {
        return Ok(Some(format!(
            "The five rule tables seem to be here under other names: {}. A db URL reads them only as {}, with \
             Prisma's column names. Read them with createPrismaAdapter from 'gatewright/prisma', or rename them.",
            names.join(", "),
            PLAIN_TABLES.join(", ")
        )));
    }
    let way_out = match dialect {
        Dialect::Postgres => "a schema of its own by adding ?schema=gatewright to the URL",
        Dialect::MySql => "a database of its own in the URL (?schema= is for PostgreSQL)",
        Dialect::Sqlite => "a file of its own",
    };
    Ok((!clashes.is_empty()).then(|| {
        format!(
            "The database uses names that Gatewright needs: {}. Give Gatewright {way_out}.",
            clashes.join("; ")
        )
    }))
}

/// Where all five tables exist they are meant for us, and need only be readable. A lone one must be writable too.
fn misfit(table: &Table, found: &[Found], must_be_writable: bool) -> Option<String> {
    if found.is_empty() {
        return Some("is a type or an index".into());
    }
    let lacked = table.columns.iter().find(|(name, kind)| {
        !matches!(kind, Column::CreatedAt)
            && (must_be_writable || *name != "updatedAt")
            && found.iter().all(|it| !it.column.eq_ignore_ascii_case(name))
    });
    if let Some((name, _)) = lacked {
        return Some(format!("is a table without the column {name:?}"));
    }
    found.iter().filter(|_| must_be_writable).find_map(|Found { column, type_name, is_required }| match table
        .columns
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(column))
    {
        None if *is_required => Some(format!("is a table that requires the column {column:?}")),
        Some(("id", Column::Name)) if type_name.contains("int") => {
            Some("is a table whose ids are integers".into())
        }
        _ => None,
    })
}

fn mapped_names(catalog: &Catalog) -> Option<Vec<String>> {
    let plain = |name: &str| name.to_lowercase().replace('_', "");
    let lookalike = |(ours, signature): (&&str, &[&str])| {
        let has_signature = |found: &[Found]| {
            signature.iter().all(|column| found.iter().any(|it| plain(&it.column) == *column))
        };
        let tables =
            catalog.iter().filter(|(name, found)| !name.starts_with("Gatewright") && has_signature(found));
        let likeliest = tables.min_by_key(|(name, _)| (!plain(name).contains(&plain(ours)), name.len()));
        likeliest.map(|(name, _)| name.clone())
    };
    PLAIN_TABLES.iter().zip(SIGNATURES).map(lookalike).collect()
}

async fn catalog(tx: &mut Transaction<'_>) -> SqlResult<Catalog> {
    let schema = tx.schema();
    let mut catalog = Catalog::new();
    for mut row in tx.run(|sql| catalog_query(sql, schema)).await? {
        let columns = catalog.entry(row.text()).or_default();
        if let Some(column) = row.optional() {
            columns.push(Found { column, type_name: row.text().to_lowercase(), is_required: row.flag() });
        }
    }
    Ok(catalog)
}

fn catalog_query(sql: &mut Sql, schema: Option<&str>) -> String {
    let flag = |sql: &Sql, test: &str| sql.text(&sql.flag(test));
    match sql.dialect {
        Dialect::Postgres => {
            let here = format!(
                "(SELECT oid FROM pg_namespace WHERE nspname = COALESCE({}, current_schema()))",
                sql.bind(schema)
            );
            format!(
                "SELECT c.relname::text, a.attname::text, format_type(a.atttypid, -1), {} FROM pg_class c \
                 LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped AND c.relkind IN ('r', 'p', 'v', 'm', 'f') \
                 WHERE c.relnamespace = {here} \
                 UNION ALL SELECT typname::text, NULL, NULL, NULL FROM pg_type WHERE typrelid = 0 AND typnamespace = {here}",
                flag(sql, "a.attnotnull AND NOT a.atthasdef AND a.attidentity = ''")
            )
        }
        Dialect::MySql => format!(
            "SELECT TABLE_NAME, COLUMN_NAME, DATA_TYPE, {} FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE()",
            flag(sql, "IS_NULLABLE = 'NO' AND COLUMN_DEFAULT IS NULL AND EXTRA = ''")
        ),
        // A virtual table cannot be described without its module.
        Dialect::Sqlite => format!(
            "SELECT t.name, c.name, c.type, {} FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table' AND t.rootpage > 0",
            flag(sql, r#"c."notnull" AND c.dflt_value IS NULL"#)
        ),
    }
}

/// Says who may write the rules without having been named for these tables, as Supabase's API roles may.
pub async fn exposure(tx: &mut Transaction<'_>) -> SqlResult<Option<String>> {
    if tx.dialect() != Dialect::Postgres {
        return Ok(None);
    }
    let rows = tx.run(|sql| {
        format!(
            "SELECT DISTINCT CASE g.grantee WHEN 0 THEN 'PUBLIC' ELSE g.grantee::regrole::text END \
             FROM pg_class c, aclexplode(c.relacl) g WHERE c.oid = ANY (ARRAY{}) AND NOT c.relrowsecurity \
             AND g.privilege_type IN ('INSERT', 'UPDATE', 'DELETE') AND g.grantee <> c.relowner \
             AND (g.grantee = 0 OR pg_get_userbyid(g.grantee) <> current_user AND EXISTS (\
               SELECT FROM pg_default_acl d, aclexplode(d.defaclacl) e WHERE d.defaclobjtype = 'r' \
               AND d.defaclnamespace IN (0, c.relnamespace) AND e.grantee = g.grantee AND e.privilege_type = g.privilege_type)) \
             ORDER BY 1",
            postgres_tables(sql)
        )
    });
    let roles: Vec<String> = rows.await?.into_iter().map(|mut row| row.text()).collect();
    Ok((!roles.is_empty()).then(|| {
        format!(
            "These database roles may write Gatewright's tables by default, and so can give themselves any access: {}. \
             Unless one is your app's own, revoke their privileges on those tables, or keep the tables in a schema \
             of their own (?schema=gatewright).",
            roles.join(", ")
        )
    }))
}
