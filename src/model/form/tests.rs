use serde_json::{Value, json};

use super::{Form, read, written_instant};

/// Tokens are apart by `|`.
fn reading(form: &str, tokens: &str) -> Value {
    json!(read(&Form::named(form).unwrap(), tokens.split('|')))
}

#[test]
fn a_bare_word_is_read_by_its_key() {
    let read = reading("policy", "{|k$schema|qx|kroles|[|{|kname|b42|ksystem|bYes|kpermissions|b|]|]|]");
    let role = json!({ "name": "42", "system": true, "permissions": [] });
    assert_eq!(read, json!({ "value": { "roles": [role] }, "faults": [] }));
}

#[test]
fn a_faulty_item_leaves_a_hole_and_names_its_token() {
    let read = reading("policy", "{|kroles|[|{|kname|br|kparentRoles|[|b007|bok|]|]|]|]");
    assert_eq!(read["value"]["roles"][0]["parentRoles"], json!([null, "ok"]));
    assert_eq!(read["faults"][0]["token"], 8);
    assert_eq!(read["faults"][0]["path"], json!(["roles", 0, "parentRoles", 0]));
}

#[test]
fn a_number_that_would_lose_digits_is_refused() {
    assert_eq!(reading("json", "b9007199254740992")["value"], 9_007_199_254_740_992.0);
    for text in ["b9007199254740993", "b1e999", "b1 000", "b0x10"] {
        assert_eq!(reading("json", text).get("value"), None, "{text}");
    }
}

#[test]
fn spellings_of_one_moment_agree() {
    for text in
        ["2030-10-04 20:30 +02", "Fri, 4th Oct 2030 at 6:30 PM GMT", "20301004T183000Z", "1917369000000"]
    {
        assert_eq!(written_instant(text).unwrap(), "2030-10-04T18:30:00.000Z", "{text}");
    }
}

#[test]
fn what_javascript_writes_reads_back_in_any_year() {
    for text in ["+275760-09-13T00:00:00.000Z", "-000004-02-29T00:00:00.000Z", "9999-12-31T23:59:59.999Z"] {
        assert_eq!(written_instant(text).unwrap(), text);
    }
    assert!(written_instant("2100-02-29T00:00:00.000Z").is_err());
    assert!(written_instant("0030-12-31").is_err());
}
