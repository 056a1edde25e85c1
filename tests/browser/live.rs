//! The page that a real HOST serves, attached to its cluster while that changes and fails.

use std::{io::Result, sync::atomic::Ordering::Relaxed};

use crate::{
    cluster::{Cluster, kill, pause, relay, with_cluster},
    harness::{SAMPLE, make_certificates},
    tuning::apply,
    visit::Visit,
};

pub(crate) const TOKEN: (&str, &str) = ("XGROVE_TOKEN", "a-secret-for-this-test");
const TITLES: &str = "query=/library/shelf/book/title";

fn attach(page: &mut Visit, fragment: &str) -> Result<()> {
    page.follow(fragment)?;
    assert!(page.text("#refusal")?.ends_with("this cluster needs its token"));
    page.fill("#token", TOKEN.1)?;
    page.click("#attach")?;
    page.wait_for_text("#query .summary", "5 results")
}

/// Waits until the page shows the PEs' nodes as the cluster counts them.
fn wait_for_loads(cluster: &Cluster, page: &mut Visit) -> Result<()> {
    page.wait_while(|tab| {
        let shown =
            "[...document.querySelectorAll('#loads td:nth-child(2)')].map(it => it.textContent)";
        tab.evaluate(shown).ok() != Some(cluster.nodes_of_pes().into())
    })
}

#[test]
fn it_attaches_to_a_cluster_and_shows_its_real_placement_and_messages() -> Result<()> {
    with_cluster(&["--pes=3"], &[TOKEN], |cluster, page| {
        cluster.run(&["load", "URL", SAMPLE, "--scheme=hash"]);
        attach(page, TITLES)?;
        assert_eq!(page.texts("#loads td:nth-child(2)")?, cluster.nodes_of_pes());
        assert_eq!(page.texts("#members b")?, ["HOST", "PE 0", "PE 1", "PE 2", "DETECTOR"]);
        assert_eq!(page.text(".rows span")?, "On the Origin of Species");
        page.click(".rows button")?;
        page.wait_for_text("#node .link", "/library/shelf/book/title")?;
        page.choose("#seek", "1")?;
        page.wait_for_text("#caption", "HOST")?;
        page.settle("step=1")?;
        assert!(!page.text("#messages .summary")?.contains("simulated"));

        // Too many nodes for the tree to be fetched.
        let big = format!("<big><f>H<sub>2</sub>O</f>{}</big>", "<n>7</n>".repeat(510_000));
        cluster.feed(&["load", "URL", "-"], &big);
        page.click("#refresh")?;
        page.wait_for_text("#document .empty", "stay on the cluster")?;
        page.ask("/big/f | /big/n[position() < 3]")?;
        assert_eq!(page.texts(".rows span")?, ["H2O", "7", "7"]);
        assert_eq!(page.texts("#loads td:nth-child(2)")?, cluster.nodes_of_pes());
        Ok(())
    })
}

/// For a cluster of three HOSTs with a token, and a tab at its first HOST.
pub(crate) fn outlive_the_leader(cluster: &Cluster, page: &mut Visit) -> Result<()> {
    cluster.run(&["load", "URL", SAMPLE, "--scheme=hash"]);
    attach(page, TITLES)?;
    let leader = cluster.leader();
    assert!(
        page.url.contains(&leader["url"].as_str().unwrap()["ws".len()..]),
        "it serves the page"
    );
    page.wait_for_text("#leader", leader["url"].as_str().unwrap())?;
    kill(&leader)?;
    page.wait_for_text("#troubles", "HOST is down")?;
    page.wait_for_text("#leader", cluster.leader()["url"].as_str().unwrap())?;
    page.ask("count(//book)")?;
    page.wait_for_text(".value", "5")
}

#[test]
fn it_outlives_the_leader_that_served_it_and_takes_the_list_of_hosts() -> Result<()> {
    with_cluster(&["--pes=2", "--hosts=3"], &[TOKEN], |cluster, page| {
        outlive_the_leader(cluster, page)?;
        page.click("#live")?;
        page.fill("#url", cluster.urls())?;
        page.fill("#token", TOKEN.1)?;
        page.press("Enter")?;
        page.settle(&format!("live={}&", cluster.urls()))?;
        page.wait_for_text(".value", "5")?;
        let kept = page
            .evaluate("JSON.stringify([location.href, {...localStorage}, {...sessionStorage}])")?;
        assert!(!kept.to_string().contains(TOKEN.1));
        Ok(())
    })
}

#[test]
fn a_paused_host_shows_as_lost_and_the_answer_returns_with_it() -> Result<()> {
    with_cluster(&["--pes=2"], &[], |cluster, page| {
        page.follow(TITLES)?;
        page.wait_for_text("#document .empty", "no documents yet")?;
        cluster.run(&["load", "URL", SAMPLE]);
        page.wait_for_text("#query .summary", "5 results")?;

        let paused = pause(&cluster.leader())?;
        page.wait_for_text("#lost", "it does not answer")?;
        assert!(!page.has(".rows button, #members")?);
        drop(paused);
        page.wait_for_text("#query .summary", "5 results")?;
        assert!(!page.has("#lost, #mistake")?);
        Ok(())
    })
}

#[test]
fn a_dead_pe_shows_in_every_view_also_after_an_edit_and_a_relocation() -> Result<()> {
    with_cluster(&["--pes=3", "--replicas=2"], &[], |cluster, page| {
        cluster.run(&["load", "URL", SAMPLE, "--scheme=subtree", "--fragments=7"]);
        page.follow(TITLES)?;
        let before = cluster.status()["version"].clone();
        cluster.run(&["rebalance", "URL", "--drain=pe0"]);
        assert_ne!(cluster.status()["version"], before);
        wait_for_loads(cluster, page)?;
        assert!(!page.has("#outdated")?, "moving shards changes no document");

        cluster.run(&["edit", "URL", "delete", "(//book)[1]"]);
        page.wait_for_text("#outdated", "out of date")?;
        kill(&cluster.node("pe2"))?;
        for (view, mark) in
            [("shards", "#rack2 .error"), ("tuning", "#bin2 .error"), ("ring", "#ring")]
        {
            page.click(&format!("#show-{view}"))?;
            page.wait_for_text("#troubles", "PE 2 is down. 7 copies are missing.")?;
            assert!(page.is_in_view("#troubles")?);
            page.with(mark, "true")?;
            assert!(view != "tuning" || page.has("#old-costs")?);
            assert!(view != "shards" || page.texts(".tile.lacking")?.len() == 7);
        }
        page.press("Escape")?;
        page.ask("//book")?;
        page.wait_for_text("#query .summary", "4 results")?;
        assert_eq!(page.texts("#members .error")?, ["PE 2 down"]);

        kill(&cluster.node("pe1"))?;
        page.wait_for_text("#troubles", "No copy of 7 shards")?;
        page.reload()?;
        page.wait_for_text("#document .empty", "cannot send its documents")?;
        page.wait_for_text("#mistake", "cannot be reached")
    })
}

#[test]
fn a_plan_is_for_the_pes_that_are_left_after_a_drain() -> Result<()> {
    with_cluster(&["--pes=3"], &[], |cluster, page| {
        cluster.run(&["load", "URL", SAMPLE, "--scheme=level-hash", "--threshold=7"]);
        page.follow("enlarged=tuning")?;
        page.wait_for_text("#comparison", "level-hash 7 on 3 PEs")?;
        cluster.run(&["rebalance", "URL", "--drain=pe1"]);
        page.wait_for_text("#comparison", "on 2 PEs")?;
        page.choose("#scheme", "hash")?;
        page.wait_for_text("#comparison", "hash on 2 PEs")?;
        page.rest()?;
        assert_eq!(page.texts(".bin[id] .pe-number")?, ["PE 0", "PE 2"]);
        let predicted =
            [0, 2].map(|pe| page.number(&format!("#bin{pe} > div > small")).unwrap().to_string());
        apply(page)?;
        page.wait_for_text("#applied", "has placed")?;
        assert_eq!(cluster.nodes_of_pes(), predicted);
        wait_for_loads(cluster, page)?;
        assert_eq!(page.texts("#loads tr:has(td) th")?, ["0", "2"]);
        Ok(())
    })
}

#[test]
fn an_interrupted_plan_is_said_to_have_taken_effect_or_not() -> Result<()> {
    with_cluster(&["--pes=2", "--hosts=3"], &[], |cluster, page| {
        cluster.run(&["load", "URL", SAMPLE, "--scheme=hash"]);
        let (direct, leader) = (page.url.clone(), cluster.leader());
        let cuts;
        (page.url, cuts) = relay(leader["url"].as_str().unwrap())?;
        // The other HOSTs refuse the relay's page, so this one goes on through the relay.
        page.follow("scheme=level&enlarged=tuning")?;
        page.rest()?;
        cuts.store(true, Relaxed);
        apply(page)?;
        page.wait_for_text("#applied", "but the plan took effect")?;
        page.wait_for_text("#draft", "scheme is level")?;

        let placed = cluster.nodes_of_pes();
        page.go(&format!("{direct}#scheme=bisim&enlarged=tuning"))?;
        page.click("#apply:enabled")?;
        let _paused = pause(&leader)?;
        page.click("#confirm")?;
        kill(&leader)?;
        page.wait_for_text("#applied", "the plan did not take effect")?;
        assert_eq!(cluster.nodes_of_pes(), placed);
        apply(page)?;
        page.wait_for_text("#applied", "has placed")?;
        // Its requests have gone to two ports.
        page.url = "http://127.0.0.1".into();
        Ok(())
    })
}

#[test]
fn it_attaches_over_tls() -> Result<()> {
    let folder = tempfile::tempdir()?;
    make_certificates(folder.path());
    let [authority, chain, key] =
        ["ca.pem", "db1.pem", "db1.key"].map(|it| folder.path().join(it).display().to_string());
    let options =
        ["--pes=2", "--hosts=3", "--tls-ca", &authority, "--tls-cert", &chain, "--tls-key", &key];
    with_cluster(&options, &[TOKEN, ("XGROVE_TLS_CA", &authority)], |cluster, page| {
        outlive_the_leader(cluster, page)?;
        page.settle("live=wss://")?;
        page.click("#live")?;
        page.fill("#url", &cluster.urls().replace("wss:", "ws:"))?;
        page.press("Enter")?;
        page.wait_for_text("#refusal", "ws://127.0.0.1")?;
        page.press("Escape")?;
        page.wait_for_text("#leader", "wss://")
    })
}
