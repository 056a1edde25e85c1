//! The style sheet's colours and fonts, for drawing on a canvas. A hue always means a PE.

use gloo::utils::{document_element, window};

/// So many PEs have a colour of their own. Each is drawn with its number too.
pub(crate) const PE_COLOURS: u16 = 12;

pub(crate) struct Palette {
    pub paper: String,
    pub ink: String,
    pub muted: String,
    pub line: String,
    pub wash: String,
    /// Behind what the current message is about.
    pub glow: String,
    /// What has stopped, or is lost.
    pub alarm: String,
    pub sans: String,
    pub mono: String,
    /// Each PE's colour, and that of text on it.
    pes: Vec<[String; 2]>,
}

impl Palette {
    pub(crate) fn current() -> Self {
        let style = window().get_computed_style(&document_element()).ok().flatten();
        let get = |name: &str| {
            let value = style.as_ref().and_then(|style| style.get_property_value(name).ok());
            value.unwrap_or_default().trim().to_owned()
        };
        Self {
            paper: get("--paper"),
            ink: get("--ink"),
            muted: get("--muted"),
            line: get("--line"),
            wash: get("--wash"),
            glow: get("--glow"),
            alarm: get("--alarm"),
            sans: get("--sans"),
            mono: get("--mono"),
            pes: (0..PE_COLOURS)
                .map(|pe| [get(&format!("--pe{pe}")), get(&format!("--on-pe{pe}"))])
                .collect(),
        }
    }

    /// Grey stands in until the nodes have been placed.
    pub(crate) fn pe(&self, pe: Option<u16>) -> &str {
        pe.map_or(&self.line, |pe| &self.pes[usize::from(pe % PE_COLOURS)][0])
    }

    pub(crate) fn on_pe(&self, pe: Option<u16>) -> &str {
        pe.map_or(&self.ink, |pe| &self.pes[usize::from(pe % PE_COLOURS)][1])
    }
}
