//! Every command that takes a store does the same with a cluster's URL.

use std::fs;

use super::harness::{Cluster, eventually, records};
use crate::harness::{SAMPLE, feed, run};

const SCHEMES: [&str; 6] = ["hash", "level", "level-hash", "bisim", "bisim-hash", "subtree"];

#[test]
fn an_empty_cluster_answers() {
    let cluster = Cluster::start(2);
    assert_eq!(cluster.query(&["count(//*)"]).output(), "0\n");
    assert_eq!(cluster.run(&["list", "URL"]).output(), "");
    assert_eq!(cluster.run(&["check", "URL"]).output(), "ok: 0 documents, 0 nodes, 0 B\n");
}

/// Documents share segments and span them, and each load has another scheme.
#[test]
fn random_loads_and_removals_leave_what_they_leave_in_a_store() {
    let (cluster, mut random) = (Cluster::start(3), fastrand::Rng::with_seed(4));
    let store = cluster.path("store").to_str().unwrap().to_owned();
    for step in 0..18 {
        let names = run(&["list", &store]).stdout;
        if step % 3 == 2 {
            let name = random.choice(Vec::from_iter(names.lines())).unwrap();
            run(&["remove", &store, name]).output();
            cluster.run(&["remove", "URL", name]).output();
        } else {
            let mut file = || {
                let documents = (0..random.usize(1..3)).map(|_| records(random.usize(..9).pow(3)));
                let content: String = documents.collect();
                cluster.file(&format!("{}.xml", random.usize(..8)), &content)
            };
            let files = [file(), file(), file()];
            let sources = [&*files[0], &files[1], &files[2], "--segment-bytes", "4000"];
            run(&[&["load", &store], &sources[..]].concat()).output();
            cluster.load(&[&sources[..], &["--scheme", SCHEMES[step / 3]]].concat());
        }
        for command in ["list", "export"] {
            let expected = run(&[command, &store]).output();
            assert!(cluster.run(&[command, "URL"]).output() == expected, "{command}, step {step}");
        }
        cluster.run(&["check", "URL"]).output();
    }
}

#[test]
fn the_nodes_that_stay_keep_their_pes() {
    let cluster = Cluster::start(3);
    let [kept, gone] = ["kept.xml", "gone.xml"].map(|name| cluster.file(name, &records(50)));
    let shares = || ["pe0", "pe1", "pe2"].map(|pe| cluster.node(pe)["xml_nodes"].clone());
    cluster.load(&[&kept]);
    let before = shares();
    cluster.load(&[&gone]);
    assert_eq!(cluster.run(&["remove", "URL", &gone]).status, Some(0));
    assert_eq!(shares(), before);
}

#[test]
fn small_loads_share_a_segment_and_removed_documents_give_back_their_space() {
    let cluster = Cluster::start(1);
    let files = ["a.xml", "b.xml", "c.xml"].map(|name| cluster.file(name, &records(5)));
    files.iter().for_each(|file| cluster.load(&[file, "--fragments=1"]));
    eventually("the pieces that were joined are gone", || cluster.pieces("pe0").len() == 1);
    cluster.run(&["remove", "URL", &files[0], &files[1], &files[2]]).output();
    eventually("every piece is gone", || cluster.node("pe0")["bytes"] == 0);
    assert_eq!(cluster.pieces("pe0").len(), 0);
}

#[test]
fn each_pe_keeps_only_its_share() {
    let cluster = Cluster::start(4);
    cluster.load(&[&cluster.file("records.xml", &records(20_000))]);
    let pes = ["pe0", "pe1", "pe2", "pe3"].map(|pe| (cluster.node(pe), cluster.pieces(pe)));
    let total: u64 = pes.iter().map(|(node, _)| node["bytes"].as_u64().unwrap()).sum();
    for (node, pieces) in pes {
        let bytes: u64 = pieces.iter().map(|file| file.metadata().unwrap().len()).sum();
        assert_eq!(node["bytes"], bytes);
        assert!((total / 6..total / 3).contains(&bytes), "{bytes} of {total}");
    }
}

#[test]
fn a_cluster_is_a_source_and_its_backup_is_a_store() {
    let cluster = Cluster::start(3);
    cluster.load(&[SAMPLE, "--scheme", "hash", "--segment-bytes", "300"]);
    for command in
        [&["outline"][..], &["outline", "--json", "--depth", "2"], &["plan", "--pes", "2"]]
    {
        let expected = run(&[command, &[SAMPLE]].concat()).output();
        assert_eq!(cluster.run(&[command, &["URL"]].concat()).output(), expected);
    }
    let twice = run(&["query", "//title", SAMPLE, SAMPLE]).output();
    assert_eq!(cluster.run(&["query", "//title", "URL", SAMPLE]).output(), twice);

    let exported = cluster.run(&["export", "URL", SAMPLE]).output();
    let [backup, loaded] = ["backup", "loaded"].map(|it| cluster.path(it).display().to_string());
    cluster.run(&["backup", "URL", &backup]).output();
    cluster.run(&["load", &loaded, "URL"]).output();
    for store in [&backup, &loaded] {
        run(&["check", store]).output();
        assert_eq!(run(&["export", store]).output(), exported);
    }
    assert!(cluster.run(&["backup", "URL", &backup]).error(4).contains("already holds a store"));

    for (source, scheme) in [("URL", "bisim"), (&backup, "level")] {
        cluster.load(&[source, "--scheme", scheme]);
        assert_eq!(cluster.status()["schemes"][0]["scheme"], scheme);
        assert_eq!(cluster.run(&["export", "URL"]).output(), exported);
    }
}

#[test]
fn a_wrong_request_changes_nothing() {
    let cluster = Cluster::start(2);
    cluster.load(&[SAMPLE]);
    let before = cluster.status()["version"].clone();
    let cut_short = records(5000).replace("</records>", "");
    feed(&mut cluster.command(&["load", "URL", "--segment-bytes", "4000"]), cut_short).error(3);
    assert!(
        cluster.run(&["remove", "URL", SAMPLE, "x"]).error(2).contains("no document named \"x\"")
    );
    assert!(cluster.run(&["export", "URL", "x"]).error(2).contains("no document named \"x\""));
    assert!(
        cluster.run(&["load", "URL", SAMPLE, "--replicas", "9"]).error(2).contains("as many PEs")
    );
    assert_eq!(cluster.status()["version"], before);

    let store = cluster.path("store").display().to_string();
    assert!(run(&["load", &store, SAMPLE, "--scheme", "hash"]).error(2).contains("cluster"));
    assert!(run(&["status", "localhost:7411"]).error(2).contains("ws://HOST:PORT"));
}

#[test]
fn loads_at_the_same_time_all_arrive_and_queries_see_each_whole() {
    let cluster = Cluster::start(2);
    std::thread::scope(|scope| {
        let cluster = &cluster;
        let load =
            |name| cluster.load(&[&cluster.file(name, &records(1000)), "--segment-bytes", "4000"]);
        let loads = ["a", "b", "c", "d"].map(|name| scope.spawn(move || load(name)));
        while !loads.iter().all(|load| load.is_finished()) {
            assert_eq!(
                cluster.query(&["count(//record[size]) = 1000 * count(/*)"]).output(),
                "true\n"
            );
        }
    });
    assert_eq!(cluster.query(&["count(//record)"]).output(), "4000\n");
}

#[test]
fn a_query_keeps_its_version_while_the_documents_are_removed() {
    let cluster = Cluster::start(2);
    let file = cluster.file("nested.xml", &super::harness::nested());
    cluster.load(&[&file, "--segment-bytes", "100000"]);
    let query = ["query", "//a[count(ancestor::a) < 12]"];
    let expected = run(&[&query[..], &[&file]].concat()).output();
    let stalled =
        super::faults::Stalled::start(&mut cluster.command(&[&query[..], &["URL"]].concat()));
    cluster.run(&["remove", "URL", &file]).output();
    assert_eq!(cluster.query(&["count(//a)"]).output(), "0\n");
    assert_ne!(cluster.node("pe0")["bytes"], 0);
    assert!(stalled.resume().output() == expected);
    eventually("every piece is gone", || cluster.pieces("pe0").is_empty());
}

#[test]
fn a_value_longer_than_a_frame_goes_there_and_back() {
    let (cluster, mut random) = (Cluster::start(2), fastrand::Rng::with_seed(1));
    let value: String = (0..9 << 20).map(|_| random.alphanumeric()).collect();
    cluster.load(&[&cluster.file("long.xml", &format!("<a><b>{value}</b></a>"))]);
    assert!(cluster.query(&["string(/a)"]).output() == value + "\n");
    cluster.run(&["check", "URL"]).output();
}

#[test]
fn a_damaged_or_missing_piece_is_named() {
    let mut cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(3000)), "--segment-bytes", "50000"]);
    let piece = cluster.pieces("pe1").remove(0);
    let (name, whole) = (piece.display().to_string(), fs::read(&piece).unwrap());
    let mut flipped = whole.clone();
    flipped[100] ^= 1;
    let of_another_pe = fs::read(&cluster.pieces("pe0")[0]).unwrap();
    for content in [Some(flipped), Some(of_another_pe), Some(whole[..whole.len() / 2].into()), None]
    {
        fs::remove_file(&piece).unwrap();
        content.into_iter().for_each(|content| fs::write(&piece, content).unwrap());
        cluster.restart();
        for command in ["check", "export"] {
            let ran = cluster.run(&[command, "URL"]);
            assert_eq!(ran.status, Some(4));
            assert!(ran.stderr.contains(&name) && ran.stderr.contains("pe1"), "{}", ran.stderr);
        }
    }
}
