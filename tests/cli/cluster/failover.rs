//! With three HOSTs and two copies, clients notice nothing of the loss of any one node.

use std::{
    fs,
    process::Command,
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
    time::{Duration, Instant},
};

use rustix::process::Signal;

use super::{
    faults::Stalled,
    fleet::{Fleet, callers},
    harness::{Cluster, eventually, long, records},
    history::{Caller, History},
    proxy::proxy,
};
use crate::harness::{feed, run, xgrove};

/// Runs clients of both kinds while something befalls the cluster. None of them may be told of it.
fn unnoticed(fleet: &mut Fleet, disturb: impl FnOnce(&mut Fleet, &History)) {
    let url = fleet.url.clone();
    let command = |arguments: &[&str]| {
        xgrove(arguments.iter().map(|&it| if it == "URL" { &*url } else { it }))
    };
    let mut callers = callers(&url, 3);
    callers.insert(1, Caller::Commands(&command));
    callers.push(Caller::Commands(&command));
    let history = History::during(callers, |history| disturb(fleet, history));
    assert_eq!(history.failures.load(SeqCst), 0);
    fleet.await_health();
    run(&["check", &url]).output();
}

fn loaded(pes: u16) -> Fleet {
    let fleet = Fleet::new(pes);
    fleet.load();
    fleet
}

fn victims(fleet: &Fleet) -> [String; 4] {
    let leader = fleet.leader();
    let follower = if leader == "host1" { "host2" } else { "host1" };
    [follower.into(), leader, "pe0".into(), "detector0".into()]
}

#[test]
fn a_node_that_is_killed_catches_up_when_it_returns() {
    unnoticed(&mut loaded(3), |fleet, history| {
        for name in victims(fleet) {
            fleet.kill(&name);
            history.await_progress();
            assert_eq!(fleet.status()["missing_copies"] == 0, name != "pe0");
            fleet.start(&name);
            fleet.await_health();
        }
    });
}

#[test]
fn a_node_that_is_paused_does_no_harm_when_it_goes_on() {
    unnoticed(&mut loaded(3), |fleet, history| {
        for name in victims(fleet) {
            fleet.process(&name).pause();
            history.await_progress();
            fleet.process(&name).signal(Signal::CONT);
            history.await_progress();
            fleet.await_health();
        }
    });
}

#[test]
fn nodes_join_drain_and_are_replaced_while_clients_go_on() {
    unnoticed(&mut loaded(3), |fleet, history| {
        let url = fleet.url.clone();
        let rebalance = |options: &[&str]| run(&[&["rebalance", &url], options].concat());
        fleet.start("pe3");
        fleet.start("host3");
        for name in ["pe0".into(), fleet.leader()] {
            rebalance(&["--drain", &name]).output();
            assert!(fleet.server(&name).child.wait().unwrap().success());
            history.await_progress();
        }
        rebalance(&["--scheme", "bisim"]).output();
        assert_eq!(fleet.status()["schemes"][0]["scheme"], "bisim");

        // A PE that never returns has its copies made anew.
        rebalance(&["--repair-after", "0.2"]).output();
        fleet.kill("pe1");
        history.await_progress();
        eventually("its copies are made anew", || fleet.status()["missing_copies"] == 0);
        assert!(rebalance(&["--drain", "pe2"]).error(2).contains("too few PEs"));
        rebalance(&["--drain", "pe1"]).output();
        assert_eq!(fleet.status()["nodes"].as_array().unwrap().len(), 6);
    });
}

#[test]
fn a_host_that_has_missed_more_than_the_log_holds_gets_a_snapshot() {
    unnoticed(&mut loaded(2), |fleet, history| {
        let [follower, leader, ..] = victims(fleet);
        fleet.kill(&follower);
        let before = history.edits();
        eventually("the log has been cut", || history.edits() > before + 90);
        fleet.start(&follower);
        fleet.await_health();
        // The two that are left have a majority only if the one that returned has caught up.
        fleet.kill(&leader);
        history.await_progress();
        fleet.start(&leader);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_costs_only_its_own_node() {
    if !Command::new("unshare")
        .args(["--map-root-user", "--mount", "true"])
        .status()
        .is_ok_and(|it| it.success())
    {
        return println!("skipped: a small disk needs unshare and the right to use it");
    }
    let mut fleet = Fleet::new(2);
    for name in ["pe2", "host3"] {
        let (node, mut command) = (fleet.command(name), Command::new("unshare"));
        fs::create_dir(fleet.folder(name)).unwrap();
        let script = "mount -t tmpfs -o size=16m tmpfs \"$0\" && exec \"$@\"";
        command.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(fleet.folder(name));
        fleet.start_by(name, command.arg(node.get_program()).args(node.get_args()));
    }
    fleet.load();
    unnoticed(&mut fleet, |fleet, history| {
        let filler = |name| {
            format!("/proc/{}/root{}/filler", fleet.process(name).0, fleet.folder(name).display())
        };
        let [on_pe, on_host] = ["pe2", "host3"].map(filler);
        eventually("the PE is full", || {
            fs::write(&on_pe, vec![0; 16 << 20]).unwrap_err();
            history.await_progress();
            fleet.status()["missing_copies"] != 0
        });
        fs::remove_file(on_pe).unwrap();
        fleet.await_health();

        fs::write(on_host, vec![0; 16 << 20]).unwrap_err();
        eventually("the HOST stops", || fleet.process("host3").has_ended());
        history.await_progress();
        run(&["rebalance", &fleet.url, "--drain", "host3"]).output();
    });
}

#[test]
fn without_a_majority_or_a_copy_a_request_says_what_is_missing() {
    let mut fleet = loaded(3);
    let url = fleet.url.clone();
    ["pe0", "pe1"].into_iter().for_each(|name| fleet.kill(name));
    let error = run(&["query", "sum(//size)", &url]).error(4);
    assert!(["no copy of shard", "pe0", "pe1"].iter().all(|it| error.contains(it)), "{error}");
    assert!(run(&["status", &url]).output().contains("NO WHOLE COPY"));
    ["host1", "host2"].into_iter().for_each(|name| fleet.kill(name));
    for command in [&["edit", &url, "delete", "//size"][..], &["query", "count(//size)", &url]] {
        let error = run(command).error(4);
        assert!(
            error.contains("no majority") && error.contains("host1, host2")
                || error.contains("host2, host1"),
            "{error}"
        );
    }
    ["host2", "pe0", "pe1"].into_iter().for_each(|name| fleet.start(name));
    assert_eq!(run(&["query", "sum(//size)", &url]).output(), "2100\n");
}

#[test]
fn an_answer_that_has_begun_goes_on_after_its_host_or_pe_is_lost() {
    let cluster = Cluster::start_with(&["--pes=3", "--hosts=3", "--replicas=2"], "");
    cluster.load(&[&cluster.file("long.xml", &long())]);
    for name in ["pe2", cluster.status()["leader"].as_str().unwrap()] {
        let (stalled, victim) =
            (Stalled::start(&mut cluster.command(&["query", "/", "URL"])), cluster.process(name));
        victim.signal(Signal::KILL);
        assert!(stalled.resume().output() == long() + "\n");
    }
}

#[test]
fn a_load_and_a_backup_go_on_under_a_new_leader() {
    let (mut fleet, document) = (Fleet::new(2), records(30_000));
    let [file, copy] = ["records.xml", "copy"].map(|it| fleet.folder(it).display().to_string());
    fs::write(&file, &document).unwrap();
    let small = "--segment-bytes=50000";
    for (command, arguments) in
        [("load", &[&file, small][..]), ("load", &["-", small]), ("backup", &[&copy])]
    {
        let leader = fleet.leader();
        let (victim, passed) = (fleet.process(&leader), AtomicUsize::new(0));
        let doomed = proxy(fleet.server(&leader).address(), move |size| {
            if (50_000 - size.min(50_000)..50_000).contains(&passed.fetch_add(size, SeqCst)) {
                victim.signal(Signal::KILL);
            }
        });
        let mut command = xgrove([command, &format!("{doomed},{}", fleet.url)]);
        feed(command.args(arguments), &document).output();
        assert!(victim.has_ended());
        fleet.start(&leader);
        fleet.await_health();
    }
    for source in [&fleet.url, &copy] {
        assert_eq!(run(&["query", "count(//record)", source]).output(), "60000\n");
    }
}

#[test]
fn a_piece_that_is_cut_short_while_in_use_is_rebuilt_and_its_pe_stays() {
    let cluster = Cluster::start_with(&["--pes=2", "--replicas=2"], "");
    cluster.load(&[&cluster.file("records.xml", &records(30_000))]);
    let (exported, pe) = (cluster.run(&["export", "URL"]).output(), cluster.process("pe0"));
    let piece = &cluster.pieces("pe0")[0];
    let sound = fs::read(piece).unwrap();
    fs::File::options().write(true).open(piece).unwrap().set_len(4096).unwrap();
    eventually("it is rebuilt", || {
        assert!(cluster.run(&["export", "URL"]).output() == exported);
        fs::read(piece).unwrap() == sound
    });
    assert!(!pe.has_ended());
    cluster.run(&["check", "URL"]).output();
}

#[test]
fn a_damaged_or_lost_piece_is_rebuilt_from_a_good_copy() {
    let mut cluster = Cluster::start_with(&["--pes=2", "--hosts=3", "--replicas=2"], "");
    feed(&mut cluster.command(&["load", "URL"]), super::history::document()).output();
    let (exported, pieces) = (cluster.run(&["export", "URL"]).output(), cluster.pieces("pe0"));
    let read = || Vec::from_iter(pieces.iter().map(|piece| fs::read(piece).ok()));
    let damage = |place: usize| {
        let mut bytes = fs::read(&pieces[place]).unwrap();
        let middle = bytes.len() / 3;
        bytes[middle] ^= 1;
        fs::remove_file(&pieces[place]).and_then(|()| fs::write(&pieces[place], bytes)).unwrap();
    };
    let sound = read();
    damage(0);
    fs::remove_file(&pieces[1]).unwrap();
    cluster.restart();
    assert_eq!(cluster.run(&["export", "URL"]).output(), exported);
    eventually("both are rebuilt", || read() == sound);

    // No query reads this one, since pe0 only stands by for it.
    damage(pieces.len() - 1);
    let error = cluster.run(&["check", "URL"]).error(4);
    assert!(error.contains("on pe0 is damaged"), "{error}");
    eventually("it is rebuilt", || read() == sound);
    cluster.run(&["check", "URL"]).output();
}

/// `cargo test --release --test cli soak -- --ignored --nocapture`
#[test]
#[ignore = "it takes ten minutes"]
fn a_soak_with_64_clients_shows_no_wrong_answer_and_flat_memory() {
    let mut fleet = loaded(4);
    let (url, began, mut random) = (fleet.url.clone(), Instant::now(), fastrand::Rng::with_seed(7));
    // These are never killed, so that a leak would add up.
    let (spared, mut memory, mut kills) = (["host2", "pe3"], Vec::new(), 0);
    let history = History::during(callers(&url, 64), |history| {
        while began.elapsed() < Duration::from_secs(600) {
            let name = random.choice(fleet.names()).unwrap();
            if !spared.contains(&&*name) {
                fleet.kill(&name);
                history.await_progress();
                fleet.start(&name);
                fleet.await_health();
                kills += 1;
            }
            std::thread::sleep(Duration::from_secs(3));
            memory.push(spared.map(|name| fleet.process(name).private_memory().unwrap()));
        }
    });
    let [reads, failures] = [&history.reads, &history.failures].map(|count| count.load(SeqCst));
    println!(
        "{kills} kills, {} edits, {reads} checked reads, {failures} failures",
        history.edits()
    );
    for (place, name) in spared.iter().enumerate() {
        let peaks = Vec::from_iter(
            memory
                .chunks(memory.len().div_ceil(5))
                .map(|it| it.iter().map(|it| it[place]).max().unwrap()),
        );
        println!("the most bytes of {name} in each fifth of the time: {peaks:?}");
        assert!(peaks[4] < 2 * peaks[..3].iter().max().unwrap());
    }
}
