use serde_json::{Value, json};

use super::planner::{gaining_parents, plan};
use crate::error::{Error, Result};
use crate::limits::INHERITANCE_DEPTH;
use crate::model::{Role, Stale};
use crate::store::edit::hierarchy::Edges;
use crate::store::edit::testing::{assignment, document, line_below, role, summary};
use crate::store::edit::{Plan, Scope};
use crate::store::rows::Rows;

/// A global `viewer`, and tenant `a`'s `editor`, which inherits from it and which `u` holds.
fn stored() -> Rows {
    Rows {
        roles: vec![role("g", "viewer", None, &[]), role("a1", "editor", Some("a"), &["g"])],
        assignments: vec![assignment("u", "a1", Some("a"))],
        count: 3,
        ..Rows::default()
    }
}

fn applying(source: Value, prune: bool) -> Result<Plan> {
    plan(&document(source), &prune.into(), stored(), &Edges::new())
}

fn faults(source: Value, prune: bool) -> Vec<String> {
    let Err(Error::Validation { issues, .. }) = applying(source, prune) else { panic!("it was not refused") };
    issues.iter().map(ToString::to_string).collect()
}

#[test]
fn what_is_stored_already_is_not_changed_but_is_refreshed() {
    let source = json!({
        "roles": [{ "name": "editor", "organizationId": "a", "parentRoles": ["viewer"] }],
        "assignments": [{ "userId": "u", "role": "editor", "organizationId": "a" }],
    });
    let plan = applying(source, false).unwrap();
    assert!(plan.changes.is_empty());
    assert_eq!(plan.stale(), [Stale::User("u".into()), Stale::Role("a1".into())]);
    assert_eq!(plan.result, 1);
}

#[test]
fn a_tenants_policy_makes_only_its_policies_stale() {
    let policy = json!({ "name": "p", "effect": "deny", "conditions": true, "organizationId": "b" });
    let plan = applying(json!({ "policies": [policy] }), false).unwrap();
    assert_eq!(plan.stale(), [Stale::PoliciesOf(Some("b".into()))]);
    assert_eq!(plan.result, 3);
}

#[test]
fn an_id_renames_a_role_but_never_moves_it_to_another_tenant() {
    let renamed = |tenant| json!({ "roles": [{ "id": "a1", "name": "writer", "organizationId": tenant }] });
    assert_eq!(summary(&applying(renamed("a"), false).unwrap()), ["update role writer"]);
    assert_eq!(faults(renamed("b"), false), ["roles[0].id: is the id of another entry; remove it"]);
}

#[test]
fn an_id_cannot_be_the_name_of_another_tenants_role() {
    let source = json!({ "roles": [{ "id": "editor", "name": "r", "organizationId": "b" }] });
    assert_eq!(faults(source, false), ["roles[0].id: is the name of a stored entry; choose another id"]);
}

#[test]
fn only_a_new_chosen_id_needs_every_tenant_locked() {
    let fits =
        |role: Value| applying(json!({ "roles": [role] }), false).unwrap().fits(&Scope::of([Some("a")]));
    assert!(fits(json!({ "name": "new", "organizationId": "a" })));
    assert!(fits(json!({ "id": "a1", "name": "renamed", "organizationId": "a" })));
    assert!(!fits(json!({ "id": 7, "name": "new", "organizationId": "a" })));
}

#[test]
fn pruning_deletes_what_is_not_listed() {
    let plan = applying(json!({ "roles": [{ "name": "viewer" }] }), true).unwrap();
    assert_eq!(summary(&plan), ["delete role editor", "delete assignment u a1"]);
}

#[test]
fn a_role_that_is_pruned_cannot_be_assigned_or_inherited() {
    let source = json!({
        "roles": [{ "name": "r", "parentRoles": ["viewer"] }],
        "assignments": [{ "userId": "u", "role": "viewer" }],
    });
    assert!(applying(source.clone(), false).is_ok());
    assert_eq!(faults(source, true).len(), 2);
}

#[test]
fn a_system_role_is_not_pruned() {
    let stored =
        Rows { roles: vec![Role { system: true, ..role("g", "root", None, &[]) }], ..Rows::default() };
    assert!(matches!(
        plan(&document(json!({})), &true.into(), stored, &Edges::new()),
        Err(Error::Conflict(_))
    ));
}

#[test]
fn a_cycle_through_an_unlisted_role_is_refused() {
    let roles = vec![role("1", "x", None, &[]), role("2", "y", None, &["1"])];
    let listed = document(json!({ "roles": [{ "name": "x", "parentRoles": ["y"] }] }));
    let refusal =
        plan(&listed, &false.into(), Rows { roles, ..Rows::default() }, &Edges::new()).err().unwrap();
    assert!(refusal.to_string().ends_with("x -> y -> x."), "{refusal}");
}

#[test]
fn descendants_are_needed_only_below_a_role_that_gains_a_parent() {
    let listed = document(json!({ "roles": [
        { "name": "top" },
        { "name": "viewer", "parentRoles": ["top"] },
        { "name": "editor", "organizationId": "a", "parentRoles": ["viewer"] },
    ] }));
    assert_eq!(gaining_parents(&listed, &stored().roles), ["g"]);
    assert!(plan(&listed, &false.into(), stored(), &line_below("g", INHERITANCE_DEPTH - 2)).is_ok());
    assert!(plan(&listed, &false.into(), stored(), &line_below("g", INHERITANCE_DEPTH - 1)).is_err());
}

#[test]
fn an_orphan_gives_way_to_a_role_with_its_id() {
    let stored = Rows { orphans: ["old".into(), "other".into()].into(), ..Rows::default() };
    let listed = document(json!({ "roles": [{ "id": "old", "name": "r", "organizationId": "a" }] }));
    assert_eq!(plan(&listed, &false.into(), stored, &Edges::new()).unwrap().orphans, ["old"]);
}
