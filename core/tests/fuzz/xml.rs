//! Documents and their DTDs. What is accepted must not depend on where the input is cut.

use std::io::Cursor;

use xgrove_core::{
    index::{Index, IndexBuilder, Packing::Fast, SegmentId, Verifier},
    reader::{
        Cutter, Input, Options, ReadError, ResolveError, Resolver, Resource, ResourceRequest,
        Spine, TextBuffer, TokenBuffer,
    },
    session::Job,
};

use crate::{campaign, mutate, subject};

const WITH_DTD: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<!DOCTYPE r PUBLIC "-//A//B" "r.dtd" [
<!ENTITY % p "<!ENTITY e 'x&#38;#60;y'>"> %p;
<!ENTITY f "<b k='&e;'>&e;</b>"> <!ENTITY g SYSTEM "g.xml">
<!ELEMENT r (a | (b, c?)+)*> <!ELEMENT a (#PCDATA | b)*>
<!ATTLIST a k ID #IMPLIED t (u | v) "u" xmlns:p CDATA #FIXED "urn:p" n NMTOKENS " m  n ">
<!NOTATION n SYSTEM "n"> <!ENTITY u SYSTEM "u" NDATA n> <?pi x?> <!-- c -->
]><r><a k=" i " p:z="&e;&#x20;">&f;&g;&h;<![CDATA[<]]>&#233;&amp;</a></r>"#;

const EXTERNAL_DTD: &str = r#"<?xml encoding="UTF-8"?>
<!ENTITY % on "INCLUDE"> <!ENTITY % kind "CDATA"> <!ENTITY % both "%kind; 'd'">
<![%on;[ <!ENTITY h "%kind;"> <![IGNORE[ <![ x ]]> ]]> ]]>
<!ATTLIST b w %both; y NOTATION (n) #IMPLIED> <!ENTITY % m SYSTEM "m.ent"> %m;"#;

const WORDS: &str = "< > </ /> <a> </a> <b/> & ; &e; &f; &g; &h; &# &#x &#0; &#xD800; &#37; &#38; \
    % %p; %m; %on; %both; [ ] ]]> <![ <![CDATA[ <!-- --> <? ?> <?xml <!DOCTYPE <!ENTITY <!ATTLIST \
    <!ELEMENT ( ) | , * # = : xmlns xmlns:p xml p: SYSTEM PUBLIC INCLUDE IGNORE ID EMPTY ANY \
    #FIXED #PCDATA UTF-16 ISO-8859-1 Shift_JIS yes e f g m p <r/> &nbsp;";

/// Answers for the DTD, its module and the external entity.
struct Files(Vec<u8>);

impl Resolver for Files {
    fn resolve(&mut self, request: ResourceRequest<'_>) -> Result<Resource, ResolveError> {
        let bytes = match request.system_id {
            "r.dtd" => self.0.clone(),
            "m.ent" => b"<!ENTITY % n '<!ELEMENT c EMPTY>'> %n;".into(),
            "g.xml" => b"<?xml encoding='latin1'?>\xE9<c/>&e;".into(),
            _ => return Err(ResolveError::Remote),
        };
        Ok(Resource { path: request.system_id.into(), bytes })
    }
}

fn read(xml: &[u8], dtd: &[u8], options: &Options) -> Result<Index, ReadError> {
    let reader = Box::new(Cursor::new(xml.to_vec()));
    let input = Ok(Input { name: "a.xml".into(), folder: None, reader });
    let mut cutter = Cutter::new([input].into_iter(), Box::new(Files(dtd.into())), options);
    let (mut buffer_, mut spine, mut index) = <(TokenBuffer, Spine, IndexBuilder)>::default();
    while let Some(piece) = cutter.next_piece(TextBuffer::default()) {
        let tokenized = buffer_.tokenize(&piece, options);
        let next = tokenized.link(&spine);
        index.push(tokenized.build(&spine, Fast).segment?).unwrap();
        spine = next.unwrap_or_default();
    }
    Ok(index.finish())
}

/// The export of an index that passes its check.
fn export(index: Index) -> String {
    let mut verifier = Verifier::default();
    for id in 0..index.directory().segment_count() as u32 {
        verifier.segment(&index.segment(SegmentId(id)).unwrap()).unwrap();
    }
    verifier.finish(index.directory()).unwrap();
    String::from_utf8(subject::alone(&index, &Job::Export { document: None }).unwrap()).unwrap()
}

#[test]
fn documents_and_dtds() {
    campaign::run(5_000, &[], |random| {
        let mut files = [[WITH_DTD, WITH_DTD, subject::XML][random.usize(..3)], EXTERNAL_DTD]
            .map(|text| text.as_bytes().to_vec());
        let changed = &mut files[usize::from(random.u8(..4) == 0)];
        *changed = mutate::text(random, str::from_utf8(changed).unwrap(), WORDS);
        let [mut xml, dtd] = files;
        if random.u8(..10) == 0 {
            let text = format!("\u{FEFF}{}", String::from_utf8_lossy(&xml));
            xml = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        }
        let options =
            Options { strict: random.bool(), external_entities: true, ..Options::default() };
        let [whole, cut] = [options.segment_bytes, random.usize(1..60)].map(|segment_bytes| {
            let index = read(&xml, &dtd, &Options { segment_bytes, ..options.clone() });
            index.map(export).map_err(|error| error.to_string())
        });
        assert_eq!(whole.as_ref().ok(), cut.as_ref().ok(), "{}", String::from_utf8_lossy(&xml));
        whole.is_ok()
    });
}
