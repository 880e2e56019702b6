//! The tables, described once. Index and constraint names follow Prisma's, so that it sees no drift.

use std::collections::HashSet;

use crate::store::layout::{Layout, Stage};
use crate::store::sql::Dialect;

#[derive(Clone, Copy)]
pub enum Column {
    /// Compared exactly, and short enough to index.
    Name,
    OptionalName,
    /// A type or a relation. It is shorter than a name, so that an index has room for three beside two ids.
    Term,
    /// The empty text stands for none.
    OptionalTerm,
    /// Part of a key, so "no organization" is the empty text and not NULL.
    Organization,
    /// A foreign key to this table's `id`, cascading.
    Reference(&'static str),
    Text,
    OptionalText,
    Json,
    List,
    Integer,
    Priority,
    Flag(bool),
    Serial,
    Time,
    OptionalTime,
    CreatedAt,
}

pub struct Table {
    pub name: &'static str,
    pub columns: &'static [(&'static str, Column)],
    pub key: &'static [&'static str],
    pub unique: &'static [&'static str],
    indexes: &'static [&'static [&'static str]],
}

use Column::*;

#[rustfmt::skip]
pub const TABLES: [Table; 15] = [
    Table {
        name: "Role",
        columns: &[("id", Name), ("name", Name), ("description", OptionalText), ("createdAt", CreatedAt), ("updatedAt", Time)],
        key: &["id"], unique: &["name"], indexes: &[],
    },
    Table {
        name: "Permission",
        columns: &[("id", Name), ("action", Name), ("resource", Name)],
        key: &["id"], unique: &["action", "resource"], indexes: &[],
    },
    Table {
        name: "RolePermission",
        columns: &[("roleId", Reference("Role")), ("permissionId", Reference("Permission"))],
        key: &["roleId", "permissionId"], unique: &[], indexes: &[],
    },
    Table {
        name: "UserRole",
        columns: &[("userId", Name), ("roleId", Reference("Role")), ("assignedAt", CreatedAt)],
        key: &["userId", "roleId"], unique: &[], indexes: &[&["userId"]],
    },
    Table {
        name: "Policy",
        columns: &[
            ("id", Name), ("name", Name), ("effect", Name), ("actions", List), ("resources", List), ("conditions", Json),
            ("priority", Priority), ("enabled", Flag(true)), ("createdAt", CreatedAt), ("updatedAt", Time),
        ],
        key: &["id"], unique: &["name"], indexes: &[&["enabled"]],
    },
    // What "Role" cannot say. An organization's role has its real name here, because "Role"."name" is unique globally.
    Table {
        name: "GatewrightRole",
        columns: &[
            ("roleId", Reference("Role")), ("organizationId", OptionalName), ("name", OptionalName),
            ("active", Flag(true)), ("system", Flag(false)),
        ],
        key: &["roleId"], unique: &["organizationId", "name"], indexes: &[&["name"]],
    },
    Table {
        name: "GatewrightRoleParent",
        columns: &[("roleId", Reference("Role")), ("parentId", Reference("Role"))],
        key: &["roleId", "parentId"], unique: &[], indexes: &[&["parentId"]],
    },
    // Permissions with fields or conditions, and all permissions of an organization's roles.
    Table {
        name: "GatewrightRolePermission",
        columns: &[
            ("id", Name), ("roleId", Reference("Role")), ("action", Name), ("resource", Name),
            ("fields", OptionalText), ("conditions", OptionalText), ("scope", OptionalName),
        ],
        key: &["id"], unique: &[], indexes: &[&["roleId"]],
    },
    // Assignments that expire or belong to an organization.
    Table {
        name: "GatewrightAssignment",
        columns: &[
            ("userId", Name), ("roleId", Reference("Role")), ("organizationId", Organization),
            ("expiresAt", OptionalTime), ("assignedAt", CreatedAt),
        ],
        key: &["userId", "roleId", "organizationId"], unique: &[], indexes: &[&["roleId"], &["organizationId", "userId"]],
    },
    Table {
        name: "GatewrightUserPermission",
        columns: &[
            ("id", Name), ("userId", Name), ("organizationId", Organization), ("action", Name), ("resource", Name),
            ("fields", OptionalText), ("conditions", OptionalText), ("scope", OptionalName), ("expiresAt", OptionalTime),
        ],
        key: &["id"], unique: &[], indexes: &[&["userId"], &["organizationId", "userId"]],
    },
    // Policies of an organization.
    Table {
        name: "GatewrightPolicy",
        columns: &[
            ("id", Name), ("organizationId", Name), ("name", Name), ("effect", Name), ("actions", List), ("resources", List),
            ("conditions", Json), ("priority", Priority), ("enabled", Flag(true)), ("createdAt", CreatedAt), ("updatedAt", Time),
        ],
        key: &["id"], unique: &["organizationId", "name"], indexes: &[&["name"]],
    },
    // Three ids of 255 characters fit no unique index of MySQL or PostgreSQL, so rows may repeat a relationship.
    // Edits write no repeats, since they read under their tenant's lock, and remove those that they find.
    Table {
        name: "GatewrightRelationship",
        columns: &[
            ("id", Name), ("objectType", Term), ("objectId", Name), ("relation", Term),
            ("subjectType", Term), ("subjectId", Name), ("subjectRelation", OptionalTerm),
            ("organizationId", Organization), ("expiresAt", OptionalTime),
        ],
        key: &["id"], unique: &[],
        indexes: &[
            &["objectType", "objectId", "relation", "subjectRelation", "subjectType", "subjectId"],
            &["subjectType", "subjectId", "subjectRelation", "objectType", "relation", "objectId"],
            &["organizationId"],
        ],
    },
    Table {
        name: "GatewrightAudit",
        columns: &[
            ("id", Serial), ("at", Time), ("event", Name), ("action", Text), ("actorId", OptionalName),
            ("userId", OptionalName), ("organizationId", OptionalName), ("resource", Text), ("detail", Text),
        ],
        key: &["id"], unique: &[], indexes: &[&["at"], &["userId"], &["organizationId"]],
    },
    // The change log that triggers write and every instance reads.
    Table {
        name: "GatewrightChange",
        columns: &[("id", Serial), ("kind", Name), ("subject", OptionalText), ("at", Time)],
        key: &["id"], unique: &[], indexes: &[],
    },
    Table {
        name: super::MARKER,
        columns: &[("version", Integer), ("appliedAt", Time)],
        key: &["version"], unique: &[], indexes: &[],
    },
];

fn quoted(columns: &[&str]) -> String {
    columns.iter().map(|column| format!("\"{column}\"")).collect::<Vec<_>>().join(", ")
}

impl Table {
    /// The app made it, and its indexes are the app's business.
    pub fn belongs_to_app(&self, layout: &Layout) -> bool {
        super::PLAIN_TABLES.contains(&self.name) && layout.stage >= Stage::Plain
    }

    /// A template. On MySQL it includes the indexes.
    pub fn create(&self, dialect: Dialect, layout: &Layout, is_mariadb: bool) -> String {
        let name = self.name;
        let mut parts: Vec<String> = self
            .columns
            .iter()
            .map(|(column, kind)| format!("\"{column}\" {}", kind.definition(dialect, layout, is_mariadb)))
            .collect();
        if !(dialect == Dialect::Sqlite && matches!(self.columns.first(), Some((_, Serial)))) {
            parts.push(format!("PRIMARY KEY ({})", quoted(self.key)));
        }
        for (column, kind) in self.columns {
            if let Reference(parent) = kind {
                parts.push(format!(
                    r#"CONSTRAINT "{name}_{column}_fkey" FOREIGN KEY ("{column}") REFERENCES @{parent} ("id") ON DELETE CASCADE ON UPDATE CASCADE"#
                ));
            }
        }
        let mut options = "";
        if dialect == Dialect::MySql {
            parts.extend(
                self.indexes().map(|(kind, index, columns)| format!("{kind} \"{index}\" ({columns})")),
            );
            options = " ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4";
        }
        format!("CREATE TABLE IF NOT EXISTS @{name} (\n  {}\n){options}", parts.join(",\n  "))
    }

    /// Templates for the indexes that neither are `present` nor come with a table that `is_new`.
    pub fn create_indexes(
        &self,
        dialect: Dialect,
        is_new: bool,
        present: &HashSet<String>,
    ) -> impl Iterator<Item = String> {
        let is_mysql = dialect == Dialect::MySql;
        let guard = if is_mysql { "" } else { " IF NOT EXISTS" };
        let due =
            self.indexes().filter(move |(_, index, _)| !(is_mysql && is_new || present.contains(index)));
        due.map(move |(kind, index, columns)| {
            format!("CREATE {kind}{guard} \"{index}\" ON @{} ({columns})", self.name)
        })
    }

    /// Kind, name and columns. A name tells of two columns at most, to stay within PostgreSQL's 63 bytes.
    fn indexes(&self) -> impl Iterator<Item = (&'static str, String, String)> {
        let unique = Some((self.unique, "UNIQUE INDEX", "key")).filter(|_| !self.unique.is_empty());
        let all = unique.into_iter().chain(self.indexes.iter().map(|columns| (*columns, "INDEX", "idx")));
        all.map(|(columns, kind, suffix)| {
            let leading = columns.get(..2).unwrap_or(columns).join("_");
            (kind, format!("{}_{leading}_{suffix}", self.name), quoted(columns))
        })
    }
}

impl Column {
    fn definition(self, dialect: Dialect, layout: &Layout, is_mariadb: bool) -> String {
        let by_dialect = |postgres, mysql, sqlite| match dialect {
            Dialect::Postgres => postgres,
            Dialect::MySql => mysql,
            Dialect::Sqlite => sqlite,
        };
        // `utf8mb4_bin` would still take "a" and "a " for the same name.
        let collation = if is_mariadb { "utf8mb4_nopad_bin" } else { "utf8mb4_0900_bin" };
        let exact = |length: u8| match dialect {
            Dialect::MySql => format!("VARCHAR({length}) COLLATE {collation}"),
            _ => "TEXT".into(),
        };
        let (name, term) = (exact(255), exact(64));
        let text = by_dialect("TEXT", "LONGTEXT", "TEXT");
        let time = by_dialect("TIMESTAMP(3)", "DATETIME(3)", "INTEGER");
        match self {
            Name => format!("{name} NOT NULL"),
            OptionalName => name,
            Term => format!("{term} NOT NULL"),
            OptionalTerm => format!("{term} NOT NULL DEFAULT ''"),
            Organization => format!("{name} NOT NULL DEFAULT ''"),
            Reference(parent) => {
                format!("{} NOT NULL", layout.types.get(&format!("{parent}.id")).unwrap_or(&name))
            }
            Text => format!("{text} NOT NULL"),
            OptionalText => text.into(),
            // MariaDB's JSON type refuses more than 32 levels.
            Json => format!("{} NOT NULL", by_dialect("JSONB", text, text)),
            List => by_dialect("TEXT[]", text, text).into(),
            Integer => "INTEGER NOT NULL".into(),
            Priority => "INTEGER NOT NULL DEFAULT 0".into(),
            Flag(default) => format!("BOOLEAN NOT NULL DEFAULT {default}"),
            Serial => {
                by_dialect("BIGSERIAL", "BIGINT NOT NULL AUTO_INCREMENT", "INTEGER PRIMARY KEY AUTOINCREMENT")
                    .into()
            }
            Time => format!("{time} NOT NULL"),
            OptionalTime => time.into(),
            CreatedAt => format!(
                "{time} NOT NULL DEFAULT {}",
                by_dialect("CURRENT_TIMESTAMP", "CURRENT_TIMESTAMP(3)", SQLITE_NOW)
            ),
        }
    }
}

pub const MYSQL_UTC_NOW: &str = "UTC_TIMESTAMP(3)";

/// Runs in whichever SQLite writes the row, so it uses nothing recent.
pub const SQLITE_NOW: &str = "(CAST(strftime('%s', 'now') AS INTEGER) * 1000)";
