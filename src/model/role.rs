use serde::Serialize;

use super::{Input, Permission, Syntax, form, new_id};
use crate::limits;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Role {
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub permissions: Vec<Permission>,
    /// Sorted ids. As read from an argument, ids or names in the caller's order.
    pub parent_roles: Vec<String>,
    pub organization_id: Option<String>,
    pub system: bool,
    pub active: bool,
}

#[derive(Clone)]
pub struct RoleChanges {
    name: Option<String>,
    description: Option<Option<String>>,
    permissions: Option<Vec<Permission>>,
    pub parent_roles: Option<Vec<String>>,
    system: Option<bool>,
    active: Option<bool>,
}

impl Role {
    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        if !input.object(&form::ROLE.keys()) {
            return Self::default();
        }
        let changes = RoleChanges::read_members(input, syntax);
        if changes.name.is_none() {
            input.get("name").expected("text");
        }
        changes.applied_to(Self {
            id: input.optional_id("id").unwrap_or_else(new_id),
            organization_id: input.optional_id("organizationId"),
            active: true,
            ..Self::default()
        })
    }

    /// A global role is usable everywhere; an organization's only there.
    pub fn is_usable_in(&self, organization: Option<&str>) -> bool {
        self.organization_id.is_none() || self.organization_id.as_deref() == organization
    }
}

impl RoleChanges {
    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        input.object(&form::ROLE.changeable_keys());
        Self::read_members(input, syntax)
    }

    fn read_members(input: &Input, syntax: &dyn Syntax) -> Self {
        let member = |key| input.get(key).present();
        Self {
            name: member("name").map(|name| name.name()),
            description: member("description")
                .map(|text| text.given().map(|text| text.text(limits::DESCRIPTION_LENGTH))),
            permissions: member("permissions").map(|list| {
                let read = |list: Input| list.list(|item| Permission::read(item, syntax));
                let mut permissions = list.given().map(read).unwrap_or_default();
                Permission::normalize(&mut permissions);
                permissions
            }),
            parent_roles: member("parentRoles")
                .map(|list| list.given().map(|list| list.list(Input::name)).unwrap_or_default()),
            system: member("system").map(|flag| flag.boolean()),
            active: member("active").map(|flag| flag.boolean()),
        }
    }

    pub fn applied_to(self, role: Role) -> Role {
        Role {
            name: self.name.unwrap_or(role.name),
            description: self.description.unwrap_or(role.description),
            permissions: self.permissions.unwrap_or(role.permissions),
            parent_roles: self.parent_roles.unwrap_or(role.parent_roles),
            system: self.system.unwrap_or(role.system),
            active: self.active.unwrap_or(role.active),
            ..role
        }
    }
}
