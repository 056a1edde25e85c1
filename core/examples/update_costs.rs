//! Prints what two edits of an XMark document cost under each scheme, on a simulated cluster.
//!
//! `cargo run --release --example update_costs -- f0.1.xml`

use std::{env, error::Error, fs, num::NonZeroU16};

use xgrove_core::{
    edit::{Action, Cutting, Edit, Place},
    index::{Fault, ShardId},
    label::Recorder,
    placement::SchemeName,
    reader::{Options, read_bytes},
    simulator::{Setup, Simulation},
};

const PES: NonZeroU16 = NonZeroU16::new(12).unwrap();
const PERSON: &str =
    "<person id='new'><name>Ada</name><address><city>London</city></address></person>";

/// The shard of each node and of its parent.
fn entries(cluster: &Simulation) -> Result<Vec<(ShardId, ShardId)>, Fault> {
    let mut entries = Vec::new();
    for owned in cluster.segments()? {
        entries.extend(owned.owners.iter().copied().zip(owned.parent_owners()?));
    }
    Ok(entries)
}

/// A node has a row on its own shard, and one on its parent's if that is another.
fn rows(&(own, parents): &(ShardId, ShardId)) -> usize {
    1 + usize::from(own != parents)
}

/// How many rows are new, or are now on another shard.
fn changed(before: &[(ShardId, ShardId)], after: &[(ShardId, ShardId)]) -> usize {
    if before.len() == after.len() {
        return before.iter().zip(after).filter(|(old, new)| old != new).map(|it| rows(it.1)).sum();
    }
    after.iter().map(rows).sum::<usize>() - before.iter().map(rows).sum::<usize>()
}

fn main() -> Result<(), Box<dyn Error>> {
    let file = env::args().nth(1).ok_or("name an XMark document")?;
    let (mut index, _) = read_bytes("xmark", fs::read(file)?, &Options::default())?;
    *index.attachment_mut() = Recorder::complete(&index)?.into();
    let edits = [
        ("insert", Edit::new("/site/people", Action::Insert(Place::First, PERSON.into()))),
        ("rename", Edit::new("/site/people", Action::Rename("members".into()))),
    ];
    println!(
        "| Scheme | Edit | Messages | Entries | Pieces | Rows in them |\n|---|---|--:|--:|--:|--:|"
    );
    for name in SchemeName::ALL {
        let scheme = name.scheme(PES, None, None, None);
        let mut cluster = Simulation::new(&index, scheme, Setup::new(PES))?;
        for (what, edit) in &edits {
            let before = entries(&cluster)?;
            let cost = cluster.edit(std::slice::from_ref(edit), Cutting::default())?;
            let (messages, entries) =
                (cost.traffic.messages, changed(&before, &entries(&cluster)?));
            println!(
                "| `{}` | {what} | {messages} | {entries} | {} | {} |",
                name.name(),
                cost.pieces,
                cost.rows
            );
        }
    }
    Ok(())
}
