use serde_json::json;

use super::*;
use crate::model::schema::Schema;

fn schema_with(viewer: &str) -> crate::error::Result<Schema> {
    Schema::try_from(json!({ "resources": {
        "team": { "relations": { "member": "[user, team#member]" } },
        "doc": { "relations": { "parent": "[doc, team]", "owner": "[user, user:*]", "viewer": viewer } },
    } }))
}

#[test]
fn resolves_every_kind_of_term() {
    let schema = schema_with("([user,team#member] or viewer from parent or owner) but not owner").unwrap();
    let [viewer, owner, parent] =
        ["viewer", "owner", "parent"].map(|it| schema.relations.find("doc", it).unwrap());
    let by_type = vec![Some(viewer.id), None, None];
    let from = Rewrite::From { relation: "viewer".into(), through: parent.id, by_type };
    let granted = Rewrite::Any(vec![Rewrite::Stored, from, Rewrite::Same(owner.id)]);
    assert_eq!(viewer.rewrite, Rewrite::Except(Box::new([granted, Rewrite::Same(owner.id)])));
    assert!(viewer.allows("team", &SubjectKind::Set("member".into())));
    assert!(!viewer.allows("team", &SubjectKind::One) && !viewer.allows("user", &SubjectKind::Everyone));
    assert!(parent.is_followed && !owner.is_followed);
}

#[test]
fn says_what_is_wrong_with_an_expression() {
    let deep = format!("{}owner{}", "(".repeat(2_000), ")".repeat(2_000));
    for (expression, cause) in [
        ("", "the expression ends"),
        ("[]", "Expected a type"),
        ("[user", "Expected \"]\""),
        ("[usr]", "Did you mean \"user\"?"),
        ("[team#membr]", "Did you mean \"member\"?"),
        ("[user with in_hours]", "Conditions"),
        ("[user] or [team]", "two lists"),
        ("ownr", "Did you mean \"owner\"?"),
        ("owner owner", "Expected \"or\""),
        ("owner but owner", "Expected \"not\""),
        ("[user] or owner and parent", "Use parentheses"),
        ("[user] but not owner but not parent", "Use parentheses"),
        ("member from owner", "plain list of types"),
        ("admin from parent", "has no relation \"admin\""),
        ("[user] or viewer", "defined by itself"),
        ("viewer from parent", "Nobody could have it"),
        (&deep, "nest deeper"),
    ] {
        let message = schema_with(expression).unwrap_err().to_string();
        assert!(message.starts_with("resources.doc.relations.viewer: "), "{message}");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn reads_a_model_with_comments() {
    let text = "model\n  schema 1.1\n# People\ntype user\ntype bot\ntype team # nested\n  relations\n    define member : [user, bot, team#member]\n";
    let expected = json!({ "resources": {
        "bot": { "actions": [] },
        "team": { "relations": { "member": "[user, bot, team#member]" } },
    } });
    assert_eq!(fga::schema(text).unwrap(), expected);
}

#[test]
fn names_the_line_of_each_fault_in_a_model() {
    let text = "model\nschema 1.1\ntype doc\nrelations\ndefine a: [user with x]\ndefine b: c\ncondition x(n: int) {\nn > 1\n}";
    let message = fga::schema(text).unwrap_err().to_string();
    let starts = ["Line 5: doc#a: Conditions", "Line 6: doc#b: The type", "Line 7: Conditions"];
    assert_eq!(message.lines().count(), starts.len(), "{message}");
    assert!(message.lines().zip(starts).all(|(line, start)| line.starts_with(start)), "{message}");
    assert!(fga::schema("module core\ntype user").unwrap_err().to_string().contains("Modules"));
}
