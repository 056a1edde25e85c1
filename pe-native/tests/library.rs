//! The library, as an application uses it.

use xgrove::{Collection, Error, NodeKind, Query, QueryOptions, ReadOptions, Source, Store, Value};

fn query(text: &str) -> Query {
    Query::new(text).unwrap()
}

#[test]
fn nodes_of_every_kind_come_in_document_order() {
    let collection =
        Collection::from_xml("<?go now?><p:r xmlns:p='u' k='v'>a<e>b</e><!--c--></p:r>").unwrap();
    let nodes = collection
        .select(&query("/ | //node() | //@k | /*/namespace::p"))
        .unwrap()
        .to_vec()
        .unwrap();
    let described: Vec<_> = nodes
        .iter()
        .map(|node| (node.kind(), node.local_name(), node.text().unwrap(), node.path().unwrap()))
        .collect();
    let expected = [
        (NodeKind::Document, "", "ab", "/"),
        (NodeKind::ProcessingInstruction, "go", "now", "/processing-instruction('go')[1]"),
        (NodeKind::Element, "r", "ab", "/p:r[1]"),
        (NodeKind::Namespace, "p", "u", "/p:r[1]/namespace::p"),
        (NodeKind::Attribute, "k", "v", "/p:r[1]/@k"),
        (NodeKind::Text, "", "a", "/p:r[1]/text()[1]"),
        (NodeKind::Element, "e", "b", "/p:r[1]/e[1]"),
        (NodeKind::Text, "", "b", "/p:r[1]/e[1]/text()[1]"),
        (NodeKind::Comment, "", "c", "/p:r[1]/comment()[1]"),
    ];
    assert_eq!(
        described,
        expected.map(|(kind, name, text, path)| (kind, name, text.to_owned(), path.to_owned()))
    );
    assert_eq!((nodes[2].namespace(), nodes[6].xml().unwrap().as_str()), ("u", "<e>b</e>"));
    assert_eq!(nodes[6].select(&query("..")).unwrap().to_vec().unwrap(), [nodes[2]]);
}

#[test]
fn values_convert_as_in_xpath() {
    let collection = Collection::from_xml("<r><a> 12 </a><a>x</a></r>").unwrap();
    let value = |text| collection.evaluate(&query(text)).unwrap();
    assert_eq!((value("//a").number().unwrap(), value("//b").boolean()), (12.0, false));
    assert_eq!(value("1 div 0").text().unwrap(), "Infinity");
    assert!(matches!(value("//a = 'x'"), Value::Boolean(true)));
}

#[test]
fn errors_say_which_side_is_wrong() {
    let wrong = Query::new("//a[").unwrap_err();
    assert_eq!(wrong.span(), 4..4);
    assert!(
        matches!(Collection::from_xml("<a>\n<b></a>"), Err(Error::Read(error)) if error.line() == Some(2))
    );

    let collection = Collection::from_xml("<a xmlns='u'/>").unwrap();
    assert!(matches!(collection.select(&query("count(a)")), Err(Error::Query(_))));
    assert!(
        matches!(collection.select(&query("p:a")), Err(Error::Query(error)) if error.span() == (0..3))
    );
    let bound = Query::with_options("p:a", &QueryOptions::new().namespace("p", "u")).unwrap();
    assert_eq!(collection.select(&bound).unwrap().len(), 1);
}

#[test]
fn files_and_stores_join_in_the_order_given() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::create(folder.path()).unwrap();
    store.load([Source::bytes("kept", "<a>2</a>")], &ReadOptions::new()).unwrap();
    let sources = [
        Source::bytes("first", " <?xml version='1.0'?><a>1</a>"),
        Source::path(store.path()),
        Source::bytes("last", "<a>3</a>"),
    ];
    let collection = Collection::open_with(sources, &ReadOptions::new()).unwrap();

    let names: Result<Vec<_>, _> =
        collection.documents().iter().map(|document| document?.document_name()).collect();
    assert_eq!(names.unwrap(), ["first", "kept", "last"]);
    assert_eq!(collection.evaluate(&query("(//a)[2] + sum(//a)")).unwrap().number().unwrap(), 8.0);
    assert_eq!(collection.warnings().len(), 1);
}

#[test]
fn threads_share_a_collection_and_a_query() {
    let collection = Collection::from_xml(format!("<r>{}</r>", "<a/><b/>".repeat(20_000))).unwrap();
    let children = query("/r/*");
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let names: String = collection
                    .select(&children)
                    .unwrap()
                    .iter()
                    .map(|node| node.unwrap().local_name())
                    .collect();
                assert_eq!(names, "ab".repeat(20_000));
            });
        }
    });
}

/// `cargo-semver-checks` cannot see the types that come from the core, so this names all their members.
#[test]
fn the_types_of_the_core_keep_their_released_members() {
    use xgrove::{Deviation::*, Place, ReadError, ReadErrorKind};

    let source = Source::bytes("a.xml", "<r>\n<p:a/></r>");
    let warning = Collection::open(source).unwrap().warnings()[0].clone();
    assert_eq!(
        (warning.deviation(), warning.file(), warning.line()),
        (UndeclaredPrefix, "a.xml", 2)
    );

    let error = ReadError::unreadable("b.xml", "it is gone").with_help("look again");
    assert_eq!((error.kind(), error.file()), (ReadErrorKind::Unreadable, "b.xml"));
    assert_eq!((error.line(), error.column(), error.help()), (None, None, Some("look again")));
    assert!(error.message().contains("it is gone"), "{error}");

    _ = [ReadErrorKind::Malformed, ReadErrorKind::Limit];
    _ = [LateDeclaration, LooseDeclaration, SeveralDocuments, ControlCharacter, SurrogatePair];
    _ = [WrongEncoding, MissingByteOrderMark, BrokenDeclaration, BrokenDtd, HtmlEntity];
    _ = [UndeclaredEntity, NamespaceRule];
    // A program may match on it without a wildcard.
    _ = |(Place::First | Place::Last | Place::Before | Place::After): Place| ();
}
