//! What a database has of Gatewright's tables.

use super::sql::{ColumnTypes, Pool, Sql};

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

#[derive(Default)]
pub struct Layout {
    pub stage: Stage,
    pub types: ColumnTypes,
}

impl Layout {
    /// Starts a statement for these tables.
    pub fn sql<'a>(&'a self, pool: &'a Pool) -> Sql<'a> {
        Sql::new(pool.address.dialect(), pool.address.schema.as_deref(), &self.types)
    }
}
