//! The reads, each a `UNION ALL` whose rows start with their kind. [`super::rows`] takes them apart.

mod roles;

pub use roles::{References, Roles};

use super::layout::Stage;
use super::sql::{Sql, Statement};

/// Columns after the kind.
const WIDTH: usize = 9;
const LIMITS: [&str; 5] =
    [r#"p."action""#, r#"p."resource""#, r#"p."fields""#, r#"p."conditions""#, r#"p."scope""#];

const OF_TENANTS: [&str; 3] = ["GatewrightAssignment", "GatewrightUserPermission", "GatewrightPolicy"];

/// One statement that is being built.
pub struct Query<'a> {
    pub sql: Sql<'a>,
    pub stage: Stage,
    with: String,
    /// Whether the rows of the wanted roles are looked up one role at a time.
    probes: bool,
    branches: Vec<String>,
}

/// Whose assignments or direct grants to read. `None` is all, and the empty organization is the global ones.
#[derive(Clone, Copy)]
pub struct Holders<'a> {
    pub users: Option<&'a [&'a str]>,
    pub organizations: Option<&'a [&'a str]>,
}

/// Which policies to read.
pub enum Policies<'a> {
    All,
    Of {
        global: bool,
        organizations: &'a [&'a str],
    },
    /// By id anywhere, or by name among the global ones.
    Named(&'a str),
    /// Those of these organizations, where the empty one is global, and any with one of `ids` as its id or name.
    Around {
        organizations: &'a [&'a str],
        ids: &'a [String],
    },
}

impl<'a> Query<'a> {
    pub fn new(sql: Sql<'a>, stage: Stage) -> Self {
        Self { sql, stage, with: String::new(), probes: false, branches: Vec::new() }
    }

    pub fn select(&mut self, kind: &str, columns: &[&str], from: &str) {
        let padded = columns.iter().copied().chain(std::iter::repeat("NULL")).take(WIDTH);
        self.branches.push(format!("SELECT '{kind}' AS k, {} {from}", self.sql.texts(padded)));
    }

    /// Sets the `WITH` clause that the branches share.
    pub fn define(&mut self, with: String) {
        self.with = with;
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

    /// The assignments and direct grants of these users, or of all.
    pub fn grants(&mut self, users: Option<&[&str]>) {
        let holders = Holders { users, organizations: None };
        self.assignments(holders);
        self.direct_grants(holders, None);
    }

    pub fn assignments(&mut self, holders: Holders) {
        if holders.organizations.is_none_or(|ids| ids.contains(&"")) {
            let filter = self.matching("UserRole", &[("userId", holders.users)]);
            let from = format!("FROM @UserRole p {filter}");
            self.select("assignment", &[r#"p."userId""#, "NULL", "NULL", r#"p."roleId""#], &from);
        }
        self.held("assignment", "GatewrightAssignment", &[r#"p."roleId""#], holders, None);
    }

    /// On these resources, or on all.
    pub fn direct_grants(&mut self, holders: Holders, resources: Option<&[&str]>) {
        let columns = [&[r#"p."id""#], &LIMITS[..]].concat();
        self.held("grant", "GatewrightUserPermission", &columns, holders, resources);
    }

    fn held(
        &mut self,
        kind: &str,
        table: &str,
        columns: &[&str],
        holders: Holders,
        resources: Option<&[&str]>,
    ) {
        if !self.is_extended() {
            return;
        }
        let wanted =
            [("userId", holders.users), ("organizationId", holders.organizations), ("resource", resources)];
        let (filter, expiry) = (self.matching(table, &wanted), self.sql.millis(r#"p."expiresAt""#));
        let holder = [r#"p."userId""#, r#"p."organizationId""#, &expiry];
        self.select(kind, &[&holder[..], columns].concat(), &format!("FROM @{table} p {filter}"));
    }

    /// A `WHERE` clause for table `p`. A column without values may hold anything.
    fn matching(&mut self, table: &str, columns: &[(&str, Option<&[&str]>)]) -> String {
        let tests = columns.iter().filter_map(|(column, values)| {
            Some(self.sql.among(&format!(r#"p."{column}""#), &format!("{table}.{column}"), (*values)?))
        });
        let tests: Vec<String> = tests.collect();
        if tests.is_empty() { String::new() } else { format!("WHERE {}", tests.join(" AND ")) }
    }

    /// Counts all roles, assignments, direct grants and policies.
    pub fn count_entries(&mut self) {
        self.select("count", &["count(*)"], &self.live_roles());
        let extended = if self.is_extended() { &OF_TENANTS[..] } else { &[] };
        for table in ["UserRole", "Policy"].iter().chain(extended) {
            self.select("count", &["count(*)"], &format!("FROM @{table}"));
        }
    }

    /// Counts those of these organizations.
    pub fn count_entries_of(&mut self, organizations: &[&str]) {
        if !self.is_extended() {
            return;
        }
        for table in OF_TENANTS.iter().chain(&["GatewrightRole"]) {
            let filter = self.matching(table, &[("organizationId", Some(organizations))]);
            self.select("count", &["count(*)"], &format!("FROM @{table} p {filter}"));
        }
    }

    fn has_id_or_name<S: AsRef<str>>(&mut self, table: &str, references: &[S]) -> String {
        let [id, name] = ["id", "name"].map(|column| {
            self.sql.among(&format!(r#"p."{column}""#), &format!("{table}.{column}"), references)
        });
        format!("{id} OR {name}")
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
            Policies::Named(name) => self.has_id_or_name("Policy", &[name]),
            Policies::Around { organizations, ids } if !organizations.contains(&"") => {
                self.has_id_or_name("Policy", ids)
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
            Policies::Around { organizations, ids } => {
                let within =
                    self.sql.among(r#"p."organizationId""#, "GatewrightPolicy.organizationId", organizations);
                format!("{within} OR {}", self.has_id_or_name("GatewrightPolicy", ids))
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
