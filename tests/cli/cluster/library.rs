//! The library's client.

use xgrove::{Client, ClusterError, Error, Format, Query, QueryOptions};

use super::harness::{Cluster, nested, records};

fn all(client: &mut Client, query: &Query, format: Format) -> Result<Vec<String>, Error> {
    client.query(query, format)?.collect()
}

#[test]
fn a_client_gets_a_result_for_each_node() {
    let cluster = Cluster::start_with(&["--pes", "2"], "secret");
    cluster.load(&[&cluster.file("records.xml", &records(30_000))]);
    let refused = Client::connect(cluster.url(), None);
    assert!(matches!(refused, Err(Error::Cluster(ClusterError::Refused { .. }))));

    // The first URL is a PE's, which refuses clients.
    let urls = format!("{},{}", cluster.node("pe0")["url"].as_str().unwrap(), cluster.url());
    let client = &mut Client::connect(&urls, Some("secret")).unwrap();
    let names = all(client, &Query::new("//name").unwrap(), Format::Text).unwrap();
    assert!(names.into_iter().eq((0..30_000).map(|id| format!("n{id}"))));

    let query =
        Query::with_options("//*[@id = $id]/name", &QueryOptions::new().variable("id", "7"))
            .unwrap();
    assert_eq!(all(client, &query, Format::Xml).unwrap(), ["<name>n7</name>"]);
    assert_eq!(all(client, &query, Format::Path).unwrap(), ["/records[1]/record[8]/name[1]"]);
    assert!(matches!(
        all(client, &Query::new("//p:x").unwrap(), Format::Xml),
        Err(Error::Query(_))
    ));
    assert_eq!(all(client, &Query::new("'a\nb'").unwrap(), Format::Text).unwrap(), ["a\nb"]);
}

#[test]
fn results_that_are_dropped_do_not_reach_the_next_query() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("nested.xml", &nested())]);
    let client = &mut Client::connect(cluster.url(), None).unwrap();
    for _ in 0..3 {
        let first = client.query(&Query::new("//a").unwrap(), Format::Xml).unwrap().next();
        assert!(first.unwrap().unwrap().starts_with("<a><a>"));
        assert_eq!(
            all(client, &Query::new("count(/*/*)").unwrap(), Format::Text).unwrap(),
            ["110"]
        );
    }
}
