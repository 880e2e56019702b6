//! The keys of the file that `gatewright test` runs. js/tools/cli/test-table.ts has the types of what is read.

use super::Form::{
    self, Custom, Flag, Instant, Json, JsonObject, List, Member, Name, Nullable, OneOf, Pairs, Prose, TypedId,
};
use super::tree::Content;
use super::{Cursor, Node, Read, Record};
use crate::wire::{ISOLATION_LEVELS, MODES, REASONS};

pub(super) const FILE: Form = Form::Record(&Record {
    members: &[
        ("policy", Prose),
        ("tests", Custom(|node, at| filled(List(&Form::Record(&CASE)), node, at))),
        ("users", Pairs(&Nullable(&Form::Record(&USER)))),
        ("resources", Pairs(&Form::Record(&RESOURCE))),
        ("now", Instant),
        ("options", Nullable(&Form::Record(&OPTIONS))),
        ("placeholders", Pairs(&Json)),
    ],
    required: &["tests"],
});

const CASE: Record = Record {
    members: &[
        ("user", Nullable(&TypedId)),
        ("action", Custom(actions)),
        (
            "resource",
            Custom(|node, at| if node.is_map() { RESOURCE.read(node, at) } else { Name.read(node, at) }),
        ),
        ("expect", OneOf(&["allow", "deny"])),
        ("name", Prose),
        ("reason", OneOf(&REASONS)),
        ("context", JsonObject),
        ("organizationId", Nullable(&Name)),
        ("abacMode", OneOf(&MODES)),
        ("fields", Custom(fields)),
        ("now", Instant),
    ],
    required: &["user", "action", "resource", "expect"],
};

const USER: Record = Record {
    members: &[
        ("id", TypedId),
        ("roles", List(&Member)),
        ("organizationId", Nullable(&Name)),
        ("attributes", Nullable(&JsonObject)),
    ],
    required: &[],
};

const RESOURCE: Record = Record {
    members: &[
        ("type", Name),
        ("id", Nullable(&TypedId)),
        ("ownerId", Nullable(&TypedId)),
        ("organizationId", Nullable(&TypedId)),
        ("attributes", Nullable(&JsonObject)),
    ],
    required: &["type"],
};

const OPTIONS: Record = Record {
    members: &[
        ("abacMode", OneOf(&MODES)),
        ("multiTenancy", Form::Record(&TENANCY)),
        ("publicRole", Name),
        ("strictDenies", Flag),
        ("policiesOverrideDeny", Flag),
        ("timeZone", Name),
    ],
    required: &[],
};

const TENANCY: Record = Record {
    members: &[("isolationLevel", OneOf(&ISOLATION_LEVELS)), ("allowCrossOrganization", Flag)],
    required: &[],
};

fn filled(list: Form, node: &Node, at: &mut Cursor) -> Option<Read> {
    match list.read(node, at)? {
        Read::List(items) if items.is_empty() => {
            at.fault(node.token, format!("{} is empty, so nothing would be tested.", at.label()))
        }
        items => Some(items),
    }
}

fn actions(node: &Node, at: &mut Cursor) -> Option<Read> {
    match node.content {
        Content::List(_) => filled(List(&Member), node, at),
        _ => Some(Read::List(vec![Member.read(node, at)])),
    }
}

fn fields(node: &Node, at: &mut Cursor) -> Option<Read> {
    let is_any = node.scalar().is_some_and(|scalar| scalar.text == "any");
    if is_any { Prose.read(node, at) } else { List(&Member).read(node, at) }
}
