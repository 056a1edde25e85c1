//! Documents at the edge of real use.

use crate::harness::{feed, query, xgrove};

#[test]
fn nesting_of_ten_thousand() {
    let xml = format!("{}x{}", "<a>".repeat(10_000), "</a>".repeat(10_000));
    assert_eq!(query(&xml, &["/"]).output(), format!("{xml}\n"));
    assert_eq!(
        query(&xml, &["//text()", "--format", "path"]).output(),
        format!("{}/text()[1]\n", "/a[1]".repeat(10_000))
    );
    for (xpath, count) in [
        ("//a[. = 'x']", 10_000),
        ("//a[not(a)]/ancestor::a", 9_999),
        ("//a[ancestor::a[2]][.//a]", 9_997),
        ("//a/a[1]", 9_999),
    ] {
        assert_eq!(query(&xml, &[xpath, "--count"]).output(), format!("{count}\n"), "{xpath}");
    }
    assert!(
        feed(&mut xgrove(["outline", "--json"]), &xml)
            .output()
            .ends_with(&format!("{}\n", "]}".repeat(10_001)))
    );
}

#[test]
fn two_hundred_thousand_names() {
    let xml =
        format!("<r>{}</r>", (0..200_000).map(|n| format!("<n{n}>{n}</n{n}>")).collect::<String>());
    for (xpath, expected) in [
        ("count(/r/*)", "200000"),
        ("string(//n123456/following-sibling::*[2])", "123458"),
        ("name(/r/*[. = 199999])", "n199999"),
        ("count(/r/*[following-sibling::*[1] = . + 1])", "199999"),
    ] {
        assert_eq!(query(&xml, &[xpath]).output(), format!("{expected}\n"), "{xpath}");
    }
}

#[test]
fn nesting_past_the_limits_is_refused() {
    assert!(query(&"<a>".repeat(200_000), &["/"]).error(3).contains("--max-depth"));
    assert!(query("<a/>", &[&"(".repeat(50_000)]).error(2).contains("nests"));
}

/// Work is counted in lookups, which unlike time do not vary from run to run.
#[test]
fn idioms_that_look_far_take_linear_work() {
    let lookups = |xpath: &str, siblings: usize| {
        let records: String =
            (0..siblings).map(|n| format!("<a k='{}'><v>{n}</v></a><h/>", n % 9)).collect();
        let stats = query(&format!("<r>{records}</r>"), &[xpath, "--count", "--stats"]).stderr;
        serde_json::from_str::<serde_json::Value>(&stats).unwrap()["lookups"].as_u64().unwrap()
    };
    for xpath in [
        "//a[following-sibling::*[position() = 1 and self::h]]",
        "//a[following::a[2]/@k = 3]",
        "//a[preceding-sibling::*[position() = 1 or position() = 2]/@k = 3]",
        "//a/following-sibling::a[position() != 1]",
    ] {
        assert!(lookups(xpath, 160_000) < 5 * lookups(xpath, 40_000), "{xpath}");
    }
}
