//! Real files give the same answers as in xmllint.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use crate::harness::{feed, has_xmllint, test_data, xgrove};

/// Questions about every kind of node, with answers that both programs print alike. libxml2 lets
/// `//` reach the comments of a DTD, so these start from the root element.
const QUESTIONS: [&str; 13] = [
    "count(//*)",
    "count(//@*)",
    "count(/*//text())",
    "count(/*//comment() | /*//processing-instruction())",
    "count(//*[not(*)][normalize-space()])",
    "count(//*[count(*) > 2][last()]/*[position() mod 2 = 0])",
    "count(//*[name() = name(following-sibling::*[1])])",
    "count(//*[contains(text(), 'e')]/ancestor::*[2])",
    "count(//*[@* = ../@*])",
    "count(//*[lang('en')])",
    "count(/*/*[last()]/namespace::*)",
    "concat(name((//*)[last()]), ' ', namespace-uri((//*)[last()]), ' ', (//@*)[last()])",
    "string(/)",
];

/// One expression that holds every answer.
fn all_questions() -> String {
    format!("concat({})", QUESTIONS.join(", '|', "))
}

fn agree(file: &Path) {
    let options = [
        "--noent",
        "--loaddtd",
        "--dtdattr",
        "--nocdata",
        "--nonet",
        "--huge",
        "--xpath",
        &all_questions(),
    ];
    let theirs = feed(Command::new("xmllint").args(options).arg(file), "").output();
    let ours =
        feed(xgrove(["query", "--external-entities", &all_questions()]).arg(file), "").output();
    for (question, (ours, theirs)) in QUESTIONS
        .iter()
        .zip(ours.splitn(QUESTIONS.len(), '|').zip(theirs.splitn(QUESTIONS.len(), '|')))
    {
        assert!(
            ours == theirs,
            "{}: {question} is {ours:.200}, but {theirs:.200} in xmllint",
            file.display()
        );
    }
}

fn installed(path: &str, package: &str) -> Option<PathBuf> {
    if !Path::new(path).exists() {
        println!("skipped: {path} needs {package}");
    }
    Some(PathBuf::from(path)).filter(|path| path.exists())
}

#[test]
fn files_from_many_fields() {
    let Some(folder) = test_data("real").filter(|_| has_xmllint()) else { return };
    for file in [
        "dblp.xml",
        "flag-mexico.svg",
        "jats-plos.nxml",
        "jmdict-mini.xml",
        "shakespeare-much-ado.xml",
        "tei-faust.xml",
        "treebank-ephesians.xml",
        "uniprot-P62330.xml",
    ] {
        agree(&folder.join(file));
    }
}

#[test]
fn files_that_xmllint_cannot_read() {
    let Some(folder) = test_data("real") else { return };
    let ask = |xpath, file| feed(xgrove(["query", xpath]).arg(folder.join(file)), "").output();
    assert_eq!(ask("count(/*)", "uspto-concatenated.xml"), "25\n");
    assert_eq!(ask("name(/*)", "mediawiki-utf16.xml"), "mediawiki\n");
}

#[test]
fn files_of_debian_packages() {
    for (path, package) in [
        ("/usr/share/edict/kanjidic2.xml.gz", "kanjidic-xml"),
        ("/usr/share/khronos-api/gl.xml", "khronos-api"),
        ("/usr/share/mime/packages/freedesktop.org.xml", "shared-mime-info"),
        ("/usr/share/unicode/cldr/common/main/ja.xml", "unicode-cldr-core"),
        ("/usr/share/unicode/cldr/common/supplemental/supplementalData.xml", "unicode-cldr-core"),
    ] {
        installed(path, package).filter(|_| has_xmllint()).inspect(|file| agree(file));
    }
}

#[test]
fn a_folder_of_hundreds_of_files_with_one_dtd() {
    let Some(folder) = installed("/usr/share/unicode/cldr/common/main", "unicode-cldr-core") else {
        return;
    };
    // The DTD lies outside the folder, and gives every `version` this attribute.
    let count = |options: &[&str]| {
        feed(xgrove(["query", "count(//version/@cldrVersion)"]).args(options).arg(&folder), "")
            .output()
    };
    assert_eq!(
        count(&["--external-entities"]),
        format!("{}\n", folder.read_dir().unwrap().count())
    );
    assert_eq!(count(&[]), "0\n");
}
