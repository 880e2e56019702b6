//! What a database has of Gatewright's tables.

use std::sync::Arc;

use super::sql::{ColumnTypes, Pool, Sql};
use crate::model::sources::Sources;

/// The format that `migrate` makes. Format 2 added relationships, indexes by organization and narrower log entries.
pub const FORMAT: i64 = 2;

/// How far a database has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    #[default]
    Missing,
    /// The five tables alone.
    Plain,
    /// All tables but no triggers, as `prisma migrate` leaves them.
    Extended,
    Migrated,
}

/// What was found when the database was last looked at.
#[derive(Default)]
pub struct Layout {
    pub stage: Stage,
    /// 0 before the first migration has finished.
    pub format: i64,
    /// Of our tables, and of the columns that `sources` read.
    pub types: ColumnTypes,
    pub sources: Arc<Sources>,
}

impl Layout {
    /// Before anything was looked at.
    pub fn unknown(sources: &Arc<Sources>) -> Arc<Self> {
        Arc::new(Self { sources: sources.clone(), ..Self::default() })
    }

    /// Whether this one of our tables exists. MySQL hides those that the user has no rights on.
    pub fn has_table(&self, table: &str) -> bool {
        self.types.keys().any(|column| column.split('.').next() == Some(table))
    }

    /// Starts a statement for these tables.
    pub fn sql<'a>(&'a self, pool: &'a Pool) -> Sql<'a> {
        Sql::new(pool.address.dialect(), pool.address.schema.as_deref(), &self.types)
    }
}
