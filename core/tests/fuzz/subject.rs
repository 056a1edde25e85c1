//! The document and the queries that the fuzzers share, and the ways to run them.

use std::io::Cursor;

use xgrove_core::{
    index::{Index, Packing},
    protocol::{Reply, Request, RequestError},
    reader::{Input, Options, read_inputs},
    session::{Format, Job, JobError, QueryJob, Session},
    simulator::Simulation,
};

/// It has every kind of node.
pub(crate) const XML: &str = "<!DOCTYPE r [<!ATTLIST a k ID #IMPLIED>]><?go on?>\
    <r xmlns:p='urn:p' xml:lang='en'><a k='x'><b>1.5</b><c/>one</a><!--note-->\
    <a k='y'><b>2</b><p:c p:d='é'>two <b>3</b> words</p:c></a><a><b>x</b><a><b>4</b></a></a></r>";

pub(crate) const QUERIES: [&str; 12] = [
    "/",
    "(//a)[position() < 4]/b",
    "//b/following::*[1]/preceding-sibling::*[1]",
    "//a[b > 1][contains(., 'two') or @k = 'x']",
    "sum(//b[. > 0]) div count(//@* | //text())",
    "id(//b)/ancestor-or-self::*[last()]/namespace::*",
    "//*[lang('en')][not(*)]/preceding::node()[2]",
    "//a[b = ../a/b]/descendant::b[. = '3']/..",
    "concat(substring(//a, 2, 3), translate(name(//p:c), 'pc', 'é'), round(-1.5) mod 2)",
    "//*:c[matches(normalize-space(), '^(t[a-z]{1,3}|\\d+)\\s.*$', 'i')]",
    "//comment() | //processing-instruction('go') | //b[string-length(upper-case(.)) = 1]",
    "//a[count(.//b) > 1][substring-after(., '.') != local-name(..)]/@k",
];

/// Two copies of [`XML`], in segments of about so many bytes.
pub(crate) fn index(segment_bytes: usize, packing: Packing) -> Index {
    let input =
        |name: &str| Input { name: name.into(), folder: None, reader: Box::new(Cursor::new(XML)) };
    let options = Options { segment_bytes, ..Options::default() };
    read_inputs(["a.xml", "b.xml"].map(input), &options, packing).unwrap().0
}

pub(crate) fn query(xpath: &str, format: Format) -> Job {
    Job::Query(QueryJob { xpath: xpath.into(), format: Some(format), ..QueryJob::default() })
}

/// Between them, these read all of an index.
pub(crate) fn jobs() -> Vec<Job> {
    let mut jobs = Vec::from(QUERIES.map(|xpath| query(xpath, Format::Xml)));
    jobs.extend([Format::Path, Format::Id, Format::Json].map(|it| query("//node() | //@*", it)));
    jobs.extend([Job::Outline { depth: None }, Job::Export { document: None }]);
    jobs
}

/// What one process prints.
pub(crate) fn alone(index: &Index, job: &Job) -> Result<Vec<u8>, JobError> {
    let (session, mut output) = (Session::new(index), Vec::new());
    session.finish(session.run(job, &mut output)).map(|_| output)
}

/// What a simulated cluster prints.
pub(crate) fn spread(cluster: &mut Simulation, request: Request) -> Result<Vec<u8>, RequestError> {
    let mut output = Vec::new();
    cluster.submit(request);
    loop {
        match cluster.next_reply().expect("every request ends") {
            Reply::Output { bytes, .. } => output.extend(bytes),
            Reply::Done { outcome, .. } => return outcome.map(|_| output),
            Reply::Remark { .. } | Reply::Trace { .. } => {}
        }
    }
}
