//! Segments and directories whose checksums have been made to fit, as a faulty writer or a client's
//! upload could give them.

use std::sync::Arc;

use fastrand::Rng;
use xgrove_core::{
    index::{Blob, Directory, Fault, Index, IndexBuilder, Packing, Segment, SegmentId, Verifier},
    placement::SchemeName,
    protocol::{Request, Strategy},
    simulator::{Setup, Simulation},
};

use crate::{
    campaign,
    garble::garble,
    subject::{self, alone},
};

fn indexes() -> [Index; 3] {
    [(1 << 20, Packing::Fast), (1 << 20, Packing::Compact), (90, Packing::Fast)]
        .map(|(segment_bytes, packing)| subject::index(segment_bytes, packing))
}

fn segments(index: &Index) -> Vec<Arc<Segment>> {
    let ids = (0..index.directory().segment_count() as u32).map(SegmentId);
    ids.map(|id| index.segment(id).unwrap().into_owned()).collect()
}

fn forge(random: &mut Rng, blob: &Blob) -> Blob {
    let mut bytes = blob.get(0..blob.size()).unwrap().to_vec();
    garble(random, &mut bytes);
    let checksums = Vec::from_iter(bytes.chunks(4096).zip(0..).flat_map(|(block, place)| {
        let mut hasher = crc32fast::Hasher::new_with_initial(place);
        hasher.update(block);
        hasher.finalize().to_le_bytes()
    }));
    Blob::from_stored([bytes, checksums].concat().into(), 0, "forged".into())
}

fn with_one_forged(random: &mut Rng, index: &Index) -> Result<Vec<Arc<Segment>>, Fault> {
    let mut segments = segments(index);
    let place = random.usize(..segments.len());
    segments[place] = Segment::open(forge(random, segments[place].blob()))?.into();
    Ok(segments)
}

/// Whether every job succeeds. All are tried.
fn answers(index: &Index) -> bool {
    subject::jobs().iter().filter(|job| alone(index, job).is_err()).count() == 0
}

/// As a HOST takes an upload.
fn verified(segments: Vec<Arc<Segment>>) -> Result<Index, Fault> {
    let (mut verifier, mut builder) = (Verifier::default(), IndexBuilder::default());
    for segment in segments {
        verifier.segment(&segment)?;
        builder.push(segment)?;
    }
    let index = builder.finish();
    verifier.finish(index.directory()).map(|()| index)
}

#[test]
fn a_segment_that_passes_its_check_can_be_read_and_spread() {
    let (indexes, setup) = (indexes(), Setup::new(2.try_into().unwrap()));
    // Closes that lie outside the segment; two classes with one path, which failed or lost a node.
    campaign::run(1_500, &[258, 564, 3401], |random| {
        let original = &indexes[random.usize(..indexes.len())];
        let Ok(index) = with_one_forged(random, original).and_then(verified) else { return false };
        answers(&index);
        let name = random.choice([SchemeName::Hash, SchemeName::Subtree]).unwrap();
        let scheme = name.scheme(setup.pes, None, None, None);
        let mut cluster = Simulation::new(&index, scheme, setup).unwrap();
        let (job, (strategy, _)) =
            (random.choice(subject::jobs()).unwrap(), random.choice(Strategy::ALL).unwrap());
        let expected = alone(&index, &job).ok();
        let request = Request { strategy, ..Request::new(job) };
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        let spread = subject::spread(&mut cluster, request).map(text);
        assert_eq!(spread.as_ref().ok(), expected.map(text).as_ref(), "{spread:?}");
        true
    });
}

#[test]
fn a_segment_that_is_read_unchecked() {
    let indexes = indexes();
    // A node outside all documents, twice; an offset that overflows; a subtree that ends before it begins.
    campaign::run(1_500, &[44, 76, 667, 5229], |random| {
        let original = &indexes[random.usize(..indexes.len())];
        let directory = Directory::open(original.directory().to_blob().unwrap()).unwrap();
        with_one_forged(random, original).is_ok_and(|it| answers(&Index::new(directory, it)))
    });
}

#[test]
fn a_directory_that_is_read_unchecked() {
    let indexes = indexes();
    // Chunks out of order; a subtree that ends before it begins; a class with a count of millions;
    // a node that encloses itself.
    campaign::run(1_500, &[182, 8978, 12008, 12522], |random| {
        let original = &indexes[random.usize(..indexes.len())];
        Directory::open(forge(random, &original.directory().to_blob().unwrap()))
            .is_ok_and(|directory| answers(&Index::new(directory, segments(original))))
    });
}
