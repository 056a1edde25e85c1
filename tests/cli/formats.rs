//! What `query` prints, in each format and with each option.

use std::{io::Read, process::Stdio};

use serde_json::{Value, json};

use crate::harness::{SAMPLE, query, run, xgrove};

const MIXED: &str =
    "<?pi data?><r a='1&#9;\"&lt;'>x &amp; y&#13;<!--c--><e/><e>]]&gt;</e></r><!--end-->";

#[test]
fn xml_is_escaped_and_plain_values_are_not() {
    let root = "<r a=\"1&#9;&quot;&lt;\">x &amp; y&#13;<!--c--><e/><e>]]&gt;</e></r>";
    assert_eq!(query(MIXED, &["/"]).output(), format!("<?pi data?>\n{root}\n<!--end-->\n"));
    assert_eq!(
        query(MIXED, &["/r/@a | /r/node()"]).output(),
        "1\t\"<\nx & y\r\n<!--c-->\n<e/>\n<e>]]&gt;</e>\n"
    );
}

#[test]
fn a_result_declares_the_namespaces_that_it_uses() {
    let xml = "<r xmlns='d' xmlns:p='u' xmlns:unused='v'><a p:k='1'><p:b/><c xmlns=''/></a><p:b xmlns:p='w'/></r>";
    let expected =
        "<a xmlns=\"d\" xmlns:p=\"u\" p:k=\"1\"><p:b/><c xmlns=\"\"/></a>\n<p:b xmlns:p=\"w\"/>\n";
    assert_eq!(query(xml, &["/*/*"]).output(), expected);
}

#[test]
fn text_path_and_nul() {
    assert_eq!(
        query(MIXED, &["/r | //e", "--format", "text", "-0"]).output(),
        "x & y\r]]>\0\0]]>\0"
    );
    let paths =
        query(MIXED, &["/ | /node() | //@* | /r/text() | //e[2]", "--format", "path"]).output();
    assert_eq!(
        paths,
        "/\n/processing-instruction('pi')[1]\n/r[1]\n/r[1]/@a\n/r[1]/text()[1]\n/r[1]/e[2]\n/comment()[1]\n"
    );
}

#[test]
fn json_lines_have_document_path_and_value() {
    let line = run(&["query", "//book[@year > 1900]/title", SAMPLE, "--format", "json"]).output();
    let expected = json!({"document": SAMPLE, "path": "/library[1]/shelf[2]/book[2]/title[1]", "value": "吾輩は猫である"});
    assert_eq!(serde_json::from_str::<Value>(&line).unwrap(), expected);
    assert_eq!(query("<a/>", &["count(a)", "--format", "json"]).output(), "{\"value\":1}\n");
}

#[test]
fn fields_keep_their_types_and_their_order() {
    let fields = ["t=.", "n=@n * 2", "none=@x", "nan=number(.)", "is=@n = 3", "up=../@k"]
        .map(|field| ["--field", field]);
    let ran = query(
        "<r k='v'><a n='3'>\"\n</a></r>",
        &[&["//a", "--format", "json"], fields.as_flattened()].concat(),
    );
    assert_eq!(
        ran.output(),
        "{\"t\":\"\\\"\\n\",\"n\":6,\"none\":null,\"nan\":null,\"is\":true,\"up\":\"v\"}\n"
    );
}

#[test]
fn a_field_knows_the_position_of_its_row() {
    let arguments = ["//a", "--field", "n=concat(position(), '/', last())", "--segment-bytes", "1"];
    assert_eq!(query("<r><a/><b><a/></b><a/></r>", &arguments).output(), "n\n1/3\n2/3\n3/3\n");
}

#[cfg(target_os = "linux")]
#[test]
fn names_that_are_not_utf8_stay_distinct() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    let folder = tempfile::tempdir().unwrap();
    for name in [b"a\xFE.xml", b"a\xFF.xml"] {
        std::fs::write(folder.path().join(OsStr::from_bytes(name)), "<r/>").unwrap();
    }
    let ran =
        crate::harness::feed(xgrove(["query", "--each", "name(*)", "."]).current_dir(&folder), "");
    assert_eq!(ran.output(), "./a\\xFE.xml\nr\n./a\\xFF.xml\nr\n");
}

#[test]
fn a_field_with_several_nodes_warns_once() {
    let ran =
        query("<r><a><b>1</b><b>2</b></a><a><b>3</b><b/></a></r>", &["//a", "--field", "b=b"]);
    assert_eq!(
        (ran.stderr.lines().count(), ran.stderr.contains("several nodes")),
        (1, true),
        "{}",
        ran.stderr
    );
    assert_eq!(ran.output(), "b\n1\n3\n");
}

#[test]
fn csv_quotes_cells_and_keeps_formulas_as_text() {
    let xml = "<r><c>=1+1</c><c>-5.5</c><c>-x</c><c> @a</c><c>a,\"b\"\nc</c><c/></r>";
    assert_eq!(
        query(xml, &["//c", "--field", "v=."]).output(),
        "v\n'=1+1\n-5.5\n'-x\n' @a\n\"a,\"\"b\"\"\nc\"\n\"\"\n"
    );
    assert_eq!(
        query(xml, &["//c[1]", "--format", "csv", "--raw"]).output(),
        "document,path,value\n-,/r[1]/c[1],=1+1\n"
    );
    assert_eq!(query(xml, &["//c[9]", "--format", "csv"]).output(), "document,path,value\n");
}

#[test]
fn count_limit_and_exit_status() {
    let books = |arguments: &[&str]| run(&[&["query"], arguments, &[SAMPLE]].concat());
    assert_eq!(books(&["//book", "--count"]).output(), "5\n");
    assert_eq!(books(&["//book", "--count", "--limit", "2"]).output(), "2\n");
    assert_eq!(
        books(&["//book[copies > 1]/@id", "--limit", "2", "--exit-status"]).output(),
        "b1\nb3\n"
    );
    assert_eq!(books(&["//book[copies > 9]"]).output(), "");
    assert_eq!(books(&["//book[copies > 9]", "--exit-status"]).error(1), "");
    let ran = books(&["//copies > 9", "--exit-status"]);
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(1), "false\n"));
}

#[test]
fn sources_are_one_collection_unless_each() {
    let with_sample = |arguments: &[&str]| {
        query("<book id='z'/>", &[arguments, &["-", SAMPLE]].concat()).output()
    };
    assert_eq!(with_sample(&["count(//book)"]), "6\n");
    assert_eq!(with_sample(&["count(//book[/library])"]), "5\n");
    assert_eq!(with_sample(&["count(//book)", "--each"]), format!("-\n1\n{SAMPLE}\n5\n"));
    assert_eq!(with_sample(&["(//@id)[1]", "--each"]), format!("-\nz\n{SAMPLE}\nb1\n"));
    assert_eq!(
        with_sample(&["//book", "--each", "--count", "--format", "csv"]),
        format!("document,count\n-,1\n{SAMPLE},5\n")
    );
}

#[test]
fn a_variable_is_only_ever_a_string() {
    let xml = "<r><a k=\"x' or '1'='1\"/><a k='y'/></r>";
    assert_eq!(query(xml, &["count(//a[@k = $k])", "--var", "k=x' or '1'='1"]).output(), "1\n");
    assert!(query(xml, &["$k"]).error(2).contains("--var k=VALUE"));
}

#[test]
fn a_query_may_begin_with_a_minus() {
    assert_eq!(query("<a/>", &["-1 div 0"]).output(), "-Infinity\n");
    assert!(query("<a/>", &["--fromat", "json"]).error(2).contains("no option"));
}

#[test]
fn contradicting_options_are_wrong_usage() {
    for arguments in [
        &["count(a)", "--count"][..],
        &["a", "--field", "x=.", "--format", "xml"],
        &["a", "--field", "x=.", "--field", "x=a"],
        &["a", "-N", "p"],
        &["a", "--field", "b[@x=1]"],
        &["a", "--encoding", "nonesuch"],
        &[SAMPLE, "//a"],
        &[SAMPLE],
    ] {
        assert!(query("<a/>", arguments).error(2).starts_with("error: "), "{arguments:?}");
    }
}

#[test]
fn stats_are_one_line_of_json() {
    let ran = run(&["query", "//book[copies > 3]", SAMPLE, "--count", "--stats"]);
    let stats: Value = serde_json::from_str(&ran.stderr).unwrap();
    assert!(stats["ms"].is_number() && stats["lookups"].as_u64() >= Some(5));
    assert_eq!(
        (&stats["messages"], &stats["bytes"], &stats["pes"][0]["lookups"]),
        (&json!(0), &json!(0), &stats["lookups"])
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("<r>{}</r>", "<a>some text</a>".repeat(100_000))).unwrap();
    let mut child = xgrove(["query", "//a"])
        .arg(file.path())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 3]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &[][..]));
}

#[test]
fn threads_change_no_byte() {
    let record = |at| format!("<a k='{at}'><b>{}</b>text {at}<c/></a>", at % 97);
    let xml = format!("<r>{}</r>", String::from_iter((0..70_000).map(record)));
    for (arguments, lines) in [
        (&["//a"][..], 70_000),
        (&["//a[number(b) * 2 = 8]/@k"], 722),
        (&["//a/b", "--format", "path"], 70_000),
        (&["//a", "--field", "n=position()", "--field", "sum=@k + b"], 70_001),
    ] {
        let [one, three] = ["1", "3"]
            .map(|count| query(&xml, &[arguments, &["--threads", count]].concat()).output());
        assert!(one == three, "{arguments:?}");
        assert_eq!(one.lines().count(), lines, "{arguments:?}");
    }
}
