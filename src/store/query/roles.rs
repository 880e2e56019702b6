//! The reads of roles.

use super::{LIMITS, Query};
use crate::store::rows::TENANT_ROLE_PREFIX;
use crate::store::sql::Dialect;

/// Which roles to read. A match by id or name may ignore case.
pub enum Roles<'a> {
    All,
    /// These ids and all their ancestors.
    Lineage(&'a [String]),
    /// Those with one of these as id, or as name globally or in the organization.
    Named(&'a [String], Option<&'a str>),
    Meant(References<'a>),
    MeantWithAncestors(References<'a>),
    /// The global ones and the organization's.
    Visible(Option<&'a str>),
}

/// Every role that an edit could mean.
#[derive(Clone, Copy, Default)]
pub struct References<'a> {
    /// Each an id, a global name, or a name in one of `organizations`.
    pub names: &'a [String],
    pub organizations: &'a [&'a str],
    /// Each a name in any organization.
    pub anywhere: &'a [String],
}

impl Query<'_> {
    /// Roles with their permissions and parents.
    pub fn roles(&mut self, which: &Roles) {
        self.role_headers(which);
        let (links, shared) = (
            self.of_wanted("RolePermission", "l", "roleId"),
            self.probe("Permission", "p", "id", r#"l."permissionId""#),
        );
        self.select(
            "permission",
            &[r#"l."roleId""#, r#"p."id""#, r#"p."action""#, r#"p."resource""#],
            &format!("{links} JOIN {shared}"),
        );
        if self.is_extended() {
            let from = self.of_wanted("GatewrightRolePermission", "p", "roleId");
            self.select("limited", &[&[r#"p."roleId""#, r#"p."id""#], &LIMITS[..]].concat(), &from);
        }
        self.parents_of_wanted();
    }

    /// Roles without their permissions and parents.
    pub fn role_headers(&mut self, which: &Roles) {
        self.probes = self.sql.dialect == Dialect::Postgres && !matches!(which, Roles::All);
        let seed = self.wanted_roles(which);
        self.with = match which {
            Roles::Lineage(_) | Roles::MeantWithAncestors(_) if self.is_extended() => {
                self.walk(&seed, "roleId", "parentId")
            }
            _ => format!(r#"WITH wanted("id") AS ({seed})"#),
        };
        let from = self.of_wanted("Role", "r", "id");
        let plain = [r#"r."id""#, r#"r."name""#, r#"r."description""#];
        if !self.is_extended() {
            return self.select("role", &plain, &from);
        }
        let (inactive, system) = (self.sql.flag(r#"NOT x."active""#), self.sql.flag(r#"x."system""#));
        let extras = [r#"x."organizationId""#, r#"x."name""#, &inactive, &system];
        let from = format!("{from} LEFT JOIN {}", self.probe("GatewrightRole", "x", "roleId", r#"r."id""#));
        self.select("role", &[&plain[..], &extras].concat(), &from);
    }

    /// After [`Self::role_headers`].
    pub fn parents_of_wanted(&mut self) {
        self.edges_of_wanted("roleId");
    }

    /// The edges from these roles down to all their descendants. It cannot be combined with a read of roles.
    pub fn edges_below(&mut self, ids: &[String]) {
        // No probes: where most roles share one parent, PostgreSQL would make each a scan of the table.
        let seed = self.wanted_roles(&Roles::Lineage(ids));
        self.with = self.walk(&seed, "parentId", "roleId");
        self.edges_of_wanted("parentId");
    }

    /// Up to `most` each of the members and children of these roles. Members come without their scopes.
    pub fn dependents(&mut self, ids: &[String], most: usize) {
        let tables: &[&str] =
            if self.is_extended() { &["UserRole", "GatewrightAssignment"] } else { &["UserRole"] };
        for table in tables {
            let filter = self.sql.among(r#""roleId""#, &format!("{table}.roleId"), ids);
            let from = format!(r#"FROM (SELECT "userId" FROM @{table} WHERE {filter} LIMIT {most}) p"#);
            self.select("assignment", &[r#"p."userId""#], &from);
        }
        if self.is_extended() {
            let filter = self.sql.among(r#""parentId""#, "GatewrightRoleParent.parentId", ids);
            let from = format!("FROM (SELECT * FROM @GatewrightRoleParent WHERE {filter} LIMIT {most}) e");
            self.select("parent", &[r#"e."roleId""#, r#"e."parentId""#], &from);
        }
    }

    /// The clauses that find every role but the orphans.
    pub(super) fn live_roles(&self) -> String {
        let (name, id) = (self.sql.exact(r#"r."name""#), self.sql.exact(r#"r."id""#));
        let length = TENANT_ROLE_PREFIX.len();
        let is_tenants = format!(
            "SUBSTR({name}, 1, {length}) = '{TENANT_ROLE_PREFIX}' AND SUBSTR({name}, {length} + 1) = {id}"
        );
        if !self.is_extended() {
            return format!("FROM @Role r WHERE NOT ({is_tenants})");
        }
        format!(
            r#"FROM @Role r LEFT JOIN @GatewrightRole x ON x."roleId" = r."id" WHERE x."organizationId" <> '' OR NOT ({is_tenants})"#
        )
    }

    fn edges_of_wanted(&mut self, end: &str) {
        if self.is_extended() {
            let from = self.of_wanted("GatewrightRoleParent", "e", end);
            self.select("parent", &[r#"e."roleId""#, r#"e."parentId""#], &from);
        }
    }

    /// The `FROM` clause for the rows of `table` whose `column` is a wanted role's id.
    fn of_wanted(&self, table: &str, alias: &str, column: &str) -> String {
        // An array counts as ten rows. At the walk's own estimate, PostgreSQL would stop to compile the statement.
        let wanted =
            if self.probes { r#"unnest(ARRAY(SELECT "id" FROM wanted)) w("id")"# } else { "wanted w" };
        format!("FROM {wanted} JOIN {}", self.probe(table, alias, column, r#"w."id""#))
    }

    /// What follows `JOIN`. PostgreSQL takes a walk for thousands of rows, and would read whole tables to join a
    /// handful. `OFFSET 0` keeps it from flattening the subquery, so that it looks up each row in the index.
    fn probe(&self, table: &str, alias: &str, column: &str, value: &str) -> String {
        if self.probes {
            format!(r#"LATERAL (SELECT * FROM @{table} WHERE "{column}" = {value} OFFSET 0) {alias} ON TRUE"#)
        } else {
            format!(r#"@{table} {alias} ON {alias}."{column}" = {value}"#)
        }
    }

    /// UNION drops repeats, which ends the walk on a cycle that was written by hand.
    fn walk(&self, seed: &str, from: &str, to: &str) -> String {
        // PostgreSQL wants both halves of a recursive query to have the same declared length.
        let id = self.sql.cast_as("Role.id", r#"s."id""#);
        // A limit of unknown size cuts the estimate to a tenth, which keeps it below the cost at which PostgreSQL compiles.
        let few = |rows: &str| {
            if self.probes {
                format!("(SELECT * FROM {rows} found LIMIT (SELECT NULL::bigint))")
            } else {
                rows.into()
            }
        };
        let (seed, reached) = (few(&format!("({seed})")), few("wanted"));
        let edges = self.probe("GatewrightRoleParent", "e", from, r#"w."id""#);
        format!(
            r#"WITH RECURSIVE wanted("id") AS (SELECT {id} FROM {seed} s UNION SELECT e."{to}" FROM {reached} w JOIN {edges})"#
        )
    }

    fn wanted_roles(&mut self, which: &Roles) -> String {
        match *which {
            Roles::Lineage(ids) => format!("{IDS} WHERE {}", self.sql.among(r#"r."id""#, "Role.id", ids)),
            Roles::Named(names, organization) => {
                self.meant(References { names, organizations: organization.as_slice(), anywhere: &[] })
            }
            Roles::Meant(references) | Roles::MeantWithAncestors(references) => self.meant(references),
            Roles::Visible(organization) if self.is_extended() => self.visible(organization),
            Roles::All | Roles::Visible(_) => IDS.into(),
        }
    }

    fn meant(&mut self, References { names, organizations, anywhere }: References) -> String {
        let is_extended = self.is_extended();
        let sql = &mut self.sql;
        let by_id = sql.among(r#"r."id""#, "Role.id", names);
        let by_name = sql.among(r#"r."name""#, "Role.name", &[names, anywhere].concat());
        let mut found = format!("{IDS} WHERE {by_id} OR {by_name}");
        if is_extended && !organizations.is_empty() {
            let within = sql.among(r#"x."organizationId""#, "GatewrightRole.organizationId", organizations);
            // Most tenants have roles of the same names, so the index of names alone must not be used.
            let name = if sql.dialect == Dialect::Postgres { r#"x."name" || ''"# } else { r#"x."name""# };
            let named = sql.among(name, "GatewrightRole.name", names);
            found += &format!(" UNION {EXTRAS} WHERE {within} AND {named}");
        }
        if is_extended && !anywhere.is_empty() {
            found += &format!(
                " UNION {EXTRAS} WHERE {}",
                sql.among(r#"x."name""#, "GatewrightRole.name", anywhere)
            );
        }
        found
    }

    /// Nothing indexes the global roles. But generated ids start with the time, so in the index of names the
    /// tenants' roles stand together, and the rest lies on either side. A global role that could sort among them
    /// has a "GatewrightRole" row without an organization.
    fn visible(&mut self, organization: Option<&str>) -> String {
        let own = organization.map(|id| format!(r#" OR x."organizationId" = {}"#, self.sql.bind(id)));
        let is_global = r#"COALESCE((SELECT x."organizationId" FROM @GatewrightRole x WHERE x."roleId" = r."id"), '') = ''"#;
        format!(
            r#"{IDS} WHERE (r."name" < '{TENANT_ROLE_PREFIX}019' OR r."name" > '{TENANT_ROLE_PREFIX}03') AND {is_global} UNION {EXTRAS} WHERE x."organizationId" IS NULL OR x."organizationId" = ''{}"#,
            own.unwrap_or_default()
        )
    }
}

const IDS: &str = r#"SELECT r."id" FROM @Role r"#;
const EXTRAS: &str = r#"SELECT x."roleId" FROM @GatewrightRole x"#;
