//! What differs between PostgreSQL, MySQL and SQLite, behind one small interface.
//!
//! Every parameter and every result column is text. That is what lets one store serve all three,
//! whatever types and collations an existing schema has.

mod address;
mod failure;
mod file;
mod pool;
mod session;
mod setup;
mod statement;

pub use address::{Address, Target};
pub use failure::{Failure, SqlResult};
#[cfg(unix)]
pub use file::refuse_sqlite_files_if;
pub use pool::{Pool, PoolSettings, PoolStatus};
pub use session::{Relay, Row, Session};
pub use statement::{Cell, ColumnTypes, Dialect, Sql, Statement};
