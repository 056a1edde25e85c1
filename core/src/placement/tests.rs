//! Each scheme puts together what it promises to.

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::reader::{Options, read_bytes};

fn index(xml: &str, segment_bytes: usize) -> Index {
    read_bytes("a.xml", xml, &Options { segment_bytes, ..Options::default() }).unwrap().0
}

fn placement(index: &Index, scheme: Scheme, pes: u16) -> Placement {
    Placement::new(index, scheme, pes.try_into().unwrap()).unwrap()
}

fn subtree(fragments: u32) -> Scheme {
    Scheme::Subtree { fragments: fragments.try_into().unwrap(), tolerance: 0.1 }
}

/// The PEs that hold the elements of each name.
fn owners(xml: &str, scheme: Scheme, pes: u16) -> BTreeMap<String, BTreeSet<u16>> {
    let (index, mut owners) = (index(xml, 1 << 20), BTreeMap::<_, BTreeSet<_>>::new());
    let note = |item: crate::index::Item<'_>, owner: PeId, _| {
        owners.entry(item.local.to_owned()).or_default().insert(owner.0);
    };
    placement(&index, scheme, pes).each_node(&index, note).unwrap();
    owners
}

fn records() -> String {
    format!(
        "<r><few>{}</few><many>{}</many></r>",
        "<a k='1'>x</a>".repeat(5),
        "<b><c>y</c></b>".repeat(400)
    )
}

/// The example of Kurita, Miyazaki, Hatano, Nakajima and Uemura, with a hundred nodes for a megabyte.
#[test]
fn a_subtree_of_the_right_size_stands_alone_and_small_siblings_merge_around_it() {
    let part = |name: &str, size: usize| {
        format!("<{name}>{}</{name}>", format!("<{name}/>").repeat(100 * size - 1))
    };
    let books = [part("science", 12), part("novel", 25), part("history", 13)].concat();
    let xml = format!(
        "<lib><books>{books}</books>{}</lib>",
        [part("magazine", 24), part("paper", 14), part("journal", 12)].concat()
    );
    let owners = owners(&xml, subtree(4), 4);
    let found = ["science", "history", "novel", "magazine", "paper", "journal"]
        .map(|name| Vec::from_iter(owners[name].clone()));
    assert_eq!(found, [[0], [0], [1], [2], [3], [3]]);
}

#[test]
fn fragments_are_even_on_any_shape() {
    let deep = format!("{}{}", "<a k='1'>x".repeat(2_000), "</a>".repeat(2_000));
    let uneven: String =
        (0..120).map(|size| format!("<a>{}</a>", "<b/>".repeat(size * 7 % 190))).collect();
    for xml in [records(), deep, format!("<r>{uneven}</r>")] {
        let index = index(&xml, 1 << 20);
        let (total, fragments) =
            (index.directory().end_key().0, placement(&index, subtree(16), 4).fragments());
        assert_eq!((fragments.len(), fragments.iter().map(|(_, size)| size).sum()), (16, total));
        assert!(
            fragments.iter().all(|&(_, size)| size.abs_diff(total / 16) <= total / 16 / 10 + 2),
            "{fragments:?}"
        );
        assert!(
            fragments
                .chunks(4)
                .zip(0..)
                .all(|(run, pe)| run.iter().all(|&(owner, _)| owner == PeId(pe)))
        );
    }
}

#[test]
fn a_tiny_document_has_fewer_fragments_than_asked_for() {
    let index = index("<a k='1' l='2'><b/></a>", 1);
    assert_eq!(
        placement(&index, subtree(16), 4)
            .fragments()
            .iter()
            .map(|&(_, size)| size)
            .collect::<Vec<_>>(),
        [1, 3, 1]
    );
}

#[test]
fn a_level_or_class_is_on_one_pe_unless_it_is_over_the_threshold() {
    let spread = |scheme| ["a", "b", "c"].map(|name| owners(&records(), scheme, 4)[name].len());
    assert_eq!(spread(Scheme::Level { threshold: None }), [1, 1, 1]);
    assert_eq!(spread(Scheme::Level { threshold: Some(400) })[1..], [4, 1]);
    assert_eq!(spread(Scheme::Bisim { threshold: Some(400) }), [1, 1, 1]);
    assert_eq!(spread(Scheme::Bisim { threshold: Some(399) }), [1, 4, 4]);
}

#[test]
fn hashing_is_even_and_a_node_keeps_its_pe_when_others_are_appended() {
    let distribution = |xml: &str| {
        let (index, mut owners) = (index(xml, 1 << 20), Vec::new());
        placement(&index, Scheme::Hash, 4)
            .each_node(&index, |_, owner, _| owners.push(owner))
            .unwrap();
        owners
    };
    let before = distribution(&records());
    assert!(
        (0..4)
            .all(|pe| before.iter().filter(|&&owner| owner == PeId(pe)).count() > before.len() / 5)
    );
    let grown = distribution(&records().replace("</few>", "<a/></few>"));
    assert_eq!(grown[grown.len() - 1_200..], before[before.len() - 1_200..]);
}

#[test]
fn every_node_is_distribution_once_and_attributes_stay_with_their_element() {
    for scheme in [
        Scheme::Hash,
        Scheme::Level { threshold: Some(9) },
        Scheme::Bisim { threshold: Some(9) },
        subtree(200),
    ] {
        let (whole, cut) = (index(&records(), 1 << 20), index(&records(), 30));
        let shares = placement(&whole, scheme, 7).shares(&whole, &Copies::default()).unwrap();
        assert_eq!(
            shares.iter().map(|share| share.nodes).sum::<u64>(),
            whole.directory().end_key().0
        );
        assert_eq!(shares.iter().map(|share| share.bytes).sum::<u64>(), records().len() as u64);
        assert_eq!(placement(&cut, scheme, 7).shares(&cut, &Copies::default()).unwrap(), shares);
        let stays = |item: crate::index::Item<'_>, owner, parent| {
            assert!(item.kind != Kind::Attribute || owner == parent)
        };
        placement(&cut, scheme, 7).each_node(&cut, stays).unwrap();
    }
}

#[test]
fn a_plan_places_what_it_names_and_its_scheme_the_rest() {
    let xml = "<r xmlns:n='urn:a}/b'><n:a><b/></n:a><c/><c/></r>";
    let (index, pes) = (index(xml, 1 << 20), 3.try_into().unwrap());
    let text = r#"{"format": 1, "pes": 3, "roots": ["/r"], "scheme": "level",
        "class_pes": {"/r/{urn:a}}/b}a": 0, "/r/gone": 1}}"#;
    let plan: Plan = text.parse().unwrap();
    assert_eq!(plan.to_json(pes).parse(), Ok(plan.clone()));
    let classes = index.directory().classes();
    assert!(elements(classes).any(|class| plan.classes.contains_key(&class_path(classes, class))));
    let mut owners = BTreeMap::new();
    let note =
        |item: crate::index::Item<'_>, pe: PeId, _| _ = owners.insert(item.local.to_owned(), pe.0);
    Placement::by_plan(&index, &plan, pes).unwrap().each_node(&index, note).unwrap();
    assert_eq!(["r", "a", "b", "c"].map(|name| owners[name]), [1, 0, 0, 2]);
}

#[test]
fn a_wrong_plan_is_refused_with_its_cause() {
    for (fields, cause) in [
        (r#""scheme": "hush""#, "no scheme is named \"hush\""),
        (r#""scheme": "hash", "treshold": 3"#, "unknown field `treshold`"),
        (r#""scheme": "hash", "threshold": 3"#, "threshold needs"),
        (r#""scheme": "subtree", "fragment_pes": [0, 2]"#, "names PE 2"),
        (r#""scheme": "subtree", "fragments": 3, "fragment_pes": [0]"#, "a PE for each"),
        (r#""scheme": "bisim", "class_pes": {"r/a": 0}"#, "\"r/a\" is not the path"),
    ] {
        let error = format!(r#"{{"format": 1, "pes": 2, {fields}}}"#).parse::<Plan>().unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    let [own, other] = ["<a/>", "<b/>"].map(|xml| index(xml, 100));
    let plan = Plan::new(Scheme::Hash, 2.try_into().unwrap(), own.directory().classes());
    assert_eq!(plan.check_data(own.directory().classes()), Ok(()));
    assert_eq!(
        plan.check_data(other.directory().classes()).unwrap_err().to_string(),
        "the plan is for other data: it was made for /a, and these documents have /b"
    );
    let error = plan.check(3.try_into().unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "the plan is for 2 PEs, not 3");
}
