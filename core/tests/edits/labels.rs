//! The paper's examples, and labels that outgrow any fixed width.

use xgrove_core::{
    edit::{Action, Edit, Place},
    index::Packing,
    label::{Array, Code, LabelError, Labeller, OsTable, PathLabels},
    navigate::Navigator,
};

use crate::subject::Subject;

fn code(history: u64, offset: u64) -> Code {
    Code { history, offset: offset.into() }
}

/// The array of the paper's figures 1 and 8.
fn papers_array() -> Array {
    let mut array = Array::default();
    for (dimension, subscript) in [(0, 1), (0, 2), (1, 1), (1, 2), (0, 3)] {
        array.cover(dimension, subscript);
    }
    array
}

#[test]
fn the_papers_coordinates_have_the_papers_codes() {
    let array = papers_array();
    for (coordinate, code) in [
        (&[1, 2][..], code(4, 1)),
        (&[2], code(2, 0)),
        (&[2, 1], code(3, 2)),
        (&[2, 2], code(4, 2)),
        (&[3], code(5, 0)),
        (&[], code(0, 0)),
    ] {
        assert_eq!(array.encode(coordinate).as_ref(), Some(&code));
        assert_eq!(array.decode(&code).as_deref(), Some(coordinate));
    }
    assert_eq!(array.encode(&[4]), None);
    assert_eq!(
        [code(6, 0), code(4, 3), code(0, 1)].map(|code| array.decode(&code)),
        [None, None, None]
    );
}

#[test]
fn axes_follow_from_codes() {
    let (array, current) = (papers_array(), code(2, 0));
    assert_eq!(array.children(&current, &OsTable::unedited(2)).unwrap(), [code(3, 2), code(4, 2)]);
    let parent = array.parent(&current).unwrap();
    assert_eq!((&parent, array.parent(&parent)), (&code(0, 0), None));
    let siblings = array.children(&parent, &OsTable::unedited(3)).unwrap();
    assert_eq!(siblings, [code(1, 0), code(2, 0), code(5, 0)]);
    let is_above = [code(4, 2), code(4, 1), code(2, 0)].map(|it| array.is_ancestor(&current, &it));
    assert_eq!(is_above, [true, false, false]);
}

#[test]
fn growth_changes_no_code_and_offsets_follow_the_coefficients() {
    let mut array = papers_array();
    [(2, 4), (1, 5), (3, 1), (0, 9)].into_iter().for_each(|(at, to)| array.cover(at, to));
    assert_eq!(array.encode(&[1, 2]), Some(code(4, 1)));
    // The last subscript of the second dimension came when the others had 4 and 5 subscripts.
    assert_eq!(array.coefficients(12).unwrap(), [1u8, 0, 4, 20].map(Into::into));
    assert_eq!(array.encode(&[3, 5, 2]), Some(code(12, 3 + 2 * 4)));
}

#[test]
fn every_class_has_a_path_label_that_leads_back_to_it() {
    let subject = Subject::of("<r><a x='1'><c/>t</a><b><c/><a/></b></r>");
    let classes = subject.index.directory().classes();
    let paths = PathLabels::new(classes);
    for class in classes.all() {
        assert_eq!(paths.class(&paths.label(class)), Some(class));
    }
    // `c` has one subscript below both `a` and `b`.
    let label = |xpath| paths.label(subject.select(xpath)[0].class());
    assert_eq!(["/r/a/c", "/r/b/c"].map(label), [code(3, 3), code(6, 3)]);
    assert_eq!(paths.class(&code(7, 3)), None);
}

#[test]
fn offsets_widen_with_depth() {
    let depth = 3000;
    let xml = "<a><b/>".repeat(depth) + &"</a>".repeat(depth);
    let mut subject = Subject::read(&[xml], 5000, Packing::Fast);
    let deepest = subject.select("(//b)[last()]");
    let label = subject.labels(&deepest, 1).remove(0);
    assert!(label.len() > depth / 3);
    subject.edit(&Edit::new("//a", Action::Insert(Place::First, "<c/>".into()))).unwrap();
    assert_eq!(subject.find(&label), Ok(subject.select("(//b)[last()]")[0]));
}

#[test]
fn an_insert_among_many_siblings_writes_two_entries() {
    let mut subject = Subject::of(&format!("<r>{}</r>", "<a/>".repeat(1000)));
    let before = subject.labels(&subject.select("//a"), 100);
    let change =
        subject.edit(&Edit::new("/r/a[3]", Action::Insert(Place::Before, "<b/>".into()))).unwrap();
    let written: Vec<_> = change.relabelling().tables().map(|(_, it)| it.links.clone()).collect();
    assert_eq!(written, [[(2, 1001), (1001, 3)].into()]);
    assert_eq!((change.renumbered().dewey, change.renumbered().preorder), (998, 998));
    assert_eq!(subject.labels(&subject.select("//a"), 100), before);

    let navigator = Navigator::new(&subject.index);
    let mut labeller = Labeller::new(&navigator).unwrap();
    let root = navigator.finish(labeller.position(subject.select("/r")[0])).unwrap();
    assert_eq!(root.table.subscripts().take(4).collect::<Vec<_>>(), [1, 2, 1001, 3]);
    assert_eq!((root.coordinate, root.array.greatest(1)), (vec![1], 1001));
}

#[test]
fn namespace_nodes_have_labels_too() {
    let subject = Subject::of("<r xmlns='urn:d' xmlns:p='urn:p'><a/></r>");
    let nodes = subject.select("/*/*/namespace::*");
    let labels = subject.labels(&nodes, 10);
    assert_eq!(labels, ["0#n4.1:", "0#n4.1:p", "0#n4.1:xml"]);
    assert_eq!(labels.iter().map(|label| subject.find(label).unwrap()).collect::<Vec<_>>(), nodes);
}

#[test]
fn a_wrong_label_says_what_is_wrong() {
    let subject = Subject::of("<r><a/></r>");
    for text in [
        "",
        "0",
        "0#e1",
        "0#x1.0",
        "0#e+1.0",
        "0#e1.0_0",
        "0#e1.0:p",
        "0#n1.0",
        "0#e99999999999999999999.0",
    ] {
        assert_eq!(subject.find(text), Err(LabelError::Malformed(text.into())));
    }
    for text in ["0#t1.0", "0#e3.0", "0#e2.0", "0#e2.99999999999999999999999", "0#n1.0:p"] {
        assert_eq!(subject.find(text), Err(LabelError::NoSuchNode(text.into())));
    }
    assert!(matches!(subject.find("1#e1.0"), Err(LabelError::NoSuchDocument { .. })));
}
