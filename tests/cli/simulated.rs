//! `xgrove query --pes` and `xgrove bench --pes`.

use serde_json::Value;

use crate::harness::{Ran, SAMPLE, feed, run, xgrove};

fn ask(xpath: &str, options: &str) -> Ran {
    feed(xgrove(["query", xpath, SAMPLE]).args(options.split_whitespace()), "")
}

#[test]
fn simulated_pes_print_what_one_process_does() {
    for (xpath, options) in [
        ("/ | //book[last()]", ""),
        ("//title/ancestor::*[2]/@*", "--format json"),
        ("//book", "--field title=title --field all=* --limit 3"),
        ("//bok", "--exit-status"),
        ("//p:book", ""),
        ("sum(//@year)", "--each"),
    ] {
        let seen = |ran: Ran| (ran.status, ran.stdout, ran.stderr);
        let alone = seen(ask(xpath, options));
        for spread in [
            "--pes 3",
            "--strategy walk",
            "--pes 4 --scheme hash --strategy walk --position speculate --detectors 2",
            "--pes 2 --scheme bisim-hash --threshold 2",
        ] {
            assert_eq!(seen(ask(xpath, &format!("{options} {spread}"))), alone, "{xpath} {spread}");
        }
    }
}

#[test]
fn stats_give_the_share_of_each_pe() {
    let line = ask("//book/title", "--pes 3 --scheme hash --strategy walk --stats").stderr;
    let stats: Value = serde_json::from_str(&line).unwrap();
    let pes = stats["pes"].as_array().unwrap();
    assert_eq!(Vec::from_iter(pes.iter().map(|pe| pe["id"].as_u64().unwrap())), [0, 1, 2]);
    for key in ["lookups", "messages", "bytes"] {
        let shares: u64 = pes.iter().map(|pe| pe[key].as_u64().unwrap()).sum();
        assert!((1..=stats[key].as_u64().unwrap()).contains(&shares), "{key} in {line}");
    }
    assert!(stats["ms"].is_f64() && stats["simulated_ms"].as_f64().unwrap() > 0.0, "{line}");
}

#[test]
fn options_that_would_do_nothing_are_named() {
    assert!(ask("/", "--scheme hash").error(2).contains("need --pes"));
    assert!(ask("/", "--detectors 2").error(2).contains("--pes"));
    assert!(ask("/", "--timeout 1").error(2).contains("cluster's URL"));
    assert!(ask("/", "--pes 2 --position wait").stderr.contains("only with --strategy walk"));
}

#[test]
fn bench_counts_the_nodes_that_arrive() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "Q1\t//book\nQ2\t//loan | //em\nQ3\tcount(/)\nQ4\t//none\n").unwrap();
    let list = file.path().to_str().unwrap();
    let rows = run(&["bench", list, SAMPLE, "--pes", "3", "--strategy", "walk"]).output();
    let counts: Vec<_> = rows.lines().map(|row| row.split('\t').nth(1).unwrap()).collect();
    assert_eq!(counts, ["5", "3", "1", "0"]);
}
