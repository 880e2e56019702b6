//! The sqlx pool of whichever database the URL names. It connects on first use.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use sqlx::pool::PoolOptions;
use sqlx::{ConnectOptions, Connection, MySql, Postgres, Sqlite, SqliteConnection};
use tokio::sync::{Mutex, OnceCell};

use super::address::{Address, Target};
use super::failure::{Failure, SqlResult};
use super::file::DatabaseFile;
use super::session::{Held, Link, Session};
use super::setup::Setup;
use crate::error::Error;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PoolSettings {
    max_connections: Option<u32>,
    connect_timeout_ms: u64,
    query_timeout_ms: u64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PoolStatus {
    size: u32,
    idle: usize,
    max_connections: u32,
}

enum Backend {
    Postgres(sqlx::Pool<Postgres>),
    MySql(sqlx::Pool<MySql>),
    Sqlite(sqlx::Pool<Sqlite>),
}

macro_rules! on_backend {
    ($backend:expr, $pool:ident => $body:expr) => {
        match $backend {
            Backend::Postgres($pool) => $body,
            Backend::MySql($pool) => $body,
            Backend::Sqlite($pool) => $body,
        }
    };
}

pub struct Pool {
    pub address: Address,
    pub settings: PoolSettings,
    backend: OnceLock<Backend>,
    file: Option<Arc<DatabaseFile>>,
    /// Keeps an in-memory database alive while the pool's connection is replaced.
    anchor: OnceCell<Mutex<Option<SqliteConnection>>>,
    /// The pool retries a refused connection until it times out, and then hides the cause.
    /// So while this is false, one caller at a time connects directly and hears it at once.
    is_reachable: AtomicBool,
    probing: Mutex<()>,
    /// Connections from before this are not used again.
    doubted_at: Arc<parking_lot::Mutex<Option<Instant>>>,
    is_behind_pooler: AtomicBool,
    is_closed: AtomicBool,
}

impl PoolSettings {
    pub fn connect_timeout(&self) -> Duration {
        Duration::from_millis(self.connect_timeout_ms)
    }

    pub fn query_timeout(&self) -> Duration {
        Duration::from_millis(self.query_timeout_ms)
    }
}

impl Pool {
    pub fn new(mut address: Address, settings: PoolSettings) -> Self {
        let mut file = None;
        if let Target::Sqlite(options) = &mut address.target {
            file = (!address.in_memory).then(|| Arc::new(DatabaseFile::new(options.get_filename())));
            *options = options.clone().busy_timeout(settings.query_timeout());
        }
        Self {
            is_reachable: matches!(address.target, Target::Sqlite(_)).into(),
            is_behind_pooler: address.behind_pooler.into(),
            address,
            settings,
            backend: OnceLock::new(),
            file,
            anchor: OnceCell::new(),
            probing: Mutex::new(()),
            doubted_at: Arc::default(),
            is_closed: false.into(),
        }
    }

    /// The most connections that it opens.
    pub fn max_connections(&self) -> u32 {
        const DEFAULT: u32 = 10;
        if self.address.in_memory {
            1
        } else {
            self.settings.max_connections.or(self.address.connection_limit).unwrap_or(DEFAULT)
        }
    }

    fn options<DB: Setup>(&self) -> PoolOptions<DB> {
        // Under the idle limits of common firewalls. A ping before each use would double a cold check's round trips.
        const IDLE: Duration = Duration::from_secs(120);
        let doubted_at = self.doubted_at.clone();
        let role = self.address.role;
        let may_stay_open = self.file.as_deref().is_none_or(DatabaseFile::may_stay_open);
        PoolOptions::new()
            .after_connect(move |connection, _| Box::pin(DB::set_up(connection, role)))
            .after_release(move |_, _| Box::pin(std::future::ready(Ok(may_stay_open))))
            .before_acquire(move |_, connection| {
                let is_suspect = doubted_at.lock().is_some_and(|at| connection.age > at.elapsed());
                // An error closes it at once. `Ok(false)` would say goodbye, and could hang doing so.
                Box::pin(std::future::ready(if is_suspect {
                    Err(sqlx::Error::PoolTimedOut)
                } else {
                    Ok(true)
                }))
            })
            .max_connections(self.max_connections())
            .acquire_timeout(self.settings.connect_timeout())
            .idle_timeout(IDLE)
            .test_before_acquire(false)
    }

    fn backend(&self) -> &Backend {
        self.backend.get_or_init(|| match &self.address.target {
            Target::Postgres(to) => Backend::Postgres(self.options().connect_lazy_with(to.clone())),
            Target::MySql(to) => Backend::MySql(self.options().connect_lazy_with(to.clone())),
            Target::Sqlite(to) => Backend::Sqlite(self.options().connect_lazy_with(to.clone())),
        })
    }

    /// `fresh` bypasses the pooled connections, after one of them has proved dead.
    pub async fn session(&self, fresh: bool) -> SqlResult<Session> {
        if self.is_closed.load(Ordering::Relaxed) {
            return Err(Error::closed().into());
        }
        if let Some(file) = &self.file {
            file.require_same()?;
            file.require_no_rival()?;
        }
        let after = self.settings.connect_timeout();
        let link = async {
            Ok(match self.backend() {
                Backend::Postgres(pool) => Link::Postgres(self.hold(pool, fresh).await?),
                Backend::MySql(pool) => Link::MySql(self.hold(pool, fresh).await?),
                Backend::Sqlite(pool) => {
                    if self.address.in_memory {
                        self.anchor
                            .get_or_try_init(|| async {
                                pool.connect_options().connect().await.map(|it| Mutex::new(Some(it)))
                            })
                            .await?;
                    }
                    let held = self.hold(pool, fresh).await?;
                    self.file.iter().for_each(|file| file.remember());
                    Link::Sqlite(held)
                }
            })
        };
        match tokio::time::timeout(after, link).await {
            Ok(Ok(link)) => Ok(Session::new(
                link,
                self.file.clone(),
                self.settings.query_timeout(),
                !self.is_behind_pooler(),
            )),
            Err(_) | Ok(Err(sqlx::Error::PoolTimedOut)) => {
                // With connections open, the pool is only busy.
                if self.status().size < self.max_connections() {
                    self.doubt();
                }
                Err(Failure::TimedOut { after, option: "connectTimeoutMs" })
            }
            Ok(Err(error)) => Err(error.into()),
        }
    }

    async fn hold<DB: Setup>(&self, pool: &sqlx::Pool<DB>, fresh: bool) -> sqlx::Result<Held<DB>> {
        let should_probe = || fresh || !self.is_reachable.load(Ordering::Relaxed);
        if should_probe() {
            let _turn = self.probing.lock().await;
            if should_probe() {
                let connection = async {
                    let mut connection = pool.connect_options().connect().await?;
                    DB::set_up(&mut connection, self.address.role).await?;
                    Ok(connection)
                }
                .await;
                self.is_reachable.store(connection.is_ok(), Ordering::Relaxed);
                return connection.map(Held::Own);
            }
        }
        pool.acquire().await.map(Held::Pooled)
    }

    /// One connection has failed, and the others probably share its fate.
    pub fn doubt(&self) {
        *self.doubted_at.lock() = Some(Instant::now());
        self.is_reachable.store(false, Ordering::Relaxed);
    }

    pub fn is_behind_pooler(&self) -> bool {
        self.is_behind_pooler.load(Ordering::Relaxed)
    }

    pub fn note_pooler(&self) {
        self.is_behind_pooler.store(true, Ordering::Relaxed);
    }

    pub fn report(&self, failure: Failure) -> Error {
        failure.into_error(self.address.password.as_deref())
    }

    pub fn status(&self) -> PoolStatus {
        let (size, idle) = self
            .backend
            .get()
            .map_or((0, 0), |backend| on_backend!(backend, pool => (pool.size(), pool.num_idle())));
        PoolStatus { size, idle, max_connections: self.max_connections() }
    }

    pub async fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        if let Some(backend) = self.backend.get() {
            let closed = async { on_backend!(backend, pool => pool.close().await) };
            let _ = tokio::time::timeout(self.settings.query_timeout(), closed).await;
        }
        if let Some(anchor) = self.anchor.get()
            && let Some(connection) = anchor.lock().await.take()
        {
            let _ = connection.close().await;
        }
    }
}
