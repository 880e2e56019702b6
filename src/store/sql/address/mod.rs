//! Reads a database URL, in the spellings of libpq, MySQL, Prisma, pg and mysql2.
//!
//! No parameter is dropped in silence, unless it is known to be harmless. No message repeats the URL, which may hold
//! a password.

mod parameters;
mod server;
mod sqlite;
mod tls;

use sqlx::mysql::MySqlConnectOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

use super::statement::Dialect;
use crate::error::{Error, Result};

pub enum Target {
    Postgres(PgConnectOptions),
    MySql(MySqlConnectOptions),
    Sqlite(SqliteConnectOptions),
}

/// What PostgreSQL's `target_session_attrs` can demand of a server.
#[derive(Clone, Copy)]
pub enum ServerRole {
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
}

impl ServerRole {
    const ALL: [Self; 4] = [Self::ReadWrite, Self::ReadOnly, Self::Primary, Self::Standby];

    /// As a URL spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadWrite => "read-write",
            Self::ReadOnly => "read-only",
            Self::Primary => "primary",
            Self::Standby => "standby",
        }
    }
}

pub struct Address {
    pub target: Target,
    pub schema: Option<String>,
    pub behind_pooler: bool,
    pub connection_limit: Option<u32>,
    pub in_memory: bool,
    /// Where the connection will differ from what the URL asks for, in the user's terms.
    pub warnings: Vec<String>,
    pub(super) role: Option<ServerRole>,
    pub(super) password: Option<String>,
}

const FORMS: &str = "use postgres://…, mysql://…, sqlite:path or sqlite::memory:";

impl Address {
    /// Connects to nothing, and creates no file.
    pub fn parse(text: &str) -> Result<Self> {
        match text.split_once(':') {
            Some((scheme @ ("sqlite" | "file"), rest)) => sqlite::parse(scheme, rest),
            Some(("postgres" | "postgresql", _)) => server::postgres(text),
            Some(("mysql" | "mariadb", _)) => server::mysql(text),
            _ => Err(Error::invalid(format!("db is not a supported database URL: {FORMS}"))),
        }
    }

    pub fn dialect(&self) -> Dialect {
        match self.target {
            Target::Postgres(_) => Dialect::Postgres,
            Target::MySql(_) => Dialect::MySql,
            Target::Sqlite(_) => Dialect::Sqlite,
        }
    }

    fn of(target: Target) -> Self {
        Self {
            target,
            schema: None,
            behind_pooler: false,
            connection_limit: None,
            in_memory: false,
            warnings: Vec::new(),
            role: None,
            password: None,
        }
    }
}

fn misread(why: impl std::fmt::Display) -> Error {
    Error::invalid(format!("db is not a valid database URL: {why}"))
}
