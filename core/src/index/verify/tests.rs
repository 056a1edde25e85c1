//! Tests of rewriting and verifying, on random documents that are cut at random places.

use alloc::sync::Arc;

use crate::index::{segment::Section, *};

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Document(String),
    Element(String),
    Attribute(String),
    Text(String),
    Close,
}

fn document(random: &mut fastrand::Rng, number: usize) -> Vec<Token> {
    let (mut tokens, mut depth) = (vec![Token::Document(number.to_string())], 1);
    for _ in 0..random.usize(..20) {
        match random.u8(..4) {
            0 if depth > 1 => (_, depth) = (tokens.push(Token::Close), depth - 1),
            1 => tokens.push(Token::Text(format!("text {}", random.u8(..)))),
            _ => {
                tokens.push(Token::Element(random.char('a'..='c').into()));
                tokens.extend(random.bool().then(|| Token::Attribute(random.u8(..).to_string())));
                depth += 1;
            }
        }
    }
    tokens.extend(vec![Token::Close; depth]);
    tokens
}

fn cut(tokens: &[Token], length: usize) -> Vec<Arc<Segment>> {
    let mut open: Vec<(Kind, &str)> = Vec::new();
    let segments = tokens.chunks(length).map(|tokens| {
        let mut builder = SegmentBuilder::new();
        for &(kind, local) in &open {
            let name = builder.name(kind, "", local);
            builder.inherit(name);
        }
        for token in tokens {
            match token {
                Token::Document(name) => {
                    builder.open_document(name);
                    open.push((Kind::Document, ""));
                }
                Token::Element(local) => {
                    let name = builder.name(Kind::Element, "", local);
                    builder.open(name, Prefix::NONE);
                    open.push((Kind::Element, local));
                }
                Token::Attribute(value) => {
                    let (name, prefix) =
                        (builder.name(Kind::Attribute, "n", "id"), builder.prefix("p"));
                    builder.attribute(name, prefix, value, true);
                }
                Token::Text(value) => {
                    let name = builder.name(Kind::Text, "", "");
                    builder.leaf(name, value);
                }
                Token::Close => (_, _) = (builder.close(), open.pop()),
            }
        }
        Arc::new(builder.seal(Packing::Compact).unwrap())
    });
    segments.collect()
}

/// The tokens of some segments, if they pass verification.
fn verified(segments: &[Arc<Segment>]) -> Result<Vec<Token>, Fault> {
    let (mut verifier, mut index) = (Verifier::default(), IndexBuilder::default());
    for segment in segments {
        verifier.segment(segment)?;
        index.push(segment.clone())?;
    }
    let (index, mut tokens) = (index.finish(), Vec::new());
    verifier.finish(index.directory())?;
    for document in index.directory().classes().documents().nodes() {
        Walker::new(&index).walk(document, |event| {
            tokens.push(match event {
                WalkEvent::Close => Token::Close,
                WalkEvent::Open(item) | WalkEvent::Leaf(item) => {
                    let value = String::from_utf8_lossy(item.value).into();
                    match item.kind {
                        Kind::Document => Token::Document(value),
                        Kind::Element => Token::Element(item.local.into()),
                        Kind::Attribute if item.is_id && item.prefix == "p" => {
                            Token::Attribute(value)
                        }
                        _ => Token::Text(value),
                    }
                }
            });
            Ok::<(), Fault>(())
        })?;
    }
    Ok(tokens)
}

#[test]
fn rewriting_keeps_just_the_chosen_documents() {
    for seed in 0..500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let documents: Vec<_> = (0..5).map(|number| document(&mut random, number)).collect();
        let stays: Vec<bool> = (0..=documents.len()).map(|_| random.bool()).collect();
        let (mut rewritten, mut begun) = (Vec::new(), 0);
        for group in cut(&documents.concat(), random.usize(1..30)).chunks(random.usize(1..4)) {
            let segment = rewrite(group, |at| stays[begun + at], Packing::Compact).unwrap();
            rewritten.extend(segment.map(Arc::new));
            begun += group.iter().map(|segment| segment.document_count()).sum::<usize>();
        }
        let kept = documents.into_iter().zip(&stays[1..]).filter(|(_, stays)| **stays);
        assert_eq!(verified(&rewritten), Ok(kept.flat_map(|it| it.0).collect()), "seed {seed}");
    }
}

/// Three segments, of which the second has a spine that closes in it.
fn three_segments() -> (Vec<Token>, Vec<Arc<Segment>>) {
    let mut random = fastrand::Rng::with_seed(3);
    let tokens: Vec<Token> = (0..5).flat_map(|number| document(&mut random, number)).collect();
    let segments = cut(&tokens, tokens.len().div_ceil(3));
    assert!(segments[1].continues_document() && segments[2].continues_document());
    (tokens, segments)
}

#[test]
fn segments_that_do_not_continue_each_other_are_refused() {
    let (_, segments) = three_segments();
    for order in [&[0, 1][..], &[1, 2], &[0, 2, 1], &[0, 1, 2, 2]] {
        let chosen: Vec<_> = order.iter().map(|&at| segments[at].clone()).collect();
        assert!(matches!(verified(&chosen), Err(Fault::Damaged { .. })), "{order:?}");
    }
}

#[test]
fn the_directory_of_other_segments_is_refused() {
    let mut verifier = Verifier::default();
    three_segments().1.iter().for_each(|segment| verifier.segment(segment).unwrap());
    assert!(verifier.finish(&DirectoryBuilder::default().finish()).is_err());
}

/// As a bug in a writer would leave them: wrong, but with good checksums.
#[test]
fn wrong_columns_are_refused_and_no_wrong_byte_panics() {
    let (tokens, mut segments) = three_segments();
    let sound = segments[1].clone();
    let bytes = sound.blob().get(0..sound.blob().size()).unwrap();
    for (at, bit) in (0..bytes.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
        let mut bytes = bytes.to_vec();
        bytes[at] ^= 1 << bit;
        let Ok(wrong) = Segment::open(Blob::fresh(bytes)) else { continue };
        segments[1] = Arc::new(wrong);
        let _ = rewrite(&segments[1..2], |at| at != 1, Packing::Fast);
        let found = verified(&segments);
        for part in [Section::Parents, Section::Ranks, Section::Sequence] {
            let differs = |row| segments[1].column(part).get(row) != sound.column(part).get(row);
            assert!(found.is_err() || !(0..sound.node_count()).any(differs), "byte {at}");
        }
        if (sound.range(Section::Sizes).start..sound.range(Section::Offsets).start).contains(&at)
            || sound.range(Section::Closes).contains(&at)
        {
            assert!(found.is_err() || found.as_ref() == Ok(&tokens), "byte {at}");
        }
    }
}
