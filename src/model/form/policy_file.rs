//! The keys of a policy document, in a file and in the API alike.

use super::Form::{
    self, Custom, Flag, Instant, Integer, Json, JsonObject, List, Member, Name, NotBlank, Nullable, OneOf,
    Prose,
};
use super::tree::Content;
use super::{Cursor, Node, Read, Record};
use crate::model::text::quoted;

pub(super) const FILE: Form = Custom(file);

/// The argument of `apply`.
pub const DOCUMENT: Record = Record {
    members: &[
        ("roles", List(&Form::Record(&ROLE))),
        ("assignments", List(&Custom(assignment))),
        ("policies", List(&Form::Record(&POLICY))),
        ("grants", List(&Form::Record(&GRANT))),
        ("relationships", List(&Form::Record(&RELATIONSHIP))),
        ("$schema", Prose),
    ],
    required: &[],
};

/// A role.
pub const ROLE: Record = Record {
    members: &[
        ("name", Name),
        ("permissions", List(&Custom(permission))),
        ("parentRoles", List(&Member)),
        ("description", Nullable(&Prose)),
        ("organizationId", Nullable(&Name)),
        ("system", Flag),
        ("active", Flag),
        ("id", Name),
    ],
    required: &["name"],
};

/// A permission that is not written as text.
pub const PERMISSION: Record = Record {
    members: &[
        ("action", Name),
        ("resource", Name),
        ("fields", NotBlank(&Nullable(&List(&Member)), "Write [] for no fields, or null for all of them.")),
        ("conditions", Nullable(&JsonObject)),
        ("scope", Nullable(&OneOf(&["own", "all"]))),
    ],
    required: &["action", "resource"],
};

/// An assignment of a role.
pub const ASSIGNMENT: Record = Record {
    members: &[
        ("userId", Name),
        ("role", Name),
        ("organizationId", Nullable(&Name)),
        ("expiresAt", Nullable(&Instant)),
        ("roleId", Name),
    ],
    required: &["userId"],
};

/// A direct grant.
pub const GRANT: Record = Record {
    members: &[
        ("userId", Name),
        ("permission", Custom(permission)),
        ("organizationId", Nullable(&Name)),
        ("expiresAt", Nullable(&Instant)),
    ],
    required: &["userId", "permission"],
};

/// A relationship.
pub const RELATIONSHIP: Record = Record {
    members: &[
        ("subject", Custom(reference)),
        ("relation", Name),
        ("object", Custom(reference)),
        ("organizationId", Nullable(&Name)),
        ("expiresAt", Nullable(&Instant)),
    ],
    required: &["subject", "relation", "object"],
};

/// A subject or an object whose id is only data.
const REFERENCE: Record =
    Record { members: &[("type", Name), ("id", Name), ("relation", Name)], required: &["type", "id"] };

/// A policy.
pub const POLICY: Record = Record {
    members: &[
        ("name", Name),
        ("effect", OneOf(&["allow", "deny"])),
        ("conditions", NotBlank(&Json, "Write true for a policy that always applies.")),
        ("actions", List(&Member)),
        ("resources", List(&Member)),
        ("priority", Integer),
        ("enabled", Flag),
        ("organizationId", Nullable(&Name)),
        ("id", Name),
    ],
    required: &["name", "effect", "conditions"],
};

fn file(node: &Node, at: &mut Cursor) -> Option<Read> {
    // With --prune, a file that was cut to nothing would empty the database.
    if node.is_null() {
        return at.fault(node.token, "The file is empty. If that is meant, write \"roles: []\".");
    }
    let mut document = DOCUMENT.read(node, at)?;
    if let Read::Object(members) = &mut document {
        members.retain(|(key, _)| key != "$schema");
    }
    Some(document)
}

fn permission(node: &Node, at: &mut Cursor) -> Option<Read> {
    let Content::Map(entries) = &node.content else { return Member.read(node, at) };
    if let [only] = &**entries
        && let Some(value) = only.value.scalar()
        && !matches!(only.key, "action" | "resource")
    {
        let meant = quoted(&format!("{}:{}", only.key, value.text));
        return at.fault(
            node.token,
            format!("Write {meant} with no space after the colon: with one, YAML reads a mapping."),
        );
    }
    PERMISSION.read(node, at)
}

fn reference(node: &Node, at: &mut Cursor) -> Option<Read> {
    if node.is_map() { REFERENCE.read(node, at) } else { Name.read(node, at) }
}

fn assignment(node: &Node, at: &mut Cursor) -> Option<Read> {
    if node.is_map() && node.has("role") == node.has("roleId") {
        at.under("role", |at| at.fault(node.token, "An assignment needs either \"role\" or \"roleId\"."));
    }
    ASSIGNMENT.read(node, at)
}
