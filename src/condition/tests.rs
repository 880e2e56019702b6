use proptest::prelude::*;
use serde_json::{Value as Json, json};

use super::facts::Fact;
use super::*;
use crate::model::Document;

/// The value of a rule in the plain reading, or `None` if it does not compile or stops.
fn plain_value(rule: &Json, data: &Json) -> Option<Json> {
    let Condition::When { expr, mut reads } = compile(rule, json_logic::lower) else { return None };
    loop {
        // The suite's data need not be an object, as a request is.
        let bytes = testing::encode(data, &reads);
        let facts = Facts::new(&bytes, &reads);
        let evaluator = Evaluator::new(&facts);
        let Fact::Value(scope) = facts.read(0, &reads) else { return None };
        let value = evaluator.value(&expr, &scope).and_then(|value| evaluator.text_of(&value).map(|_| value));
        match value.map(|value| evaluator.to_json(&value).unwrap_or_default()).map_err(|stop| *stop) {
            Ok(value) => return Some(value),
            Err(Stop::Need(path)) => reads.insert(&path),
            Err(_) => return None,
        }
    }
}

/// Of an object we hold only the members that the rule reads, and every number is a float.
fn agrees(ours: &Json, theirs: &Json) -> bool {
    match (ours, theirs) {
        (Json::Number(a), Json::Number(b)) => a.as_f64() == b.as_f64(),
        (Json::Array(a), Json::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agrees(a, b)),
        (Json::Object(a), Json::Object(b)) => {
            a.iter().all(|(key, a)| b.get(key).is_some_and(|b| agrees(a, b)))
        }
        _ => ours == theirs,
    }
}

#[test]
#[ignore = "needs the suite in GATEWRIGHT_CONFORMANCE_DIR"]
fn the_plain_reading_passes_the_json_logic_suite() {
    let folder = std::env::var("GATEWRIGHT_CONFORMANCE_DIR").unwrap();
    let suite: Vec<Json> =
        serde_json::from_slice(&std::fs::read(format!("{folder}/json-logic/compatible.json")).unwrap())
            .unwrap();
    let cases: Vec<&Json> = suite.iter().filter(|entry| entry.is_object()).collect();
    let differs = |case: &&&Json| {
        !plain_value(&case["rule"], &case["data"]).is_some_and(|it| agrees(&it, &case["result"]))
    };
    let differing: Vec<_> =
        cases.iter().filter(differs).map(|case| json!([case["rule"], case["data"]])).collect();
    // A path through text is in doubt, since the text may be the id of a record that was not loaded.
    assert_eq!(json!(differing), json!([[{ "missing": ["a.b"] }, { "a": "apple" }]]));
    assert_eq!(cases.len(), 278);
}

fn number_rule() -> impl Strategy<Value = Json> {
    let leaf =
        prop_oneof![(-9..9).prop_map(|number| json!(number)), "[ab]".prop_map(|name| json!({ "var": name }))];
    leaf.prop_recursive(3, 12, 2, |inner| {
        let name = prop::sample::select(vec!["+", "-", "*", "min", "max"]);
        (name, inner.clone(), inner).prop_map(|(name, a, b)| json!({ name: [a, b] }))
    })
}

fn well_typed_rule() -> impl Strategy<Value = Json> {
    let name = prop::sample::select(vec!["==", "===", "!=", "!==", "<", "<=", ">", ">="]);
    let comparison = (name, number_rule(), number_rule()).prop_map(|(name, a, b)| json!({ name: [a, b] }));
    comparison.prop_recursive(3, 12, 3, |inner| {
        let name = prop::sample::select(vec!["and", "or", "if"]);
        prop_oneof![
            inner.clone().prop_map(|rule| json!({ "!": [rule] })),
            (name, prop::collection::vec(inner, 3)).prop_map(|(name, rules)| json!({ name: rules })),
        ]
    })
}

fn extension_call() -> impl Strategy<Value = (&'static str, Vec<Json>)> {
    use prop::sample::select;
    let text = || "[abAß İΣ😀,\t]{0,6}".prop_map(Json::from);
    let instant = || (0..4_000_000_000_000i64).prop_map(|millis| json!(crate::model::time::to_iso(millis)));
    let version = || "v?[0-2](\\.[0-2](\\.1?[0-2](-rc\\.[12])?)?)?".prop_map(Json::from);
    let unit = select(vec!["days", "hours", "minutes", "seconds", "milliseconds"]);
    let test = select(vec!["=", "!=", "<", "<=", ">", ">=", "^", "~"]);
    prop_oneof![
        (select(vec!["starts_with", "ends_with", "split"]), prop::collection::vec(text(), 2)),
        (select(vec!["upper", "lower", "trim", "length"]), prop::collection::vec(text(), 1)),
        (select(vec!["abs", "ceil", "floor"]), (-1e15..1e15f64).prop_map(|number| vec![json!(number)])),
        (Just("length"), prop::collection::vec(text(), 0..4).prop_map(|items| vec![json!(items)])),
        (Just("date_diff"), (instant(), instant(), unit).prop_map(|(a, b, unit)| vec![a, b, json!(unit)])),
        (Just("sem_ver"), (version(), test, version()).prop_map(|(a, test, b)| vec![a, json!(test), b])),
    ]
}

/// Arbitrary JSON that often looks enough like a rule or a document to get past the first check.
fn any_json() -> impl Strategy<Value = Json> {
    const WORDS: &str = "var missing missing_some ! !! and or if == === < in + - * / % cat substr merge map filter all some reduce \
        $and $or $not $eq $in $all $lt $size $exists $regex $options $elemMatch $CURRENT_USER $CURRENT_DATE:3d $DATE:1 $USER:a \
        roles policies assignments grants name permissions parentRoles conditions action resource userId role expiresAt a a.0 length";
    let word = prop_oneof![4 => prop::sample::select(WORDS.split_whitespace().collect::<Vec<_>>()).prop_map(str::to_owned), 1 => ".{0,8}"];
    let leaf = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::from),
        any::<f64>().prop_map(Json::from),
        (-3..3).prop_map(Json::from),
        word.clone().prop_map(Json::from)
    ];
    leaf.prop_recursive(5, 40, 3, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Json::from),
            prop::collection::vec((word.clone(), inner), 1..3)
                .prop_map(|members| Json::Object(members.into_iter().collect())),
        ]
    })
}

proptest! {
    #![proptest_config(crate::seeded(1000))]

    #[test]
    fn agrees_with_datalogic_on_well_typed_rules(rule in well_typed_rule(), a in -9..9, b in -9..9) {
        let data = json!({ "a": a, "b": b });
        let theirs = datalogic_rs::Engine::new().eval_str(rule.to_string().as_str(), data.to_string().as_str()).unwrap();
        prop_assert_eq!(plain_value(&rule, &data).unwrap().to_string(), theirs);
    }

    #[test]
    fn any_json_compiles_or_is_refused_with_a_reason(source in any_json(), data in any_json()) {
        plain_value(&source, &data);
        let permission = Permission { conditions: Some(source.clone()), ..Permission::default() };
        if let Condition::Broken(why) = Compiler::default().permission(&permission, None) {
            prop_assert!(why.starts_with("conditions"), "{why}");
        }
        if let Err(error) = Input::read(&source, |input| drop(Document::read(input, &Compiler::default()))) {
            prop_assert!(!error.to_string().is_empty());
        }
    }

    #[test]
    fn any_text_is_a_pattern_or_a_placeholder_or_is_refused(text in r"[\\\[\]{}()^$.*+?|,<>:0-9a-dpuwxé😀-]{0,12}", flags in "[imsu]{0,2}") {
        match regex::Pattern::compile(&text, &flags) {
            Ok(pattern) => prop_assert!(pattern.plain.as_ref().is_none_or(|plain| pattern.is_match(&plain.text))),
            Err(error) => prop_assert!(error.to_string().starts_with("is not"), "{error}"),
        }
        for key in ["$DATE:", "$CURRENT_DATE:", "$"] {
            let lowered = placeholder::lower(&format!("{key}{text}"), &mongo::Lowering { transformers: &[], role_id: None });
            prop_assert!(lowered.err().is_none_or(|why| why.contains(key)));
        }
    }

    #[test]
    fn any_bytes_give_an_answer_or_a_fault(words in prop::collection::vec(0..80u32, 0..24), rule in well_typed_rule()) {
        let Condition::When { expr, reads } = compile(&rule, json_logic::lower) else { panic!("{rule} is well formed") };
        let bytes: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
        if let Err(stop) = Evaluator::new(&Facts::new(&bytes, &reads)).test(&expr, Reading::Strict, Place::Either) {
            prop_assert!(matches!(*stop, Stop::Fault(_) | Stop::Need(_)), "{stop:?}");
        }
    }

    #[test]
    fn the_extensions_agree_with_datalogic_on_well_typed_operands((name, operands) in extension_call()) {
        let vars: Vec<Json> = (0..operands.len()).map(|at| json!({ "var": format!("o.{at}") })).collect();
        let (rule, data) = (json!({ name: vars }), json!({ "o": operands }));
        let theirs = datalogic_rs::Engine::new().eval_str(rule.to_string().as_str(), data.to_string().as_str()).unwrap();
        let ours = plain_value(&rule, &data).unwrap();
        prop_assert!(agrees(&ours, &serde_json::from_str(&theirs).unwrap()), "{ours} is not {theirs}");
    }

    #[test]
    fn no_operand_makes_an_extension_panic((name, mut operands) in extension_call(), odd in any_json(), at in 0..3usize) {
        let at = at % operands.len();
        operands.splice(at..=at, [odd]);
        let vars: Vec<Json> = (0..operands.len()).map(|at| json!({ "var": format!("o.{at}") })).collect();
        let value = plain_value(&json!({ name: vars }), &json!({ "o": operands })).unwrap();
        prop_assert!(value.is_null() || !operands.iter().any(|it| it.is_null() || it.is_object() || it.is_boolean()));
    }
}
