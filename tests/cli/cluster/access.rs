//! The token, and pages of other origins.

use super::{
    harness::{Cluster, eventually, serve},
    http::request,
};
use crate::harness::{SAMPLE, feed};

const ONE: &str = "/query?xpath=1";

#[test]
fn clients_and_nodes_need_the_token() {
    let cluster = Cluster::start_with(&["--pes", "2"], "open sesame");
    cluster.load(&[SAMPLE, "--scheme", "hash"]);
    let pe = cluster.node("pe0")["url"].as_str().unwrap().to_owned();
    let folder = cluster.path("stranger").display().to_string();
    for (token, reason) in [("", "needs its token"), ("open sesam", "token is wrong")] {
        for command in [
            &["query", "/", "URL"][..],
            &["status", "URL"],
            &["status", &pe],
            &["load", "URL", SAMPLE],
            &["serve", "pe", "--dir", &folder, "--join", "URL"],
        ] {
            let error = feed(cluster.command(command).env("XGROVE_TOKEN", token), "").error(4);
            assert!(error.contains(reason), "{command:?}: {error}");
        }
        let header = format!("Authorization: Bearer {token}");
        assert_eq!(request(&cluster, ONE, &["--header", &header]).status, 401);
    }
    assert_eq!(
        request(&cluster, ONE, &["--header", "Authorization: Bearer open sesame"]).body,
        "1\n"
    );

    let list = |file: &str| {
        feed(cluster.command(&["list", "URL", "--token-file", file]).env("XGROVE_TOKEN", "x"), "")
    };
    assert_eq!(list(&cluster.file("token", "open sesame\n")).output(), format!("{SAMPLE}\n"));
    assert!(list(&cluster.file("token", "\n")).error(2).contains("must hold a token"));
}

#[test]
fn only_loopback_goes_without_a_token() {
    let scratch = tempfile::tempdir().unwrap();
    let error = feed(&mut serve("host", scratch.path(), &["--listen", "0.0.0.0:0"]), "").error(2);
    assert!(error.contains("needs a token"), "{error}");
}

#[test]
fn a_page_of_another_origin_is_refused_unless_that_was_allowed() {
    let cluster =
        Cluster::start_with(&["--pes", "1", "--allow-origin", "https://friend.example"], "");
    let get = |headers: &[&str]| {
        let options: Vec<_> = headers.iter().flat_map(|header| ["--header", header]).collect();
        request(&cluster, ONE, &options)
    };
    let own = format!("Origin: http://{}", cluster.up.address());
    assert_eq!(get(&[&own, "Sec-Fetch-Site: same-origin"]).status, 200);
    let allowed = get(&["Origin: https://friend.example", "Sec-Fetch-Site: cross-site"]);
    assert_eq!(allowed.body, "1\n");
    assert!(allowed.headers.contains("access-control-allow-origin: https://friend.example"));

    let upgrade = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13"];
    for headers in [
        &["Origin: https://friend.example.org"][..],
        &["Origin: http://127.0.0.1"],
        &["Origin: null"],
        &["Sec-Fetch-Site: cross-site"],
        // A foreign name that has been made to resolve to this machine.
        &["Origin: http://rebound.example", "Host: rebound.example"],
    ] {
        assert_eq!(get(headers).status, 403, "{headers:?}");
        assert_eq!(get(&[headers, &upgrade].concat()).status, 403, "{headers:?}");
    }
    // It gets past the origin, and lacks only its key.
    assert_eq!(get(&[&[&*own], &upgrade[..]].concat()).status, 400);
}

#[test]
fn a_page_of_one_host_may_ask_the_others_until_that_host_is_drained() {
    let cluster = Cluster::start_with(&["--pes=1", "--hosts=3"], "");
    let status_for = |node: &serde_json::Value| {
        let origin = format!("Origin: {}", node["url"].as_str().unwrap().replace("ws:", "http:"));
        request(&cluster, ONE, &["--header", &origin]).status
    };
    let (host, pe) = (cluster.node("host2"), cluster.node("pe0"));
    eventually("the page is let in", || status_for(&host) == 200);
    assert_eq!(status_for(&pe), 403);
    cluster.run(&["rebalance", "URL", "--drain", "host2"]).output();
    eventually("the page is refused", || status_for(&host) == 403);
}
