//! How many messages the paper's four queries cost on a ring of 100 peers.

use xgrove_core::{
    placement::dht::Paging,
    protocol::{Reply, Request},
    session::{Format, Job},
    simulator::RingSimulation,
};

use super::{paper_pagings, published};
use crate::{
    Result,
    page::Page,
    table::{Table, whole},
    xmark::{self, Xmark},
};

/// The messages that all peers send until one of them has the answer.
fn messages(ring: &mut RingSimulation, asker: u32, job: &Job, answer: &[u8]) -> Result<u64> {
    ring.submit(asker, Request::new(job.clone())).ok_or("the peer is not running")?;
    let mut output = Vec::new();
    loop {
        match ring.next_reply().ok_or("a request never ended")? {
            Reply::Output { bytes, .. } => output.extend_from_slice(&bytes),
            Reply::Done { outcome, stats, .. } => {
                outcome?;
                let messages = stats.pes.iter().map(|peer| peer.messages).sum();
                return (output == answer).then_some(messages).ok_or("an answer is wrong".into());
            }
            Reply::Remark { .. } | Reply::Trace { .. } => {}
        }
    }
}

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let mut table = Table::new(1, ["Placement", "DHT.1", "DHT.2", "DHT.3", "DHT.4"]);
    let ours = [("Defaults, from pages", false), ("Defaults, publisher allowed", true)];
    let setups = paper_pagings().map(|(name, paging)| (name, paging, false)).into_iter();
    for (name, paging, asks_publishers) in
        setups.chain(ours.map(|(name, asks)| (name, Paging::default(), asks)))
    {
        let (mut ring, mut cells) = (published(xmark, 100, paging, asks_publishers)?, Vec::new());
        // Each query has a peer of its own, which has yet to learn where anything is.
        for (asker, xpath) in (1..).zip(xmark::queries("DHT")) {
            let job = xmark::printed(&xpath, Format::Xml);
            let answer = xmark.answer(&job)?;
            let mut ask = || messages(&mut ring, asker, &job, &answer).map(whole);
            cells.push(format!("{} / {}", ask()?, ask()?));
        }
        table.row(name, cells);
    }
    page.table("ring-messages", &table)
}
