//! A message that is malformed, too long or of another version closes its connection with a reason,
//! and harms nothing else.

use std::{fs, io::Write};

use tungstenite::Message;
use xgrove_core::{
    cluster::{ClusterId, Hello, Purpose, Report, Task, TaskError, catalogue::RequestId},
    codec::encode,
    placement::{PeId, Scheme},
    protocol::Address,
};

use super::{
    harness::{Cluster, records},
    socket::Socket,
};
use crate::harness::SAMPLE;

const MALFORMED: u16 = 1002;
const REFUSED: u16 = 1008;
const TOO_LONG: u16 = 1009;

fn close_reason(mut socket: Socket, bytes: Vec<u8>) -> (u16, String) {
    socket.send(bytes);
    socket.close_reason()
}

fn hello(purpose: Purpose) -> Vec<u8> {
    Hello { token: None, purpose }.encode()
}

/// A link to pe0, as if from a DETECTOR that the cluster does not have.
fn link(cluster: &Cluster) -> Purpose {
    let card = fs::read(cluster.path("cluster/host/node.json")).unwrap();
    let card: serde_json::Value = serde_json::from_slice(&card).unwrap();
    let cluster = ClusterId(card["cluster"].as_u64().unwrap());
    Purpose::Link { cluster, from: Address::Detector(9), to: Address::Pe(PeId(0)) }
}

#[test]
fn a_wrong_greeting_is_told_why() {
    let cluster = Cluster::start(2);
    let [pe0, pe1] = ["pe0", "pe1"].map(|id| cluster.node(id)["url"].as_str().unwrap().to_owned());
    let mut newer = hello(Purpose::Query);
    newer[6..10].copy_from_slice(&999u32.to_le_bytes());
    let foreign = Purpose::Pieces { cluster: ClusterId(0), to: Address::Pe(PeId(0)), epoch: 0 };
    for (url, bytes, code, reason) in [
        (cluster.url(), b"GET".to_vec(), MALFORMED, "not an xgrove greeting"),
        (cluster.url(), newer.clone(), MALFORMED, "not 999"),
        (cluster.url(), vec![0; 100_000], TOO_LONG, "too long"),
        (&pe0, newer, MALFORMED, "not 999"),
        (&pe0, hello(Purpose::Query), REFUSED, "not a HOST"),
        (&pe0, hello(foreign), REFUSED, "another cluster"),
        (&pe1, hello(link(&cluster)), REFUSED, "pe1 is there now"),
    ] {
        let said = close_reason(Socket::open(url), bytes);
        assert!(said.0 == code && said.1.contains(reason), "{said:?} for {reason}");
    }
    let mut socket = Socket::open(cluster.url());
    socket.0.send(Message::text("hello")).unwrap();
    assert!(socket.close_reason().1.contains("binary"));
    cluster.load(&[SAMPLE]);
}

#[test]
fn a_wrong_message_closes_only_its_own_connection() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(100))]);
    let mut bystander = xgrove::Client::connect(cluster.url(), None).unwrap();
    let (host, pe) = (cluster.url(), cluster.node("pe0")["url"].as_str().unwrap().to_owned());
    for (url, purpose) in [
        (host, Purpose::Query),
        (host, Purpose::Manage),
        (host, Purpose::Join),
        (&pe, link(&cluster)),
    ] {
        let (code, reason) = close_reason(Socket::greet(url, purpose.clone()), vec![0xff; 40]);
        assert!(code == MALFORMED && !reason.is_empty(), "{purpose:?}: {code} {reason}");

        // The header of a frame that claims a terabyte.
        let mut socket = Socket::greet(url, purpose);
        socket.0.get_mut().write_all(&[0x82, 0xff, 0, 0, 1, 0, 0, 0, 0, 0, 1, 2, 3, 4]).unwrap();
        assert_eq!(socket.close_reason().0, TOO_LONG);
    }
    assert_eq!(close_reason(Socket::greet(host, Purpose::Query), vec![0; 2 << 20]).0, TOO_LONG);
    assert_eq!(
        close_reason(
            Socket::greet(host, Purpose::Manage),
            encode(&Task::Commit(Default::default()))
        )
        .0,
        MALFORMED
    );

    let query = xgrove::Query::new("sum(//size)").unwrap();
    assert_eq!(
        bystander.query(&query, xgrove::Format::Text).unwrap().next().unwrap().unwrap(),
        "295"
    );
}

#[test]
fn the_host_verifies_what_a_client_loads() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(300)), "--segment-bytes", "4000"]);
    let (mut socket, mut segments) = (Socket::greet(cluster.url(), Purpose::Manage), Vec::new());
    let mut report = socket.ask(&Task::Download { owners: false });
    while let Report::Segment { .. } = report {
        segments.push(socket.receive());
        report = socket.report();
    }
    assert!(matches!((report, socket.report()), (Report::Labels(_), Report::Done { .. })));
    let (before, mut flipped) = (cluster.status()["version"].clone(), segments[0].clone());
    flipped[70] ^= 1;
    for (segment, cause) in [
        (flipped, "checksum"),
        (segments[1].clone(), "spine"),
        (segments[0].clone(), "does not end"),
        (vec![1, 2, 3], "damaged"),
    ] {
        socket.ask(&Task::Load { plan: Scheme::Hash.into(), replicas: None });
        socket.send(encode(&Task::Upload));
        socket.send(segment);
        let mut report = socket.report();
        if let Report::Progress { .. } = report {
            report = socket.ask(&Task::Commit(Default::default()));
        }
        assert!(
            matches!(&report, Report::Failed(TaskError::Cluster(said)) if said.contains(cause)),
            "{report:?}"
        );
    }
    assert_eq!(cluster.status()["version"], before);
}

#[test]
fn a_load_that_is_sent_again_under_its_id_is_made_once() {
    let cluster = Cluster::start(1);
    let load = |id| {
        let mut socket = Socket::greet(cluster.url(), Purpose::Manage);
        socket.ask(&Task::Load { plan: Scheme::Hash.into(), replicas: None });
        let report = socket.ask(&Task::CommitOnce(RequestId { id, after: 0 }, Default::default()));
        assert!(matches!(report, Report::Done { .. }), "{report:?}");
        cluster.status()["version"].clone()
    };
    let [first, again, other] = [7, 7, 8].map(load);
    assert!(first == again && again != other);
}
