//! `xgrove plan`.

use serde_json::Value;

use crate::harness::{SAMPLE, run};

#[test]
fn every_scheme_deals_all_nodes() {
    let nodes: u64 =
        run(&["query", "count(/ | //node() | //@*)", SAMPLE]).output().trim().parse().unwrap();
    for scheme in ["hash", "level", "level-hash", "bisim", "bisim-hash", "subtree"] {
        let plan: Value = serde_json::from_str(
            &run(&["plan", SAMPLE, "--pes", "3", "--scheme", scheme, "--json"]).output(),
        )
        .unwrap();
        let pes = plan["pes"].as_array().unwrap();
        assert_eq!(
            (pes.len(), pes.iter().map(|pe| pe["nodes"].as_u64().unwrap()).sum()),
            (3, nodes),
            "{scheme}"
        );
        assert!(pes.iter().all(|pe| pe["bytes"].as_u64() > Some(0)), "{plan}");
    }
}

#[test]
fn the_table_has_a_row_for_each_pe() {
    let table = run(&["plan", SAMPLE, "--pes", "2"]).output();
    assert!(
        table.starts_with("subtree on 2 PEs, in 8 fragments\n") && table.lines().count() == 5,
        "{table}"
    );
}

#[test]
fn an_option_that_the_scheme_would_ignore_is_refused() {
    let error = |options: &[&str]| run(&[&["plan", SAMPLE], options].concat()).error(2);
    assert!(error(&["--pes", "2", "--threshold", "5"]).contains("level-hash or bisim-hash"));
    assert!(
        error(&["--pes", "2", "--scheme", "hash", "--fragments", "5"]).contains("--scheme subtree")
    );
    assert!(error(&["--pes", "2", "--tolerance", "1.5"]).contains("below 1"));
    assert!(error(&["--pes", "0"]).contains("--pes"));
}
