//! Pieces keep all of their segment, and a PE knows no more than it must. That shards answer as the
//! whole index does is tested against the oracle, in `tests/xpath`.

use std::num::NonZeroU16;

use super::*;
use crate::{
    index::{Index, Packing},
    placement::{Placement, Scheme},
    reader::{Options, read_bytes},
};

const PES: NonZeroU16 = NonZeroU16::new(5).unwrap();

fn index(segment_bytes: usize) -> Index {
    let records = "<p:b k='1'>x<c>y</c><!--z--></p:b>\n".repeat(300);
    let xml = format!("<r xmlns:p='urn:p'><a>{records}</a><d><e><f/></e></d></r>");
    read_bytes("a.xml", xml, &Options { segment_bytes, ..Options::default() }).unwrap().0
}

fn owned(index: &Index, scheme: Scheme) -> Vec<Owned> {
    let mut all = Vec::new();
    let keep = |owned| {
        all.push(owned);
        Ok::<(), Fault>(())
    };
    Placement::new(index, scheme, PES).unwrap().deal(index, keep).unwrap();
    all
}

#[test]
fn stored_pieces_join_into_the_very_same_segment() {
    for owned in
        [20, 3_000, 1 << 20].into_iter().flat_map(|bytes| owned(&index(bytes), Scheme::Hash))
    {
        let (distribution, pieces) = owned.split(Packing::Compact).unwrap();
        let reopen =
            |piece: &Piece| Piece::open(piece.to_stored(9).unwrap().into(), 9, "f".into()).unwrap();
        let pieces: Vec<_> = pieces.iter().map(|(shard, piece)| (*shard, reopen(piece))).collect();
        let joined = Owned::join(&distribution, &pieces, Packing::Fast).unwrap();
        assert_eq!(joined.segment.blob().to_stored(0), owned.segment.blob().to_stored(0));
        assert_eq!((joined.owners, joined.spine), (owned.owners, owned.spine));
        assert!(Owned::join(&distribution, &pieces[1..], Packing::Fast).is_err());
    }
}

#[test]
fn any_changed_byte_of_a_piece_is_damage() {
    let (_, pieces) = owned(&index(100), Scheme::Hash)[0].split(Packing::Fast).unwrap();
    let stored = pieces[0].1.to_stored(9).unwrap();
    for at in 0..stored.len() {
        let (mut flipped, cut) = (stored.clone(), stored[..at].to_vec());
        flipped[at] ^= 4;
        for bytes in [flipped, cut] {
            let verdict = Piece::open(bytes.into(), 9, "f".into()).and_then(|piece| piece.verify());
            assert!(matches!(verdict, Err(Fault::Damaged { .. })), "byte {at}");
        }
    }
}

#[test]
fn a_shard_knows_only_its_own_classes_their_children_and_the_paths_to_them() {
    let (index, scheme) = (index(1 << 20), Scheme::Bisim { threshold: None });
    let distribution = owned(&index, scheme)[0].split(Packing::Fast).unwrap().0;
    let (layout, classes) =
        (Layout::new([&distribution], PES).unwrap(), index.directory().classes());
    let mut fewest = usize::MAX;
    for shard in layout.shards() {
        let own: Vec<ClassId> = layout.classes_of(shard).collect();
        let is_near = |&class: &ClassId| {
            class == ClassId::DOCUMENT
                || own.iter().any(|&own| {
                    own == class
                        || classes.parent(class) == Some(own)
                        || classes.descendants(class).contains(&own)
                })
        };
        let known = layout.view(shard).unwrap().classes;
        assert_eq!(known, classes.all().filter(is_near).collect::<Vec<_>>());
        fewest = fewest.min(known.len());
    }
    assert!(fewest < classes.all().count() / 2);
}
