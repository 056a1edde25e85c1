//! The page that a real HOST serves, attached to its cluster.

use std::io::Result;

use xgrove_chromium::{Server, Value};

use crate::{
    harness::{SAMPLE, feed, xgrove},
    visit::{Visit, is_possible},
};

const TOKEN: &str = "a-secret-for-this-test";

#[test]
fn it_attaches_to_a_cluster_and_shows_its_real_placement_and_messages() -> Result<()> {
    if !is_possible() {
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let mut up = xgrove(["cluster", "up", "--pes=3", "--port=0"]);
    let cluster = Server::start(up.arg(folder.path()).env("XGROVE_TOKEN", TOKEN))?;
    let url = cluster.url.clone();
    let ask = |arguments: &[&str], input: &str| {
        feed(xgrove(arguments).env("XGROVE_TOKEN", TOKEN), input).output()
    };
    let nodes_of_pes = || {
        let status: Value = serde_json::from_str(&ask(&["status", &url, "--json"], "")).unwrap();
        let pes = status["nodes"].as_array().unwrap().iter().filter(|node| node["role"] == "pe");
        Vec::from_iter(pes.map(|pe| pe["xml_nodes"].to_string()))
    };
    ask(&["load", &url, SAMPLE, "--scheme=hash"], "");

    let mut page = Visit::new(ask(&["viz", &url], "").trim().into(), None)?;
    page.follow("query=/library/shelf/book/title")?;
    page.wait_for_text("#refusal", "token")?;
    page.fill("#token", TOKEN)?;
    page.click("#attach")?;
    page.wait_for_text("#query .summary", "5 results")?;
    assert_eq!(page.texts("#loads td:nth-child(2)")?, nodes_of_pes());
    assert_eq!(page.texts("#members b")?, ["HOST", "PE 0", "PE 1", "PE 2", "DETECTOR"]);
    assert_eq!(page.text(".rows span")?, "On the Origin of Species");
    page.click(".rows button")?;
    page.wait_for_text("#node .link", "/library/shelf/book/title")?;
    page.choose("#seek", "1")?;
    page.wait_for_text("#caption", "HOST")?;
    page.settle("step=1")?;
    assert!(
        !page.fragment()?.contains(TOKEN)
            && !page.text("#messages .summary")?.contains("simulated")
    );

    // Too many nodes for the tree to be fetched.
    ask(&["load", &url, "-"], &format!("<big>{}</big>", "<n>7</n>".repeat(510_000)));
    page.click("#refresh")?;
    page.wait_for_text("#document .empty", "stay on the cluster")?;
    page.ask("/big/n[position() < 4]")?;
    assert_eq!(page.texts(".rows span")?, ["7"; 3]);
    assert_eq!(page.texts("#loads td:nth-child(2)")?, nodes_of_pes());
    assert_eq!(page.complaints(), [""; 0]);

    drop(cluster);
    page.wait_for_text("#problem", "the connection was lost")
}
