//! Seeded generators of collections, and of queries that find something in them.

mod collection;
mod query;

pub(crate) use collection::collection;
use fastrand::Rng;
pub(crate) use query::query;

pub(crate) fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn chance(random: &mut Rng, percent: u8) -> bool {
    random.u8(..100) < percent
}
