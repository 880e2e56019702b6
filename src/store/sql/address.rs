//! Reads a database URL, Prisma's parameters included. No error repeats the URL: it may hold a password.

use std::str::FromStr;

use sqlx::ConnectOptions;
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::sqlite::SqliteConnectOptions;
use url::Url;

use super::statement::Dialect;
use crate::error::{Error, Result};
use crate::model::new_id;

pub enum Target {
    Postgres(PgConnectOptions),
    MySql(MySqlConnectOptions),
    Sqlite(SqliteConnectOptions),
}

pub struct Address {
    pub target: Target,
    pub schema: Option<String>,
    pub behind_pooler: bool,
    pub connection_limit: Option<u32>,
    pub in_memory: bool,
    pub(super) password: Option<String>,
}

const FORMS: &str = "use postgres://…, mysql://…, sqlite:path or sqlite::memory:";

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        match text.split_once(':') {
            Some(("sqlite" | "file", rest)) => Self::sqlite(rest),
            Some(("postgres" | "postgresql", _)) => Self::server(text, postgres_target),
            Some(("mysql" | "mariadb", _)) => Self::server(text, mysql_target),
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
            password: None,
        }
    }

    fn sqlite(rest: &str) -> Result<Self> {
        let (path, query) =
            rest.trim_start_matches("//").split_once('?').unwrap_or((rest.trim_start_matches("//"), ""));
        let has = |parameter: &str| query.split('&').any(|given| given == parameter);
        if path == ":memory:" || has("mode=memory") {
            // The memdb VFS lets a database outlive the pool's connection, with ordinary locking.
            let options = SqliteConnectOptions::new()
                .vfs("memdb")
                .filename(format!("/{}", new_id()))
                .create_if_missing(true);
            return Ok(Self { in_memory: true, ..Self::of(Target::Sqlite(options)) });
        }
        if path.is_empty() {
            return Err(Error::invalid(format!("db names no SQLite file: {FORMS}")));
        }
        let options = SqliteConnectOptions::from_str(&format!("sqlite:{rest}")).map_err(misread)?;
        // A later change of directory must not lead new connections to another file.
        let file = std::path::absolute(options.get_filename()).map_err(misread)?;
        Ok(Self::of(Target::Sqlite(
            options.filename(file).create_if_missing(!has("mode=rw") && !has("mode=ro")),
        )))
    }

    fn server(text: &str, target: fn(&Url) -> Result<Target>) -> Result<Self> {
        let url = Url::parse(text).map_err(|why| {
            Error::invalid(format!(
                "db is not a valid URL ({why}). Percent-encode special characters in the password."
            ))
        })?;
        // An unescaped `/`, `?` or `#` ends the host early, and the rest of the password would be shown as a name.
        if url.cannot_be_a_base() || url.path().contains('@') || url.fragment().is_some() {
            return Err(Error::invalid(format!(
                "db is not a valid URL: {FORMS}, and percent-encode the password."
            )));
        }
        let limit = parameter(&url, "connection_limit").map(|limit| {
            limit
                .parse()
                .ok()
                .filter(|limit| *limit > 0)
                .ok_or_else(|| Error::invalid("db: connection_limit must be a positive integer."))
        });
        Ok(Self {
            schema: parameter(&url, "schema").filter(|_| url.scheme().starts_with("postgres")),
            behind_pooler: parameter(&url, "pgbouncer").is_some_and(|flag| flag == "true"),
            connection_limit: limit.transpose()?,
            password: url.password().map(str::to_owned).or_else(|| parameter(&url, "password")),
            ..Self::of(target(&url)?)
        })
    }
}

fn misread(why: impl std::fmt::Display) -> Error {
    Error::invalid(format!("db is not a valid database URL: {why}"))
}

fn parameter(url: &Url, name: &str) -> Option<String> {
    url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

/// Whether TLS is asked for in a spelling of Prisma, pg or mysql2, and if so whether it is verified.
/// sqlx ignores these, and would then fall back to plain text.
fn foreign_tls(url: &Url) -> Result<Option<bool>> {
    match (parameter(url, "sslaccept").as_deref(), parameter(url, "ssl").as_deref()) {
        (Some("accept_invalid_certs"), _) | (None, Some("no-verify")) => Ok(Some(false)),
        (Some("strict"), _) | (None, Some("true" | "1")) => Ok(Some(true)),
        (None, None | Some("false" | "0")) => Ok(None),
        _ => Err(Error::invalid("db: unknown TLS setting; use sslmode (PostgreSQL) or ssl-mode (MySQL).")),
    }
}

/// Prisma names the server's certificate `sslcert`; to sqlx that is the client's, which comes with a key.
fn take_prisma_authority(url: &Url) -> (Url, Option<String>) {
    let authority = parameter(url, "sslcert").filter(|_| parameter(url, "sslkey").is_none());
    let mut rest = url.clone();
    if authority.is_some() {
        rest.query_pairs_mut().clear().extend_pairs(url.query_pairs().filter(|(key, _)| key != "sslcert"));
    }
    (rest, authority)
}

fn postgres_target(url: &Url) -> Result<Target> {
    let (url, authority) = take_prisma_authority(url);
    // PgBouncer refuses the `extra_float_digits` start-up parameter.
    let mut options = PgConnectOptions::from_url(&url).map_err(misread)?.extra_float_digits(None);
    if options.get_application_name().is_none() {
        options = options.application_name("gatewright");
    }
    let has_authority = authority.is_some()
        || ["sslrootcert", "ssl-root-cert", "ssl-ca"].iter().any(|name| parameter(&url, name).is_some());
    if let Some(file) = authority {
        options = options.ssl_root_cert(file);
    }
    let mode = match (foreign_tls(&url)?, options.get_ssl_mode()) {
        (Some(true), _) => PgSslMode::VerifyFull,
        (Some(false), PgSslMode::Prefer) => PgSslMode::Require,
        // Whoever names an authority wants it checked.
        (None, PgSslMode::Prefer | PgSslMode::Require) if has_authority => PgSslMode::VerifyCa,
        (_, given) => given,
    };
    let options = options.ssl_mode(mode);
    Ok(Target::Postgres(options))
}

fn mysql_target(url: &Url) -> Result<Target> {
    let (url, authority) = take_prisma_authority(url);
    let mut options = MySqlConnectOptions::from_url(&url).map_err(misread)?;
    if options.get_database().is_none() {
        return Err(Error::invalid("db names no database: use mysql://user:password@host/database."));
    }
    let has_authority =
        authority.is_some() || ["sslca", "ssl-ca"].iter().any(|name| parameter(&url, name).is_some());
    if let Some(file) = authority {
        options = options.ssl_ca(file);
    }
    let mode = match (foreign_tls(&url)?, options.get_ssl_mode()) {
        (Some(true), _) => MySqlSslMode::VerifyIdentity,
        (Some(false), MySqlSslMode::Preferred) => MySqlSslMode::Required,
        (None, MySqlSslMode::Preferred | MySqlSslMode::Required) if has_authority => MySqlSslMode::VerifyCa,
        (_, given) => given,
    };
    let options = options.ssl_mode(mode);
    // Times are written and read as UTC, and text as UTF-8, whatever the URL says.
    Ok(Target::MySql(options.timezone(Some("+00:00".to_owned())).charset("utf8mb4")))
}
