//! Sets against plain lists of flags.

use super::*;

/// Bit `n` stands for instance `n % 4` of class `n / 4`.
fn set(bits: u32) -> NodeSet {
    (0..8)
        .rev()
        .filter(|n| bits >> n & 1 == 1)
        .map(|n| Node::new(ClassId(n / 4), u64::from(n % 4)))
        .collect()
}

#[test]
fn operations_agree_with_bit_masks() {
    for a in 0..256 {
        assert_eq!(set(a).count(), u64::from(a.count_ones()));
        for b in 0..256 {
            assert_eq!(set(a).union(&set(b)), set(a | b));
            assert_eq!(set(a).intersection(&set(b)), set(a & b));
            assert_eq!(set(a).difference(&set(b)), set(a & !b));
        }
    }
}

#[test]
fn long_sets_agree_with_flags() {
    let mut random = fastrand::Rng::with_seed(1);
    let all = NodeSet::from_runs(vec![Run::new(ClassId(0), 0..150), Run::new(ClassId(1), 3..53)]);
    for _ in 0..500 {
        let [a, b] = [random.f32(), random.f32()]
            .map(|share| Vec::from_iter((0..200).map(|_| random.f32() < share)));
        let expected = |keep: fn(bool, bool) -> bool| -> NodeSet {
            all.nodes().enumerate().filter(|&(at, _)| keep(a[at], b[at])).map(|it| it.1).collect()
        };
        let (left, right) = (all.flagged(&a), all.flagged(&b));
        assert_eq!((&left, all.flags(&left)), (&expected(|a, _| a), a.clone()));
        assert_eq!(left.to_vec(), Vec::from_iter(left.nodes()));
        assert_eq!(left.union(&right), expected(|a, b| a | b));
        assert_eq!(left.intersection(&right), expected(|a, b| a & b));
        assert_eq!(left.difference(&right), expected(|a, b| a & !b));
    }
}

#[test]
fn places_lead_back_to_the_list() {
    let mut random = fastrand::Rng::with_seed(1);
    for (length, spread) in (0..40).zip([1, 1000].into_iter().cycle()) {
        let node = |_| Node::new(ClassId(random.u32(..3) * spread), random.u64(..9));
        let list: Vec<Node> = (0..length).map(node).collect();
        let (set, places) = NodeSet::with_places(&list);
        assert_eq!(set, list.iter().copied().collect());
        assert_eq!(Vec::from_iter(places.into_iter().map(|at| set.to_vec()[at])), list);
    }
}

#[test]
fn take_goes_through_the_set_once() {
    let (whole, mut at) = (set(0b1101_1110), Node::FIRST);
    assert_eq!(whole.take(&mut at, 2), Some(set(0b0000_0110)));
    assert_eq!(whole.take(&mut at, 3), Some(set(0b0101_1000)));
    assert_eq!(whole.take(&mut at, 3), Some(set(0b1000_0000)));
    assert!(whole.take(&mut at, 3).is_none());
}
