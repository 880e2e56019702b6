use serde_json::{Value, json};

use super::*;
use crate::model::Issues;

fn faults(source: &Value) -> Vec<String> {
    let issues = Issues::default();
    Schema::read(&issues.input(source));
    issues.into_vec().iter().map(ToString::to_string).collect()
}

#[test]
fn fills_in_what_every_schema_has() {
    let source = json!({ "resources": {
        "team": { "relations": { "member": "[user]" }, "attributes": { "ownerId": "uuid" } },
    } });
    let schema = Schema::try_from(source).unwrap();
    let team = schema.resource("team").unwrap();
    assert_eq!(
        (team.actions.as_slice(), team.owner.as_deref()),
        (&["member".to_owned()][..], Some("ownerId"))
    );
    assert_eq!(team.attributes["id"], Type::Scalar(Scalar::String));
    assert_eq!(schema.user["roles"], Type::List(Scalar::String));
    assert!(schema.resource("authz:audit").unwrap().has_action("read"));
    assert!(schema.resource("taem").unwrap_err().ends_with("Did you mean \"team\"?"));
}

#[test]
fn reports_every_fault_with_its_path() {
    let found = faults(&json!({
        "user": { "roles": "string" },
        "resources": { "doc": {
            "actions": ["read", "read"],
            "tenant": "orgID",
            "attributes": { "orgId": "strng", "team": { "one": { "tags": [] } } },
        } },
    }));
    let paths: Vec<_> = found.iter().filter_map(|fault| fault.split(':').next()).collect();
    let expected = [
        "resources.doc.attributes.orgId",
        "resources.doc.attributes.team.one.tags",
        "resources.doc.actions[1]",
        "resources.doc.tenant",
        "user.roles",
    ];
    assert_eq!(paths, expected);
}
