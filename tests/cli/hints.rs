//! What standard error says about a query that is wrong, or that can match nothing.

use crate::harness::{SAMPLE, query, run};

fn hint(arguments: &[&str]) -> String {
    let ran = run(&[&["query"], arguments, &[SAMPLE]].concat());
    assert_eq!(ran.status, Some(0));
    ran.stderr
}

#[test]
fn a_wrong_xpath_is_underlined() {
    let error = run(&["query", "//book[cuont(author)]", SAMPLE]).error(2);
    assert!(
        error.contains("| //book[cuont(author)]\n  |        ^^^^^") && error.contains("`count`"),
        "{error}"
    );
}

#[test]
fn the_step_with_no_class_is_named_with_the_nearest_names() {
    let expected = "\
note: this step matches nothing: the input has no `tilte` there
  |
  | //book/tilte/text()
  |        ^^^^^
  = help: did you mean `title`?
";
    assert_eq!(hint(&["//book/tilte/text()"]), expected);
    assert_eq!(hint(&["//book/tilte/text()", "--segment-bytes", "1"]), expected);
}

#[test]
fn a_name_that_exists_elsewhere_is_pointed_to() {
    assert!(hint(&["/library/book"]).contains("there is /library/shelf/book\n"));
    assert!(hint(&["//book[year > 1800]"]).contains("there is /library/shelf/book/@year\n"));
    assert!(hint(&["count(/library/zzz)"]).contains("the names there are `loans`, `shelf`\n"));
    assert!(
        query("<r><a xmlns='urn:x'/></r>", &["/r/a"])
            .stderr
            .contains("`a` is in the namespace urn:x there: write `*:a`")
    );
}

#[test]
fn fields_are_followed_from_the_results() {
    assert_eq!(hint(&["//book", "--field", "t=title", "--field", "s=../@subject"]), "");
    assert!(hint(&["//book", "--field", "t=titel"]).contains("did you mean `title`?"));
}

#[test]
fn nothing_is_said_when_the_classes_exist() {
    assert_eq!(hint(&["//book[copies > 99]/note/em"]), "");
    assert_eq!(hint(&["//loan | //em", "--segment-bytes", "1"]), "");
}

#[test]
fn explain_prints_the_plan_and_where_it_runs() {
    let plan = run(&["query", "//book[copies > 3]/title", SAMPLE, "--explain"]).output();
    assert!(plan.contains("descendant::book") && plan.contains("1 class with 5 nodes"), "{plan}");
    assert!(
        plan.contains("pushed down") && plan.contains("each time that a `book` ends"),
        "{plan}"
    );
}

#[test]
fn explain_with_stats_gives_each_operators_rows_and_time() {
    let rows = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        let [first, .., rows, _, time, "ms"] = words[..] else { return None };
        time.parse::<f64>().is_ok().then(|| format!("{first} {rows}"))
    };
    let xml = "<r><a><b>1</b></a><a><b>5</b><b>7</b></a><a/></r>";
    for place in [&[][..], &["--pes", "2", "--scheme", "hash"]] {
        let plan = query(xml, &[&["//a[b > 3]/b", "--explain", "--stats"], place].concat()).stdout;
        assert_eq!(
            plan.lines().filter_map(rows).collect::<Vec<_>>(),
            ["root 1", "descendant::a 3", "exists: 1", "child::b 3", "scan: 2", "child::b 2"],
            "{plan}"
        );
    }
}

#[test]
fn a_web_address_is_not_taken_for_a_missing_file() {
    assert!(query("", &["/", "http://127.0.0.1:1"]).error(3).contains("starts with ws://"));
}
