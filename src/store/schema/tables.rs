//! The tables, described once. Index and constraint names follow Prisma's, so that it sees no drift.

use super::{Layout, Server};
use crate::store::sql::Dialect;

#[derive(Clone, Copy)]
pub enum Column {
    /// Compared exactly, and short enough to index.
    Name,
    OptionalName,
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
pub const TABLES: [Table; 14] = [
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
        key: &["roleId"], unique: &["organizationId", "name"], indexes: &[],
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
        key: &["userId", "roleId", "organizationId"], unique: &[], indexes: &[&["roleId"]],
    },
    Table {
        name: "GatewrightUserPermission",
        columns: &[
            ("id", Name), ("userId", Name), ("organizationId", Organization), ("action", Name), ("resource", Name),
            ("fields", OptionalText), ("conditions", OptionalText), ("scope", OptionalName), ("expiresAt", OptionalTime),
        ],
        key: &["id"], unique: &[], indexes: &[&["userId"]],
    },
    // Policies of an organization.
    Table {
        name: "GatewrightPolicy",
        columns: &[
            ("id", Name), ("organizationId", Name), ("name", Name), ("effect", Name), ("actions", List), ("resources", List),
            ("conditions", Json), ("priority", Priority), ("enabled", Flag(true)), ("createdAt", CreatedAt), ("updatedAt", Time),
        ],
        key: &["id"], unique: &["organizationId", "name"], indexes: &[],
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
    /// Nothing for a table that the app made itself: its indexes are its own business.
    pub fn create(&self, dialect: Dialect, layout: &Layout, server: &Server) -> Vec<String> {
        let name = self.name;
        if super::PLAIN_TABLES.contains(&name) && layout.stage >= super::Stage::Plain {
            return Vec::new();
        }
        let mut parts: Vec<String> = self
            .columns
            .iter()
            .map(|(column, kind)| format!("\"{column}\" {}", kind.definition(dialect, layout, server)))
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
        let unique = Some((self.unique, "UNIQUE ", "key")).filter(|_| !self.unique.is_empty());
        let mut separate = Vec::new();
        for (columns, modifier, suffix) in
            unique.into_iter().chain(self.indexes.iter().map(|columns| (*columns, "", "idx")))
        {
            let (index, columns) = (format!("\"{name}_{}_{suffix}\"", columns.join("_")), quoted(columns));
            // MySQL has no CREATE INDEX IF NOT EXISTS.
            if dialect == Dialect::MySql {
                parts.push(format!("{modifier}INDEX {index} ({columns})"));
            } else {
                separate.push(format!("CREATE {modifier}INDEX IF NOT EXISTS {index} ON @{name} ({columns})"));
            }
        }
        let options =
            if dialect == Dialect::MySql { " ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4" } else { "" };
        [format!("CREATE TABLE IF NOT EXISTS @{name} (\n  {}\n){options}", parts.join(",\n  "))]
            .into_iter()
            .chain(separate)
            .collect()
    }
}

impl Column {
    fn definition(self, dialect: Dialect, layout: &Layout, server: &Server) -> String {
        let by_dialect = |postgres, mysql, sqlite| match dialect {
            Dialect::Postgres => postgres,
            Dialect::MySql => mysql,
            Dialect::Sqlite => sqlite,
        };
        // `utf8mb4_bin` would still take "a" and "a " for the same name.
        let exact = if server.is_mariadb {
            "VARCHAR(255) COLLATE utf8mb4_nopad_bin"
        } else {
            "VARCHAR(255) COLLATE utf8mb4_0900_bin"
        };
        let name = by_dialect("TEXT", exact, "TEXT");
        let text = by_dialect("TEXT", "LONGTEXT", "TEXT");
        let time = by_dialect("TIMESTAMP(3)", "DATETIME(3)", "INTEGER");
        match self {
            Name => format!("{name} NOT NULL"),
            OptionalName => name.into(),
            Organization => format!("{name} NOT NULL DEFAULT ''"),
            Reference(parent) => {
                format!("{} NOT NULL", layout.types.get(&format!("{parent}.id")).map_or(name, String::as_str))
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
