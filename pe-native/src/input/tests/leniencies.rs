//! Each deviation is read with one warning, and refused in strict mode.

use super::{index_bytes, utf16};
use crate::input::Deviation::{self, *};
use crate::input::ReadOptions;

#[track_caller]
fn lenient(xml: impl AsRef<[u8]>, deviation: Deviation, line: u64, tree: &str) {
    for options in [ReadOptions::new(), ReadOptions::new().segment_bytes(1)] {
        let outcome = index_bytes(&xml, &options).unwrap();
        assert_eq!(outcome.tree(), tree);
        let warnings: Vec<_> =
            outcome.warnings.iter().map(|it| (it.deviation(), it.line())).collect();
        assert_eq!(warnings, [(deviation, line)]);
        let refusal = index_bytes(&xml, &options.strict(true)).err().expect("strict mode refuses");
        assert_eq!(refusal.line(), Some(line), "{refusal}");
        assert!(refusal.help().is_some_and(|help| help.contains("`strict`")), "{refusal}");
    }
}

#[test]
fn a_declaration_that_comes_late_or_is_loose() {
    lenient("\n <?xml version='1.0'?><a/>", LateDeclaration, 2, "f(a())");
    let latin1 = b"<!--c-->\n<?xml version='1.0' encoding='latin1'?><a>\xE9</a>";
    lenient(latin1, LateDeclaration, 2, r#"f(!"c" a("é"))"#);
    lenient(b"<?xml encoding='latin1'?><a>\xE9</a>", LooseDeclaration, 1, r#"f(a("é"))"#);
    lenient("<?xml version='1.0'encoding='utf-8'?><a/>", LooseDeclaration, 1, "f(a())");
}

#[test]
fn several_documents_in_one_file() {
    lenient("<a/>\n<b>x</b><c/>", SeveralDocuments, 2, r#"f(a()) f#2(b("x")) f#3(c())"#);
    let own_dtds =
        "<!DOCTYPE a [<!ENTITY e '1'>]><a>&e;</a>\n<!DOCTYPE a [<!ENTITY e '2'>]><a>&e;</a>";
    lenient(own_dtds, SeveralDocuments, 2, r#"f(a("1")) f#2(a("2"))"#);
    let marked = "\u{FEFF}<?xml version='1.0'?><a/>\n".repeat(2);
    lenient(&marked, SeveralDocuments, 2, "f(a()) f#2(a())");
    lenient(utf16(&marked, u16::to_le_bytes), SeveralDocuments, 2, "f(a()) f#2(a())");
}

#[test]
fn each_document_of_a_file_has_its_own_encoding() {
    let xml = b"<a>\xC3\xA9</a>\r\n\
        <?xml version='1.0' encoding='ISO-8859-1'?><a>\xE9<![CDATA[<?xml encoding='koi8-r'?>]]>\xE9</a>\
        <?xml version='1.0' encoding='Shift_JIS'?><a>\x96\x7B</a>\
        <?xml version='1.0'?><a>\xC3\xA9</a>";
    let tree = r#"f(a("é")) f#2(a("é<?xml encoding='koi8-r'?>é")) f#3(a("本")) f#4(a("é"))"#;
    lenient(xml, SeveralDocuments, 2, tree);
}

#[test]
fn control_characters_and_surrogates() {
    lenient("<a>\n\x0B</a>", ControlCharacter, 2, r#"f(a("\n\u{b}"))"#);
    lenient("<a b='&#x1B;\x01'/>", ControlCharacter, 1, r#"f(a(@b="\u{1b}\u{1}"))"#);
    lenient("<a>\u{FFFF}</a>", ControlCharacter, 1, r#"f(a("\u{ffff}"))"#);
    let pairs = "<a b='&#55357;&#56832;'>&#xD83D;&#xDE00;!</a>";
    lenient(pairs, SurrogatePair, 1, r#"f(a(@b="😀" "😀!"))"#);
}

#[test]
fn bytes_that_contradict_the_declared_encoding() {
    let declaring = |name: &str| format!("<?xml version='1.0' encoding='{name}'?><a>ü</a>");
    let tree = r#"f(a("ü"))"#;
    lenient(declaring("utf-16"), WrongEncoding, 1, tree);
    lenient(declaring("US-ASCII"), WrongEncoding, 1, tree);
    lenient(format!("\u{FEFF}{}", declaring("ISO-8859-1")), WrongEncoding, 1, tree);
    lenient(
        utf16(&format!("\u{FEFF}{}", declaring("UTF-8")), u16::to_le_bytes),
        WrongEncoding,
        1,
        tree,
    );
}

#[test]
fn utf16_without_a_byte_order_mark() {
    lenient(utf16("<a>ü</a>", u16::to_be_bytes), MissingByteOrderMark, 1, r#"f(a("ü"))"#);
    let declared = utf16("<?xml version='1.0' encoding='UTF-16'?><a/>", u16::to_le_bytes);
    lenient(declared, MissingByteOrderMark, 1, "f(a())");
}

#[test]
fn a_broken_declaration_spares_its_neighbours() {
    let xml =
        "<!DOCTYPE a [<!ELEMENT a (b|c,d)>\n<!ATTLIST a x CDATA '1'\n<!ENTITY e 'v'>]><a>&e;</a>";
    lenient(xml, BrokenDeclaration, 1, r#"f(a(@x="1" "v"))"#);
}

#[test]
fn html_entities_without_a_dtd() {
    lenient("<a b='&eacute;'>&hellip;</a>", HtmlEntity, 1, r#"f(a(@b="é" "…"))"#);
    lenient("<!DOCTYPE a SYSTEM 'gone.dtd'>\n<a>&ouml;&LT;</a>", HtmlEntity, 2, r#"f(a("ö<"))"#);
}

#[test]
fn names_that_break_the_rules_of_namespaces() {
    lenient("<x:a x:b='1'/>", UndeclaredPrefix, 1, r#"f(x:a(@x:b="1"))"#);
    lenient("<a:b:c xmlns:a='u'/>", NamespaceRule, 1, r#"f(a:b:c(xmlns:a="u"))"#);
    lenient("<a xmlns:p=''/>", NamespaceRule, 1, "f(a())");
}

#[test]
fn what_joining_files_leaves_between_them() {
    let tree = index_bytes("<a/>\x1A\u{FEFF}<b/>\0\0", &ReadOptions::new()).unwrap().tree();
    assert_eq!(tree, "f(a()) f#2(b())");
}

#[test]
fn an_entity_that_only_validity_requires_is_left_out_in_either_mode() {
    let xml = "<!DOCTYPE a [<!ENTITY % p ''>%p;]><a>x&gone;y</a>";
    for strict in [false, true] {
        let outcome = index_bytes(xml, &ReadOptions::new().strict(strict)).unwrap();
        assert_eq!(outcome.tree(), r#"f(a("xy"))"#);
        assert_eq!(outcome.warnings[0].deviation(), UndeclaredEntity);
    }
}
