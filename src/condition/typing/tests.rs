use std::sync::Arc;

use proptest::prelude::*;
use serde_json::{Value as Json, json};

use super::Declared;
use crate::condition::testing::encode;
use crate::condition::{Compiler, Condition, Evaluator, Facts, Place, Reading, Truth};
use crate::model::Policy;
use crate::model::schema::Schema;

/// What a deny's condition gives for a record, and whether a value was in doubt.
fn truth(conditions: &Json, record: &Json) -> (Truth, bool) {
    let attributes = json!({ "a": "decimal", "b": "decimal", "n": "integer", "s": "string", "t": "string" });
    let source = json!({ "resources": { "doc": { "actions": ["read"], "attributes": attributes } } });
    let declared = Declared::new(&Arc::new(Schema::try_from(source).unwrap()), "doc").unwrap();
    let policy = Policy { conditions: conditions.clone(), ..Policy::default() };
    let Condition::When { expr, mut reads } = Compiler::default().typed_policy(&policy, &declared) else {
        panic!("{conditions} is broken")
    };
    declared.annotate(&mut reads, false);
    let bytes = encode(&json!({ "resource": record }), &reads);
    let facts = Facts::new(&bytes, &reads);
    let evaluator = Evaluator::new(&facts);
    (evaluator.test(&expr, Reading::Plain, Place::Either).unwrap(), evaluator.take_doubt())
}

fn var(name: &str) -> Json {
    json!({ "var": format!("resource.{name}") })
}

#[test]
fn an_omitted_attribute_is_unknown_but_no_fault() {
    let is_null = json!({ "==": [var("n"), null] });
    assert_eq!(truth(&is_null, &json!({})), (Truth::Unknown, false));
    assert_eq!(truth(&is_null, &json!({ "n": null })), (Truth::True, false));
    assert_eq!(truth(&is_null, &json!({ "n": "seven" })), (Truth::Unknown, true));
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn declared_text_has_no_second_reading(s in "[-0-9.e{}\\[\\]]{0,4}", t in "[-0-9.e{}\\[\\]]{0,4}") {
        let record = json!({ "s": s, "t": t });
        for (operator, expected) in [("==", s == t), ("<", s < t), ("in", !t.is_empty() && t.contains(&s))] {
            prop_assert_eq!(truth(&json!({ operator: [var("s"), var("t")] }), &record), (expected.into(), false));
        }
        prop_assert_eq!(truth(&var("s"), &record), ((!s.is_empty()).into(), false));
    }

    #[test]
    fn amounts_add_up_as_their_cents_do(a in 0..1_000_000_i64, b in 0..1_000_000_i64, n in -99..99_i64) {
        let amount = |cents: i64| format!("{cents}e-2");
        let total = json!({ "-": [var("a"), { "*": [var("b"), var("n")] }] });
        let record = json!({ "a": amount(a), "b": amount(b), "n": n.to_string() });
        prop_assert_eq!(truth(&json!({ "==": [total, amount(a - b * n)] }), &record), (Truth::True, false));
    }
}
