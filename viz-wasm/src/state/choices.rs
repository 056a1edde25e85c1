//! The small choices that make up the page's state, and how the address spells them.

use std::collections::BTreeMap;

use xgrove_core::protocol::{PositionMethod, Strategy};

use crate::data::Rank;

/// One of a few alternatives, each with a word in the address and a label on the page.
pub(crate) trait Choice: Copy + PartialEq + 'static {
    const ALL: &[(Self, &str, &str)];

    fn word(self) -> &'static str {
        Self::ALL.iter().find(|(choice, ..)| *choice == self).map_or("", |&(_, word, _)| word)
    }

    fn from_word(word: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, other, _)| *other == word).map(|&(choice, ..)| choice)
    }
}

impl Choice for Strategy {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::Walk, "walk", "Walk from PE to PE"),
        (Self::Direct, "direct", "Direct, by the 1-Index"),
    ];
}

impl Choice for Option<PositionMethod> {
    const ALL: &[(Self, &str, &str)] = &[
        (None, "auto", "Positions: as planned"),
        (Some(PositionMethod::Host), "host", "Positions: at the HOST"),
        (Some(PositionMethod::Wait), "wait", "Positions: PEs wait"),
        (Some(PositionMethod::Speculate), "speculate", "Positions: PEs guess"),
    ];
}

/// What can be enlarged. Most are drawings, which can be saved too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum View {
    Document,
    Index,
    Pes,
    Query,
    Flow,
    Timeline,
    /// The document, beside what edits do to its labels.
    Labels,
    /// The shards on their PEs, beside the query.
    Shards,
    Ring,
    Tuning,
}

impl Choice for View {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::Document, "document", "Document"),
        (Self::Index, "index", "1-Index"),
        (Self::Pes, "pes", "PEs"),
        (Self::Query, "query", "Query"),
        (Self::Flow, "messages", "Messages"),
        (Self::Timeline, "timeline", "Timeline"),
        (Self::Labels, "labels", "Labels"),
        (Self::Shards, "shards", "Shards"),
        (Self::Ring, "ring", "Ring"),
        (Self::Tuning, "tuning", "Tuning"),
    ];
}

/// How the document is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Drawing {
    Tree,
    Icicle,
}

impl Choice for Drawing {
    const ALL: &[(Self, &str, &str)] =
        &[(Self::Tree, "tree", "Tree"), (Self::Icicle, "icicle", "Icicle")];
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Theme {
    #[default]
    System,
    Light,
    Dark,
}

impl Choice for Theme {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::System, "system", "Auto"),
        (Self::Light, "light", "Light"),
        (Self::Dark, "dark", "Dark"),
    ];
}

/// What is shown below the query.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Tab {
    #[default]
    Results,
    Plan,
}

impl Choice for Tab {
    const ALL: &[(Self, &str, &str)] =
        &[(Self::Results, "results", "Results"), (Self::Plan, "plan", "Plan")];
}

/// How many milliseconds a step of the run takes to play.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pace(pub u32);

impl Default for Pace {
    fn default() -> Self {
        Self(2400)
    }
}

impl Choice for Pace {
    const ALL: &[(Self, &str, &str)] = &[
        (Self(4800), "0.5", "½×"),
        (Self(2400), "1", "1×"),
        (Self(1200), "2", "2×"),
        (Self(480), "5", "5×"),
        (Self(48), "50", "50×"),
    ];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Selection {
    Node(Rank),
    Class(Rank),
    Pe(u16),
}

/// For the nodes that the user has folded or unfolded, how many children are shown.
pub(crate) type Folds = BTreeMap<Rank, u32>;

/// The point of a drawing that lies in the middle of its canvas, and how much it is magnified.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Camera {
    pub x: f64,
    pub y: f64,
    pub zoom: f64,
}
