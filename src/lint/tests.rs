use proptest::prelude::*;
use serde_json::{Value, json};

use super::matrix::Cell;
use super::{Code, Review, Warning, spelling, truth};
use crate::condition::expr::Expr;
use crate::condition::{Compiler, Condition};
use crate::decision::CompiledRole;
use crate::model::{Mode, Permission, Policy, Role, Target};

fn lint(document: Value, mode: Mode) -> Vec<Warning> {
    Review::new(&document, &Compiler::default()).warnings(mode, 1_900_000_000_000)
}

fn codes(document: Value) -> Vec<Code> {
    lint(document, Mode::Combined).iter().map(|warning| warning.code).collect()
}

fn only(document: Value, code: Code) -> Warning {
    let [warning] = lint(document, Mode::Combined).try_into().unwrap();
    assert_eq!(warning.code, code, "{}", warning.message);
    warning
}

fn role(permission: Value) -> Value {
    json!({ "roles": [{ "name": "r", "permissions": [permission] }] })
}

fn policy(conditions: Value) -> Value {
    json!({ "policies": [{ "name": "p", "effect": "deny", "conditions": conditions }] })
}

fn compiled(conditions: Value) -> Condition {
    Compiler::default().policy(&Policy { conditions, ..Policy::default() })
}

fn query_truth(query: Value) -> Option<bool> {
    let permission = Permission { conditions: Some(query), ..Permission::plain("read", "doc") };
    truth::constant(&Compiler::default().permission(&permission, None))
}

/// Whether the engine's index matches each name of up to five segments.
fn matched_by(pattern: &str) -> Vec<bool> {
    let role = Role { permissions: vec![Permission::plain("*", pattern)], ..Role::default() };
    let role = CompiledRole::compile(role, &Compiler::default());
    let longer = |names: &Vec<String>| {
        Some(names.iter().flat_map(|name| ["a", "b", "c"].map(|last| format!("{name}:{last}"))).collect())
    };
    let names = std::iter::successors(Some(["a", "b", "c"].map(String::from).to_vec()), longer).take(5);
    names.flatten().map(|name| role.permissions.matching("get", &name).next().is_some()).collect()
}

fn pattern() -> impl Strategy<Value = String> {
    prop::collection::vec(prop::sample::select(vec!["a", "b", "*", "**"]), 1..4)
        .prop_map(|parts| parts.join(":"))
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn patterns_relate_as_the_index_matches_them(left in pattern(), right in pattern()) {
        let both: Vec<_> = matched_by(&left).into_iter().zip(matched_by(&right)).collect();
        let (left, right) = (Target::any_action(&left), Target::any_action(&right));
        prop_assert_eq!(left.overlaps(right), both.contains(&(true, true)));
        prop_assert!(!left.covers(right) || !both.contains(&(false, true)));
        prop_assert!(left.covers(left));
    }
}

#[test]
fn a_wider_pattern_covers_a_narrower_one_and_not_the_reverse() {
    for (wide, narrow) in
        [("*:doc", "get:doc"), ("get:a:*", "get:a:b"), ("get:a:**", "get:a:*:c"), ("*", "get:a:**")]
    {
        let (wide, narrow) = (Permission::parse(wide).unwrap(), Permission::parse(narrow).unwrap());
        assert!(wide.target().covers(narrow.target()) && !narrow.target().covers(wide.target()), "{wide:?}");
    }
}

#[test]
fn contradictions_are_never_true() {
    let x = json!({ "var": "user.x" });
    for logic in [
        json!({ "==": [1, 2] }),
        json!({ "<": [9, x, 1] }),
        json!({ "in": [x, []] }),
        json!({ "and": [{ "===": [x, 1] }, { "!==": [x, 1] }] }),
        json!({ "and": [{ "==": [x, 1] }, { ">": [x, 1] }] }),
        json!({ "or": [false, { "and": [{ "==": [x, "p"] }, { "==": ["q", x] }] }] }),
    ] {
        assert_eq!(truth::constant(&compiled(logic.clone())), Some(false), "{logic}");
    }
}

#[test]
fn what_some_value_meets_is_left_undecided() {
    let x = json!({ "var": "user.x" });
    for logic in [
        json!({ "<=": [1, x, 1] }),
        json!({ "and": [{ "==": [x, "1"] }, { "==": [x, "01"] }] }),
        json!({ "and": [{ "==": [x, 1] }, { "!==": [x, 1] }] }),
        json!({ "and": [{ "!": { "<": [9, x, 1] } }, x] }),
        json!({ "and": [{ "===": [x, 1] }, { "===": [{ "var": "user.y" }, 2] }] }),
    ] {
        assert_eq!(truth::constant(&compiled(logic.clone())), None, "{logic}");
    }
}

#[test]
fn a_list_can_equal_two_values_but_not_both_have_and_lack_one() {
    assert_eq!(query_truth(json!({ "$and": [{ "tag": "a" }, { "tag": "b" }] })), None);
    assert_eq!(query_truth(json!({ "tag": { "$eq": "a", "$ne": "a" } })), Some(false));
    assert_eq!(
        query_truth(json!({ "$or": [{ "n": { "$gt": 1, "$lte": 1 } }, { "n": { "$in": [] } }] })),
        Some(false)
    );
}

#[test]
fn an_inherited_deny_overrules_at_the_place_where_the_allow_is_written() {
    let roles = json!([
        { "name": "base", "permissions": ["!delete:**"] },
        { "name": "staff", "parentRoles": ["base"], "permissions": ["read:zoo", "delete:doc"] },
    ]);
    let warning = only(json!({ "roles": roles }), Code::NeverApplies);
    assert_eq!(json!(warning.path), json!(["roles", 1, "permissions", 1]));
}

#[test]
fn an_inactive_ancestor_overrules_nothing() {
    let roles = json!([
        { "name": "base", "active": false, "permissions": ["!delete:**"] },
        { "name": "staff", "parentRoles": ["base"], "permissions": ["delete:doc"] },
    ]);
    assert_eq!(codes(json!({ "roles": roles })), []);
}

#[test]
fn the_matrix_follows_a_tenants_role_to_the_global_one_of_its_name() {
    let document = json!({ "roles": [
        { "name": "editor", "permissions": ["*:doc"] },
        { "name": "editor", "organizationId": "acme", "parentRoles": ["editor"], "permissions": ["!purge:doc", "read:doc"] },
    ] });
    let compiler = Compiler::default();
    let cells: Vec<_> =
        Review::new(&document, &compiler).matrix("doc").into_iter().map(|row| row.cells).collect();
    assert_eq!(cells, [[Cell::Yes, Cell::Some], [Cell::Yes, Cell::Deny], [Cell::Yes, Cell::Yes]]);
}

#[test]
fn the_listed_loops_are_loops_to_the_compiler() {
    for name in spelling::LOOPS {
        let condition = compiled(json!({ name: [[], true] }));
        assert!(
            matches!(condition, Condition::When { expr: Expr::Loop { .. } | Expr::Reduce { .. }, .. }),
            "{name}"
        );
    }
}

#[test]
fn the_request_read_in_a_loop_gets_the_jump_for_its_depth() {
    let inner = json!({ "some": [{ "var": "members" }, { "==": [{ "var": "id" }, { "var": "user.id" }] }] });
    let warning =
        only(policy(json!({ "some": [{ "var": "resource.attributes.teams" }, inner] })), Code::LoopScope);
    assert!(warning.message.contains(r#"{ "val": [[4], "user", "id"] }"#), "{}", warning.message);
    assert_eq!(
        json!(warning.path),
        json!(["policies", 0, "conditions", "some", 1, "some", 1, "==", 1, "var"])
    );
    assert_eq!(
        codes(policy(json!({ "reduce": [{ "var": "user.a" }, { "var": "users" }, { "var": "user.b" }] }))),
        []
    );
}

#[test]
fn a_template_gets_the_fix_of_its_syntax() {
    let query = |text| role(json!({ "action": "read", "resource": "doc", "conditions": { "by": text } }));
    assert!(only(query("{{user.id}}"), Code::TemplateText).message.contains("$CURRENT_USER"));
    assert!(only(query("{{ user.team }}"), Code::TemplateText).message.contains("$USER:team"));
    assert_eq!(codes(query("_${user.id}")), []);
    let logic = policy(json!({ "==": [{ "var": "resource.ownerId" }, "${user.id}"] }));
    assert!(only(logic, Code::TemplateText).message.contains(r#"{ "var": "user.id" }"#));
}

#[test]
fn casl_wildcards_are_told_from_real_names() {
    for text in ["!manage:doc", "manage:all", "read:all", "manage:*"] {
        only(role(json!(text)), Code::CaslWildcard);
    }
    for text in ["manage:authz:members", "!manage:authz:*", "manage:billing", "read:doc:all"] {
        assert_eq!(codes(role(json!(text))), [], "{text}");
    }
}

#[test]
fn a_tenants_role_with_a_global_name_says_when_that_is_a_system_role() {
    let roles = json!([
        { "name": "member", "system": true },
        { "name": "member", "organizationId": "acme" },
        { "name": "own", "organizationId": "acme" },
        { "name": "own", "organizationId": "other" },
    ]);
    assert!(only(json!({ "roles": roles }), Code::ShadowedRole).message.contains("global system role"));
}

#[test]
fn a_tenants_allow_neither_lifts_nor_hides_a_global_deny() {
    let document = |organization: Value, action: &str| {
        json!({ "policies": [
            { "name": "night", "effect": "deny", "actions": ["edit"], "conditions": { "var": "context.night" } },
            { "name": "lift", "effect": "allow", "actions": [action], "priority": 9, "organizationId": organization, "conditions": true },
        ] })
    };
    let [warning] = lint(document(json!("acme"), "edit"), Mode::Fallback).try_into().unwrap();
    assert_eq!(warning.code, Code::OverruledAllow);
    assert_eq!(codes(document(json!("acme"), "read")), []);
    assert_eq!(codes(document(Value::Null, "edit")), [Code::NeverApplies]);
}
