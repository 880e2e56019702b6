//! What every new connection goes through before its first use.

use sqlx::{Database, MySql, MySqlConnection, PgConnection, Postgres, Sqlite, SqliteConnection};

use super::address::ServerRole;

pub trait Setup: Database {
    /// Fails if the server is not in the `wanted` role.
    fn set_up(
        connection: &mut Self::Connection,
        wanted: Option<ServerRole>,
    ) -> impl Future<Output = sqlx::Result<()>> + Send;
}

impl Setup for Postgres {
    async fn set_up(connection: &mut PgConnection, wanted: Option<ServerRole>) -> sqlx::Result<()> {
        let Some(wanted) = wanted else { return Ok(()) };
        let rows_if_fit = match wanted {
            ServerRole::ReadWrite => "SELECT 1 WHERE current_setting('transaction_read_only') = 'off'",
            ServerRole::ReadOnly => "SELECT 1 WHERE current_setting('transaction_read_only') = 'on'",
            ServerRole::Primary => "SELECT 1 WHERE NOT pg_is_in_recovery()",
            ServerRole::Standby => "SELECT 1 WHERE pg_is_in_recovery()",
        };
        if sqlx::raw_sql(rows_if_fit).fetch_all(connection).await?.is_empty() {
            let why = format!("the server does not meet target_session_attrs={}", wanted.name());
            return Err(sqlx::Error::Configuration(why.into()));
        }
        Ok(())
    }
}

impl Setup for MySql {
    /// Under other server defaults a connection would stay in one snapshot, and never see a revoke.
    async fn set_up(connection: &mut MySqlConnection, _: Option<ServerRole>) -> sqlx::Result<()> {
        sqlx::raw_sql("SET autocommit = 1, completion_type = NO_CHAIN").execute(connection).await.map(drop)
    }
}

impl Setup for Sqlite {
    async fn set_up(_: &mut SqliteConnection, _: Option<ServerRole>) -> sqlx::Result<()> {
        Ok(())
    }
}
