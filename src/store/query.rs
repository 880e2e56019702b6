//! The reads, each a `UNION ALL` whose rows start with their kind. [`super::rows`] takes them apart.

use super::layout::Stage;
use super::sql::{Sql, Statement};

/// Columns after the kind.
const WIDTH: usize = 9;
const LIMITS: [&str; 5] =
    [r#"p."action""#, r#"p."resource""#, r#"p."fields""#, r#"p."conditions""#, r#"p."scope""#];

pub struct Query<'a> {
    pub sql: Sql<'a>,
    pub stage: Stage,
    with: String,
    branches: Vec<String>,
}

pub enum Roles<'a> {
    All,
    /// These and all their ancestors.
    Lineage(&'a [String]),
    /// Those with one of these as id, or as name globally or in the organization. The match may ignore case.
    Named(&'a [String], Option<&'a str>),
    /// The global ones and the organization's.
    Visible(Option<&'a str>),
}

pub enum Policies<'a> {
    All,
    Of {
        global: bool,
        organizations: &'a [&'a str],
    },
    /// By id anywhere, or by name among the global ones.
    Named(&'a str),
}

impl<'a> Query<'a> {
    pub fn new(sql: Sql<'a>, stage: Stage) -> Self {
        Self { sql, stage, with: String::new(), branches: Vec::new() }
    }

    pub fn select(&mut self, kind: &str, columns: &[&str], from: &str) {
        let padded = columns.iter().copied().chain(std::iter::repeat("NULL")).take(WIDTH);
        let columns: Vec<String> = padded.map(|column| self.sql.text(column)).collect();
        self.branches.push(format!("SELECT '{kind}', {} {from}", columns.join(", ")));
    }

    pub fn template(&self) -> String {
        format!("{} {}", self.with, self.branches.join(" UNION ALL "))
    }

    pub fn finish(self) -> Statement {
        let template = self.template();
        self.sql.finish(&template)
    }

    pub fn is_extended(&self) -> bool {
        self.stage >= Stage::Extended
    }

    /// Every role, grant and policy.
    pub fn everything(&mut self) {
        self.roles(&Roles::All);
        self.grants(None);
        self.policies(&Policies::All);
    }

    /// Of these users, or of all.
    pub fn grants(&mut self, users: Option<&[&str]>) {
        let whose = |sql: &mut Sql, table: &str| {
            users.map_or(String::new(), |ids| {
                format!("WHERE {}", sql.among(r#"p."userId""#, &format!("{table}.userId"), ids))
            })
        };
        let filter = whose(&mut self.sql, "UserRole");
        self.select(
            "assignment",
            &[r#"p."userId""#, "NULL", "NULL", r#"p."roleId""#],
            &format!("FROM @UserRole p {filter}"),
        );
        if !self.is_extended() {
            return;
        }
        let expiry = self.sql.millis(r#"p."expiresAt""#);
        let holder = [r#"p."userId""#, r#"p."organizationId""#, &expiry];
        let filter = whose(&mut self.sql, "GatewrightAssignment");
        self.select(
            "assignment",
            &[&holder[..], &[r#"p."roleId""#]].concat(),
            &format!("FROM @GatewrightAssignment p {filter}"),
        );
        let filter = whose(&mut self.sql, "GatewrightUserPermission");
        self.direct_grants(&filter);
    }

    pub fn grants_on(&mut self, user: &str, resource: &str) {
        let filter = format!(
            r#"WHERE p."userId" = {} AND p."resource" = {}"#,
            self.sql.bind(user),
            self.sql.bind(resource)
        );
        self.direct_grants(&filter);
    }

    fn direct_grants(&mut self, filter: &str) {
        let expiry = self.sql.millis(r#"p."expiresAt""#);
        let holder = [r#"p."userId""#, r#"p."organizationId""#, &expiry, r#"p."id""#];
        self.select(
            "grant",
            &[&holder[..], &LIMITS].concat(),
            &format!("FROM @GatewrightUserPermission p {filter}"),
        );
    }

    /// Roles without their permissions and parents. The caller may add those with [`Self::role_contents`].
    pub fn role_headers(&mut self, which: &Roles) {
        let seed = self.wanted_roles(which);
        self.with = match which {
            // UNION drops repeats, which ends the walk on a cycle that was written by hand.
            Roles::Lineage(_) if self.is_extended() => format!(
                r#"WITH RECURSIVE wanted("id") AS ({seed} UNION SELECT e."parentId" FROM @GatewrightRoleParent e JOIN wanted w ON w."id" = e."roleId")"#
            ),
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

    pub fn role_contents(&mut self) {
        self.select(
            "permission",
            &[r#"l."roleId""#, r#"p."id""#, r#"p."action""#, r#"p."resource""#],
            r#"FROM wanted w JOIN @RolePermission l ON l."roleId" = w."id" JOIN @Permission p ON p."id" = l."permissionId""#,
        );
        if self.is_extended() {
            let from = r#"FROM wanted w JOIN @GatewrightRolePermission p ON p."roleId" = w."id""#;
            self.select("limited", &[&[r#"p."roleId""#, r#"p."id""#], &LIMITS[..]].concat(), from);
            self.parents_of_wanted();
        }
    }

    pub fn roles(&mut self, which: &Roles) {
        self.role_headers(which);
        self.role_contents();
    }

    /// After [`Self::role_headers`].
    pub fn parents_of_wanted(&mut self) {
        self.parents(r#"JOIN wanted w ON w."id" = e."roleId""#);
    }

    pub fn parents(&mut self, filter: &str) {
        self.select(
            "parent",
            &[r#"e."roleId""#, r#"e."parentId""#],
            &format!("FROM @GatewrightRoleParent e {filter}"),
        );
    }

    fn wanted_roles(&mut self, which: &Roles) -> String {
        let roles = r#"SELECT r."id" FROM @Role r"#;
        let is_extended = self.is_extended();
        let sql = &mut self.sql;
        match *which {
            Roles::Lineage(ids) => {
                // PostgreSQL wants both halves of a recursive query to have the same declared length.
                let id = sql.cast_as("Role.id", r#"r."id""#);
                format!("SELECT {id} FROM @Role r WHERE {}", sql.among(r#"r."id""#, "Role.id", ids))
            }
            Roles::Named(names, organization) => {
                let (by_id, by_name) =
                    (sql.among(r#"r."id""#, "Role.id", names), sql.among(r#"r."name""#, "Role.name", names));
                let global = format!("{roles} WHERE {by_id} OR {by_name}");
                let Some(organization) = organization.filter(|_| is_extended) else { return global };
                let (scope, named) =
                    (sql.bind(organization), sql.among(r#"x."name""#, "GatewrightRole.name", names));
                format!(
                    r#"{global} UNION SELECT x."roleId" FROM @GatewrightRole x WHERE x."organizationId" = {scope} AND {named}"#
                )
            }
            Roles::Visible(organization) if is_extended => {
                let scope = sql.bind(organization.unwrap_or_default());
                format!(
                    r#"{roles} LEFT JOIN @GatewrightRole x ON x."roleId" = r."id" WHERE COALESCE(x."organizationId", '') IN ('', {scope})"#
                )
            }
            Roles::All | Roles::Visible(_) => roles.into(),
        }
    }

    pub fn policies(&mut self, which: &Policies) {
        let (actions, resources) = (self.sql.list(r#"p."actions""#), self.sql.list(r#"p."resources""#));
        let enabled = self.sql.flag(r#"p."enabled""#);
        let columns = [
            r#"p."id""#,
            r#"p."name""#,
            r#"p."effect""#,
            &actions,
            &resources,
            r#"p."conditions""#,
            r#"p."priority""#,
            &enabled,
        ];
        let filter = match *which {
            Policies::Of { global: false, .. } => "1 = 0".into(),
            Policies::Named(name) => {
                format!(
                    "{} OR {}",
                    self.sql.among(r#"p."id""#, "Policy.id", &[name]),
                    self.sql.among(r#"p."name""#, "Policy.name", &[name])
                )
            }
            _ => "1 = 1".into(),
        };
        self.select("policy", &columns, &format!("FROM @Policy p WHERE {filter}"));
        if !self.is_extended() {
            return;
        }
        let filter = match *which {
            Policies::All => "1 = 1".into(),
            Policies::Of { organizations, .. } => {
                self.sql.among(r#"p."organizationId""#, "GatewrightPolicy.organizationId", organizations)
            }
            Policies::Named(id) => self.sql.among(r#"p."id""#, "GatewrightPolicy.id", &[id]),
        };
        self.select(
            "policy",
            &[&columns[..], &[r#"p."organizationId""#]].concat(),
            &format!("FROM @GatewrightPolicy p WHERE {filter}"),
        );
    }
}
