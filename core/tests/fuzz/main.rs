//! Feeds mutated input to each parser, and then uses what it accepts. Nothing may panic, hang, or
//! take much memory.
//!
//! `XGROVE_SEEDS` chooses the cases: `100000` tries that many for each test, and `71..72` just one.

#![cfg(feature = "std")]

mod campaign;
mod garble;
mod messages;
mod mutate;
mod plans;
mod ring;
mod segments;
mod subject;
mod xml;
mod xpath;
