//! The rows of one organization.

use super::plan::{Check, Step, Term};
use super::row_of;
use crate::condition::convert::is_uuid;
use crate::condition::predicate::{Predicate, Test};
use crate::model::schema::{ResourceType, Scalar};

fn attribute(resource: &ResourceType, key: &str) -> Option<Term> {
    Some(row_of(resource).inner(Step::Key(key.into()), resource.attributes.get(key)?.clone()))
}

fn leaf(check: Check) -> Predicate {
    Predicate::Leaf { rule: "the check's organizationId".into(), test: Test::Typed { test: Box::new(check) } }
}

impl Predicate {
    /// Rows whose attribute `key` names this organization. Without an organization there are none.
    pub fn of_tenant(resource: &ResourceType, key: &str, organization: Option<&str>) -> Self {
        let Some((of, id)) = attribute(resource, key).zip(organization) else { return false.into() };
        // An id has one spelling, so `07` is not the organization of the rows that hold 7.
        let can_hold = match of.scalar() {
            Some(Scalar::String) => true,
            Some(Scalar::Integer) => id.parse::<i64>().is_ok_and(|number| number.to_string() == id),
            Some(Scalar::Uuid) => is_uuid(id) && id == id.to_ascii_lowercase(),
            Some(Scalar::Enum(members)) => members.iter().any(|member| member == id),
            _ => false,
        };
        Self::all([can_hold.into(), leaf(Check::In { of, values: vec![id.into()], holds: true })])
    }

    /// For a type with no `tenant`: rows whose `organizationId`, if it has one, is this or null.
    pub fn of_tenant_or_none(resource: &ResourceType, organization: &str) -> Self {
        const KEY: &str = "organizationId";
        let Some(of) = attribute(resource, KEY) else { return true.into() };
        Self::any([Self::of_tenant(resource, KEY, Some(organization)), leaf(Check::Present { of }).negated()])
    }
}
