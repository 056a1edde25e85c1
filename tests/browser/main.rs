//! Tests of the page in a real Chromium and Firefox, against the real binary. `cargo xtask test` builds the page
//! first; without it, or without a browser, they say that they are skipped.

mod cluster;
mod documents;
mod drawings;
mod edits;
mod faults;
mod firefox;
mod forms;
#[path = "../cli/harness.rs"]
#[expect(dead_code, reason = "the tests of the command line use the rest")]
mod harness;
mod layout;
mod lessons;
mod live;
mod queries;
mod random;
mod reloads;
mod ring;
mod tuning;
mod visit;
