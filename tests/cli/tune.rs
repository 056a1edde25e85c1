//! `xgrove tune`, and the plans that it writes.

use std::{fs, path::Path};

use serde_json::Value;

use crate::harness::{SAMPLE, repository, run, test_data};

fn write(folder: &Path, name: &str, content: &str) -> String {
    fs::write(folder.join(name), content).unwrap();
    folder.join(name).to_str().unwrap().into()
}

fn tunes_well(document: &str, workload: &str) {
    let folder = tempfile::tempdir().unwrap();
    let (file, plan) =
        (write(folder.path(), "workload.tsv", workload), write(folder.path(), "plan.json", ""));
    let report: Value = run(&["tune", &file, document, "--pes", "4", "--json", "-o", &plan])
        .output()
        .parse()
        .unwrap();
    let (all, number) = (report["candidates"].as_array().unwrap(), |it: &Value, key: &str| {
        it[key].as_f64().unwrap()
    });
    let (best, hash) = (&all[0], all.iter().find(|it| it["name"] == "hash").unwrap());
    assert!(
        all.iter().all(|it| number(it, "balance") > 1.3 || number(it, "ms") >= number(best, "ms"))
    );
    assert!(3.0 * number(best, "bytes") <= number(hash, "bytes"), "{best} against {hash}");

    let placed: Value =
        run(&["plan", document, "--plan", &plan, "--json"]).output().parse().unwrap();
    let nodes =
        Vec::from_iter(placed["pes"].as_array().unwrap().iter().map(|pe| number(pe, "nodes")));
    let balance = 4.0 * nodes.iter().copied().fold(0.0, f64::max) / nodes.iter().sum::<f64>();
    assert!(balance <= 1.3 && (balance - number(best, "balance")).abs() < 1e-9, "{balance}");
    let query = workload.lines().next().unwrap().split('\t').nth(1).unwrap();
    assert_eq!(
        run(&["query", query, document, "--plan", &plan]).output(),
        run(&["query", query, document]).output()
    );
}

#[test]
fn a_query_for_other_documents_is_pointed_out() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(folder.path(), "workload.tsv", "a\t//book\nb\t/site/people\nc\tcount(//x)\n");
    let ran = run(&["tune", &file, SAMPLE, "--pes", "2"]);
    assert_eq!(ran.stderr.matches("no such path").count(), 1, "{}", ran.stderr);
    assert!(ran.stderr.contains("line 2: the input has no such path"), "{}", ran.stderr);
}

#[test]
fn the_plan_is_balanced_and_no_scheme_beats_it() {
    let Some(document) = test_data("xmark/f0.1.xml.xz") else { return };
    let list = fs::read_to_string(repository("bench/queries/xpathmark.tsv")).unwrap();
    let queries =
        list.lines().map(|row| row.split('\t').nth(1).unwrap()).filter(|it| it.contains('['));
    tunes_well(
        document.to_str().unwrap(),
        &String::from_iter(queries.map(|it| format!("q\tcount({it})\n"))),
    );
}

#[test]
fn a_large_document_is_sampled() {
    let folder = tempfile::tempdir().unwrap();
    let records = String::from_iter(
        (0..150_000).map(|at| format!("<r><k>{}</k><v>{}</v></r>", at % 1009, at % 997)),
    );
    let document = write(folder.path(), "large.xml", &format!("<all>{records}</all>"));
    tunes_well(&document, "a\tcount(//r[k > v])\n");
    let workload = write(folder.path(), "w.tsv", "a\tcount(//k)");
    assert!(
        run(&["tune", &workload, &document, "--pes", "1"]).stderr.contains("from a sample of 250,")
    );
}

#[test]
fn edits_have_a_cost_and_a_wrong_line_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let tune = |workload| {
        run(&["tune", &write(folder.path(), "w.tsv", workload), SAMPLE, "--pes", "2", "--json"])
    };
    let report: Value =
        tune("# mixed\r\nq\t//title\t9\r\ne\tedit insert last '/library/shelf[1]' <book/>\r\n")
            .output()
            .parse()
            .unwrap();
    assert!(report["candidates"][0]["update_rows"].as_f64().unwrap() > 0.0);
    for (workload, complaint) in [
        ("a\t//a\n\nb //b", "w.tsv, line 3: write an id, a tab"),
        ("a\t//a[", "w.tsv, line 1: "),
        ("a\t//a\toften", "line 1: the weight \"often\""),
        ("a\t//a\nb\tedit delte //a", "line 2: there is no operation \"delte\""),
        ("a\t//a\nb\t//nobody:a", "line 2: "),
        ("# nothing", "no query"),
    ] {
        assert!(tune(workload).error(2).contains(complaint), "{workload}");
    }
}
