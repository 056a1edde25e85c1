//! `xgrove outline`.

use serde_json::{Value, json};

use crate::harness::{feed, xgrove};

const XML: &str = "<r xmlns:p='u'>\n<b k='1'> \n<p:c/></b><a>two\n words</a><b>\u{9b}x</b></r>";

#[test]
fn classes_come_in_the_order_of_their_first_nodes() {
    let expected = "\
r          1
├─ b       2  \"\u{FFFD}x\"
│  ├─ @k   1  \"1\"
│  └─ p:c  1  {u}
└─ a       1  \"two words\"
";
    assert_eq!(feed(&mut xgrove(["outline"]), XML).output(), expected);
    assert_eq!(feed(&mut xgrove(["outline", "--depth", "1"]), XML).output(), "r  1\n");
}

#[test]
fn json_nests_the_same_classes() {
    let outline: Value =
        serde_json::from_str(&feed(&mut xgrove(["outline", "--json"]), XML).output()).unwrap();
    let root = &outline["children"][0];
    assert_eq!(
        (&outline["count"], &root["name"], &root["children"][1]["sample"]),
        (&json!(1), &json!("r"), &json!("two words"))
    );
    let prefixed = json!({"kind": "element", "name": "p:c", "namespace": "u", "count": 1, "sample": null, "children": []});
    assert_eq!(root["children"][0]["children"][1], prefixed);
}
