use alloc::{sync::Arc, vec};

use super::*;
use crate::index::{Owned, Packing, SegmentBuilder};

/// A segment with an empty document in one shard.
fn listed(serial: u64, shard: u16) -> Listed {
    let mut builder = SegmentBuilder::new();
    builder.open_document("a");
    builder.close();
    let segment = Arc::new(builder.seal(Packing::Fast).unwrap());
    let owned = Owned { segment, owners: vec![ShardId(shard)], spine: Vec::new() };
    let (distribution, _) = owned.split(Packing::Fast).unwrap();
    Listed { key: SegmentKey { epoch: 1, serial }, distribution, scheme: Scheme::Hash, bytes: 1 }
}

fn join(identity: u64, role: Role, url: &str) -> Command {
    Command::Join { identity, role, url: url.into() }
}

fn serials(catalogue: &Catalogue) -> Vec<u64> {
    catalogue.segments().iter().map(|listed| listed.key.serial).collect()
}

fn with_one_pe() -> Catalogue {
    let mut catalogue = Catalogue::default();
    catalogue.apply(1, join(7, Role::Host, "h")).unwrap();
    catalogue.apply(2, join(8, Role::Pe, "a")).unwrap();
    catalogue
}

fn revision_to(catalogue: &Catalogue, segments: Vec<Listed>) -> Revision {
    Revision { copies: [vec![PeId(0)]].into_iter().collect(), ..catalogue.revision_to(segments) }
}

#[test]
fn a_member_that_joins_again_only_moves_and_no_name_is_given_twice() {
    let mut catalogue = with_one_pe();
    catalogue.apply(3, join(8, Role::Pe, "b")).unwrap();
    assert_eq!(catalogue.apply(4, join(8, Role::Detector, "c")), Err(Refusal::Unsound));
    assert_eq!(catalogue.member_at(Address::Pe(PeId(0))).unwrap().url, "b");
    catalogue.decide(5, Decision::SetStanding(Address::Pe(PeId(0)), MemberState::Gone)).unwrap();
    catalogue.apply(6, join(9, Role::Pe, "d")).unwrap();
    assert_eq!(Vec::from_iter(catalogue.pes(MemberState::Serving)), [PeId(1)]);
}

#[test]
fn a_revision_gives_any_list_and_carries_only_what_is_new() {
    let mut catalogue = with_one_pe();
    let lists = [(&[0, 1, 2, 3][..], 4), (&[4, 0, 2, 5, 6, 3], 3), (&[0, 2, 7], 1), (&[], 0)];
    for (index, (list, new)) in (3..).zip(lists) {
        let revision = revision_to(&catalogue, list.iter().map(|&it| listed(it, 0)).collect());
        assert_eq!(revision.splices.iter().map(|splice| splice.new.len()).sum::<usize>(), new);
        catalogue.decide(index, Decision::Revise(revision)).unwrap();
        assert_eq!((&*serials(&catalogue), catalogue.version()), (list, index));
    }
}

#[test]
fn a_refused_decision_changes_nothing() {
    let mut catalogue = with_one_pe();
    let outdated = revision_to(&catalogue, Vec::new());
    catalogue.decide(3, Decision::Revise(revision_to(&catalogue, vec![listed(0, 0)]))).unwrap();
    catalogue.apply(4, Command::TakeCharge).unwrap();
    let sound = revision_to(&catalogue, Vec::new());
    let splices = vec![SegmentSplice { old: 0..2, new: Vec::new() }];
    for (epoch, decision, refusal) in [
        (4, Decision::Revise(outdated), Refusal::Outdated),
        (0, Decision::Revise(sound.clone()), Refusal::Outdated),
        (4, Decision::Revise(revision_to(&catalogue, vec![listed(1, 1)])), Refusal::Unsound),
        (4, Decision::Revise(Revision { splices, ..sound }), Refusal::Unsound),
        (4, Decision::Assign(vec![(ShardId(0), vec![PeId(1)])]), Refusal::Unsound),
        (4, Decision::Assign(vec![(ShardId(0), vec![PeId(0); 2])]), Refusal::Unsound),
        (4, Decision::SetStanding(Address::Pe(PeId(0)), MemberState::Gone), Refusal::Unsound),
    ] {
        assert_eq!(catalogue.apply(5, Command::Decide { epoch, decision }), Err(refusal));
        assert_eq!((serials(&catalogue), catalogue.version()), (vec![0], 3));
    }
}

#[test]
fn a_request_id_is_known_to_be_used_or_unused_or_else_refused() {
    let mut catalogue = with_one_pe();
    for id in 0..=RECEIPTS as u64 {
        let receipt = Some((id, vec![id]));
        let revision = Revision { receipt, ..revision_to(&catalogue, Vec::new()) };
        catalogue.decide(3 + id, Decision::Revise(revision)).unwrap();
    }
    assert_eq!(catalogue.receipt(RequestId { id: 1, after: 0 }), Ok(Some(&[1][..])));
    assert_eq!(catalogue.receipt(RequestId { id: 9_999, after: 1 }), Ok(None));
    assert_eq!(catalogue.receipt(RequestId { id: 0, after: 0 }), Err(Refusal::Outdated));
}
