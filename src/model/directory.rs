//! What a role reference means: an id, else a name in the organization, else a global name. Always exactly.

use std::collections::HashMap;

use super::Role;
use crate::error::{Error, Result};

pub struct Directory<'a> {
    by_id: HashMap<&'a str, &'a Role>,
    by_name: HashMap<&'a str, HashMap<Option<&'a str>, &'a Role>>,
}

impl<'a> Directory<'a> {
    pub fn new(roles: impl IntoIterator<Item = &'a Role>) -> Self {
        let mut directory = Self { by_id: HashMap::new(), by_name: HashMap::new() };
        for role in roles {
            directory.by_id.insert(&role.id, role);
            directory.by_name.entry(&role.name).or_default().insert(role.organization_id.as_deref(), role);
        }
        directory
    }

    /// Lets a document call a role by the id that it has in another database.
    pub fn alias(&mut self, id: &'a str, role: &'a Role) {
        self.by_id.entry(id).or_insert(role);
    }

    pub fn by_id(&self, id: &str) -> Option<&'a Role> {
        self.by_id.get(id).copied()
    }

    /// In exactly this organization, or with `None` among the global roles.
    pub fn named(&self, name: &str, organization: Option<&str>) -> Option<&'a Role> {
        self.by_name.get(name)?.get(&organization).copied()
    }

    pub fn by_name(&self, name: &str, organization: Option<&str>) -> Option<&'a Role> {
        self.named(name, organization).or_else(|| self.named(name, None))
    }

    /// Everything that the reference could mean, the likeliest first.
    pub fn candidates(
        &self,
        reference: &str,
        organization: Option<&str>,
    ) -> impl Iterator<Item = &'a Role> + use<'a> {
        [self.by_id(reference), self.named(reference, organization), self.named(reference, None)]
            .into_iter()
            .flatten()
    }

    pub fn find(&self, reference: &str, organization: Option<&str>) -> Option<&'a Role> {
        self.find_for(reference, organization, None)
    }

    /// A tenant's `editor` that names `editor` as its parent means the global one, so `child` comes last.
    fn find_for(&self, reference: &str, organization: Option<&str>, child: Option<&str>) -> Option<&'a Role> {
        self.candidates(reference, organization)
            .min_by_key(|role| child == Some(&role.id) && role.id != reference)
    }

    /// A role that may be assigned in `organization`, or inherited by its role `child`.
    pub fn usable(
        &self,
        reference: &str,
        organization: Option<&str>,
        child: Option<&str>,
    ) -> Result<&'a Role> {
        let role = self
            .find_for(reference, organization, child)
            .ok_or_else(|| Error::RoleNotFound(reference.into()))?;
        if role.is_usable_in(organization) {
            return Ok(role);
        }
        Err(Error::invalid(format!(
            "Role {:?} belongs to another organization, and can be assigned or inherited only within it.",
            role.name
        )))
    }

    /// A name that is another role's id would pass `hasRole` for that id, and a revoke by that name would miss.
    pub fn impersonation(&self, role: &Role) -> Option<String> {
        let other = self.by_id(&role.name).filter(|other| other.id != role.id)?;
        Some(format!("{:?} is the id of one role, and so cannot be the name of another.", other.id))
    }

    /// The role's name if that leads back to it, else its id.
    pub fn reference_to<'r>(&self, id: &'r str, organization: Option<&str>, child: Option<&str>) -> &'r str
    where
        'a: 'r,
    {
        let leads_back =
            |role: &&Role| self.find_for(&role.name, organization, child).is_some_and(|found| found.id == id);
        self.by_id(id).filter(leads_back).map_or(id, |role| &role.name)
    }
}
