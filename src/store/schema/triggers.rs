//! The triggers that write every change, by whoever makes it, to "GatewrightChange".

use std::collections::HashSet;

use super::tables::{MYSQL_UTC_NOW, SQLITE_NOW, TABLES};
use super::{Server, postgres_tables};
use crate::store::sql::{Dialect, SqlResult};
use crate::store::transaction::Transaction;

pub const CHANNEL: &str = "gatewright";

/// Table, kind of change, and the column that names what changed.
pub const WATCHED: [(&str, &str, Option<&str>); 11] = [
    ("UserRole", "user", Some("userId")),
    ("GatewrightAssignment", "user", Some("userId")),
    ("GatewrightUserPermission", "user", Some("userId")),
    ("Role", "role", Some("id")),
    ("RolePermission", "role", Some("roleId")),
    ("GatewrightRole", "role", Some("roleId")),
    ("GatewrightRoleParent", "role", Some("roleId")),
    ("GatewrightRolePermission", "role", Some("roleId")),
    ("Permission", "roles", None),
    ("Policy", "policies", None),
    ("GatewrightPolicy", "policies", None),
];

const LOG: &str = r#"INSERT INTO @GatewrightChange ("kind", "subject", "at")"#;

/// Runs with its owner's rights, so an app that may edit roles needs none on the log.
/// A statement that touches very many users or roles is logged as one change to everything.
const POSTGRES_FUNCTION: &str = r#"CREATE OR REPLACE FUNCTION @GatewrightLogChange() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS '
DECLARE
  kind text := TG_ARGV[0];
  subject text := COALESCE(quote_ident(TG_ARGV[1]), ''NULL'');
  subjects text[];
BEGIN
  IF TG_OP <> ''TRUNCATE'' THEN
    EXECUTE format(''SELECT array_agg(s) FROM (SELECT DISTINCT s FROM (%s) changed(s) LIMIT 1001) few'', concat_ws('' UNION ALL '',
      CASE WHEN TG_OP <> ''INSERT'' THEN format(''SELECT %s::text FROM old_rows'', subject) END,
      CASE WHEN TG_OP <> ''DELETE'' THEN format(''SELECT %s::text FROM new_rows'', subject) END)) INTO subjects;
    IF subjects IS NULL THEN RETURN NULL; END IF;
  END IF;
  IF subjects IS NULL OR cardinality(subjects) > 1000 THEN
    kind := ''all'';
    subjects := ARRAY[NULL];
  END IF;
  EXECUTE format(''INSERT INTO %I."GatewrightChange" ("kind", "subject", "at") SELECT $1, unnest($2), clock_timestamp() AT TIME ZONE ''''UTC'''''', TG_TABLE_SCHEMA) USING kind, subjects;
  PERFORM pg_notify(''gatewright'', '''');
  RETURN NULL;
END'"#;

struct Trigger {
    name: String,
    table: &'static str,
    event: &'static str,
    kind: &'static str,
    column: Option<&'static str>,
}

fn triggers(dialect: Dialect) -> impl Iterator<Item = Trigger> {
    let events: &[&str] = match dialect {
        Dialect::Postgres => &["INSERT", "UPDATE", "DELETE", "TRUNCATE"],
        Dialect::MySql => &["INSERT", "UPDATE", "DELETE", "REFILL"],
        Dialect::Sqlite => &["INSERT", "UPDATE", "DELETE", "INSERT_CLASH", "UPDATE_CLASH"],
    };
    let all = WATCHED.into_iter().flat_map(move |(table, kind, column)| {
        events.iter().map(move |event| Trigger {
            name: format!("gatewright_{table}_{}", event.to_lowercase()),
            table,
            event,
            kind,
            column,
        })
    });
    all.filter(|trigger| match (trigger.table, trigger.event) {
        // A new permission changes nothing until a role holds it.
        ("Permission", "INSERT") => false,
        (_, "INSERT_CLASH" | "UPDATE_CLASH") => {
            trigger.kind != "policies" && trigger.clashes().next().is_some()
        }
        _ => true,
    })
}

pub fn create(dialect: Dialect) -> Vec<String> {
    let function = (dialect == Dialect::Postgres).then(|| POSTGRES_FUNCTION.to_owned());
    let each = triggers(dialect).flat_map(|trigger| match dialect {
        Dialect::Postgres => trigger.on_postgres(),
        Dialect::MySql => vec![trigger.on_mysql()],
        Dialect::Sqlite => vec![trigger.on_sqlite()],
    });
    function.into_iter().chain(each).collect()
}

/// Covers what changed while triggers were missing, and tells this log from one that it replaces.
pub fn log_everything(dialect: Dialect) -> String {
    let now = match dialect {
        Dialect::Postgres => "clock_timestamp() AT TIME ZONE 'UTC'",
        Dialect::MySql => MYSQL_UTC_NOW,
        Dialect::Sqlite => SQLITE_NOW,
    };
    format!("{LOG} VALUES ('all', NULL, {now})")
}

impl Trigger {
    fn on_postgres(&self) -> Vec<String> {
        let Self { name, table, event, kind, .. } = self;
        let rows = match *event {
            "INSERT" => "REFERENCING NEW TABLE AS new_rows ",
            "UPDATE" => "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows ",
            "DELETE" => "REFERENCING OLD TABLE AS old_rows ",
            _ => "",
        };
        let column = self.column.map_or(String::new(), |column| format!(", '{column}'"));
        vec![
            format!(r#"DROP TRIGGER IF EXISTS "{name}" ON @{table}"#),
            format!(
                r#"CREATE TRIGGER "{name}" AFTER {event} ON @{table} {rows}FOR EACH STATEMENT EXECUTE FUNCTION @GatewrightLogChange('{kind}'{column})"#
            ),
            // Also under `session_replication_role = replica`, which seed scripts use.
            format!(r#"ALTER TABLE @{table} ENABLE ALWAYS TRIGGER "{name}""#),
        ]
    }

    fn on_mysql(&self) -> String {
        let Self { name, table, .. } = self;
        let everything = format!("{};", log_everything(Dialect::MySql));
        match (*table, self.event) {
            // TRUNCATE fires no trigger. The feed sees a table go empty, or by this entry that it was empty meanwhile.
            (_, "REFILL") => format!(
                r#"CREATE TRIGGER IF NOT EXISTS "{name}" BEFORE INSERT ON @{table} FOR EACH ROW BEGIN DECLARE present INT; SELECT EXISTS (SELECT 1 FROM @{table}) INTO present; IF NOT present THEN {LOG} VALUES ('refill', '{table}', {MYSQL_UTC_NOW}); END IF; END"#
            ),
            // Nor do cascades, which here reach the role's members and children.
            ("Role", "DELETE") => self.for_each_row(&everything),
            ("Role", "UPDATE") => self.for_each_row(&format!(
                r#"{} IF OLD."id" <> NEW."id" THEN {everything} END IF;"#,
                self.log_rows(MYSQL_UTC_NOW)
            )),
            _ => self.for_each_row(&self.log_rows(MYSQL_UTC_NOW)),
        }
    }

    /// The keys on which a new row can displace one about another user or role.
    fn clashes(&self) -> impl Iterator<Item = &'static [&'static str]> {
        let table = TABLES.iter().filter(|table| table.name == self.table);
        let keys = table.flat_map(|table| [table.key, table.unique]);
        keys.filter(|key| !key.is_empty() && self.column.is_none_or(|column| !key.contains(&column)))
    }

    /// `OR REPLACE` removes rows without firing their DELETE trigger, so they are logged beforehand.
    fn on_sqlite(&self) -> String {
        let Some(event) = self.event.strip_suffix("_CLASH") else {
            return self.for_each_row(&self.log_rows(SQLITE_NOW));
        };
        let Self { name, table, kind, .. } = self;
        let equal = |key: &[&str]| {
            key.iter()
                .map(|column| format!(r#""{column}" = NEW."{column}""#))
                .collect::<Vec<_>>()
                .join(" AND ")
        };
        let clash = self.clashes().map(equal).collect::<Vec<_>>().join(" OR ");
        let subject = self.column.map_or("NULL".into(), |column| format!(r#""{column}""#));
        format!(
            r#"CREATE TRIGGER IF NOT EXISTS "{name}" BEFORE {event} ON @{table} FOR EACH ROW BEGIN {LOG} SELECT '{kind}', {subject}, {SQLITE_NOW} FROM @{table} WHERE {clash}; END"#
        )
    }

    fn for_each_row(&self, body: &str) -> String {
        let Self { name, table, event, .. } = self;
        format!(
            r#"CREATE TRIGGER IF NOT EXISTS "{name}" AFTER {event} ON @{table} FOR EACH ROW BEGIN {body} END"#
        )
    }

    fn log_rows(&self, now: &str) -> String {
        let subjects = match (self.column, self.event) {
            (None, _) => vec!["NULL".into()],
            (Some(column), "INSERT") => vec![format!(r#"NEW."{column}""#)],
            (Some(column), "DELETE") => vec![format!(r#"OLD."{column}""#)],
            (Some(column), _) => vec![format!(r#"OLD."{column}""#), format!(r#"NEW."{column}""#)],
        };
        let rows: Vec<String> =
            subjects.iter().map(|subject| format!("('{}', {subject}, {now})", self.kind)).collect();
        format!("{LOG} VALUES {};", rows.join(", "))
    }
}

pub async fn are_complete(tx: &mut Transaction<'_>, server: &Server) -> SqlResult<bool> {
    let rows = tx.run(|sql| match sql.dialect {
        Dialect::Postgres => format!(
            "SELECT tgname::text FROM pg_trigger WHERE tgenabled <> 'D' AND tgrelid IN {}",
            postgres_tables(sql)
        ),
        Dialect::MySql => {
            "SELECT TRIGGER_NAME FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE()".into()
        }
        Dialect::Sqlite => "SELECT name FROM sqlite_master WHERE type = 'trigger'".into(),
    });
    let present: HashSet<String> = rows.await?.into_iter().map(|mut row| row.text()).collect();
    // MySQL hides triggers from a user who may not create them, so there seeing none proves nothing.
    if tx.dialect() == Dialect::MySql && present.is_empty() && !tx.is_exclusive() {
        return Ok(true);
    }
    let on_origins = server
        .cascade_origins
        .iter()
        .flat_map(|origin| ["delete", "update"].map(|event| origin.trigger_name(event)));
    Ok(triggers(tx.dialect())
        .map(|trigger| trigger.name)
        .chain(on_origins)
        .all(|name| present.contains(&name)))
}
