//! PostgreSQL's LISTEN, on a connection of its own.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use tokio::time::{sleep, timeout};

use crate::store::database::Database;
use crate::store::schema::CHANNEL;
use crate::store::sql::Target;

pub struct Listener {
    options: PgConnectOptions,
    patience: Duration,
    listener: Option<PgListener>,
}

impl Listener {
    /// `None` where nothing can be listened to. A transaction pooler drops notifications.
    pub fn of(database: &Database) -> Option<Self> {
        let Target::Postgres(options) = &database.pool.address.target else { return None };
        let patience = database.pool.settings.connect_timeout();
        (!database.pool.is_behind_pooler()).then(|| Self {
            options: options.clone(),
            patience,
            listener: None,
        })
    }

    /// Whether it is now subscribed. A standby refuses LISTEN, so on one this waits until it is promoted,
    /// asking after each `quiet` spell.
    pub async fn subscribe(&mut self, quiet: Duration) -> bool {
        let pool = PgPoolOptions::new()
            .max_connections(1)
            .acquire_timeout(self.patience)
            .connect_lazy_with(self.options.clone());
        loop {
            let is_standby = sqlx::raw_sql("SELECT 1 WHERE pg_is_in_recovery()").fetch_optional(&pool);
            match timeout(self.patience, is_standby).await {
                Ok(Ok(Some(_))) => sleep(quiet).await,
                Ok(Ok(None)) => break,
                _ => return false,
            }
        }
        let subscribed = timeout(self.patience, async {
            let mut listener = PgListener::connect_with(&pool).await?;
            listener.eager_reconnect(false);
            listener.listen(CHANNEL).await?;
            Ok::<_, sqlx::Error>(listener)
        });
        self.listener = subscribed.await.ok().and_then(Result::ok);
        self.listener.is_some()
    }

    /// Waits for a notification. False when the connection is lost, which a ping after each `quiet` spell finds out.
    pub async fn is_notified(&mut self, quiet: Duration) -> bool {
        let Some(listener) = &mut self.listener else { return false };
        loop {
            match timeout(quiet, listener.try_recv()).await {
                Ok(Ok(Some(_))) => return true,
                Ok(_) => break,
                Err(_)
                    if matches!(
                        timeout(quiet, sqlx::raw_sql("SELECT 1").execute(&mut *listener)).await,
                        Ok(Ok(_))
                    ) => {}
                Err(_) => break,
            }
        }
        self.listener = None;
        false
    }
}
