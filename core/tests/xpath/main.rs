//! Checks the evaluator against a naive oracle on random input, and against libxml2's cases.
//!
//! `XGROVE_SEEDS` chooses the random collections: `5000` tries that many for each test, and
//! `71..72` just one. `XGROVE_TEST_DATA` names the folder that holds `xpath-libxml2`.

#![cfg(feature = "std")]

mod case;
mod cluster;
mod differential;
mod engine;
mod jobs;
mod libxml2;
mod limits;
mod oracle;
mod plans;
mod protocol;
mod random;
mod records;
mod shrink;
mod spread;
mod streaming;
