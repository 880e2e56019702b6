//! The reads of roles.

use super::{LIMITS, Query};
use crate::store::rows::TENANT_ROLE_PREFIX;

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
        self.select(
            "permission",
            &[r#"l."roleId""#, r#"p."id""#, r#"p."action""#, r#"p."resource""#],
            r#"FROM wanted w JOIN @RolePermission l ON l."roleId" = w."id" JOIN @Permission p ON p."id" = l."permissionId""#,
        );
        if self.is_extended() {
            let from = r#"FROM wanted w JOIN @GatewrightRolePermission p ON p."roleId" = w."id""#;
            self.select("limited", &[&[r#"p."roleId""#, r#"p."id""#], &LIMITS[..]].concat(), from);
        }
        self.parents_of_wanted();
    }

    /// Roles without their permissions and parents.
    pub fn role_headers(&mut self, which: &Roles) {
        let seed = self.wanted_roles(which);
        self.with = match which {
            Roles::Lineage(_) | Roles::MeantWithAncestors(_) if self.is_extended() => {
                self.walk(&seed, "roleId", "parentId")
            }
            _ => format!(r#"WITH wanted("id") AS ({seed})"#),
        };
        let from = r#"FROM wanted w JOIN @Role r ON r."id" = w."id""#;
        let plain = [r#"r."id""#, r#"r."name""#, r#"r."description""#];
        if !self.is_extended() {
            return self.select("role", &plain, from);
        }
        let (inactive, system) = (self.sql.flag(r#"NOT x."active""#), self.sql.flag(r#"x."system""#));
        let extras = [r#"x."organizationId""#, r#"x."name""#, &inactive, &system];
        self.select(
            "role",
            &[&plain[..], &extras].concat(),
            &format!(r#"{from} LEFT JOIN @GatewrightRole x ON x."roleId" = r."id""#),
        );
    }

    /// After [`Self::role_headers`].
    pub fn parents_of_wanted(&mut self) {
        self.edges_of_wanted("roleId");
    }

    /// The edges from these roles down to all their descendants. It cannot be combined with a read of roles.
    pub fn edges_below(&mut self, ids: &[String]) {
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
            let from = format!(r#"FROM wanted w JOIN @GatewrightRoleParent e ON e."{end}" = w."id""#);
            self.select("parent", &[r#"e."roleId""#, r#"e."parentId""#], &from);
        }
    }

    /// UNION drops repeats, which ends the walk on a cycle that was written by hand.
    fn walk(&self, seed: &str, from: &str, to: &str) -> String {
        // PostgreSQL wants both halves of a recursive query to have the same declared length.
        let id = self.sql.cast_as("Role.id", r#"s."id""#);
        format!(
            r#"WITH RECURSIVE wanted("id") AS (SELECT {id} FROM ({seed}) s UNION SELECT e."{to}" FROM @GatewrightRoleParent e JOIN wanted w ON w."id" = e."{from}")"#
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
            let named = sql.among(r#"x."name""#, "GatewrightRole.name", names);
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
