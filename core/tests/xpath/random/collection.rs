//! Random documents. Most names and values are common, so that paths recur and joins meet.

use fastrand::Rng;

use super::{chance, pick};

/// Their sums are exact, so that no answer depends on the order of addition.
const NUMBERS: &[&str] = &["1", "2", "2", "3", "0", "-1", "2.5", "10", " 2 ", "02", "1e1"];
const WORDS: &[&str] = &["x", "y", "xy", "X y", " ", "\n ", "é漢", "i1", "i2 i3", "a", "x&amp;y"];
const NAMESPACES: &[&str] = &["urn:one", "urn:two", "urn:three"];
const DOCTYPE: &str = "<!DOCTYPE a [<!ATTLIST a id ID #IMPLIED><!ATTLIST b id ID #IMPLIED>]>";

/// One or more documents, of up to about so many `elements` together.
pub(crate) fn collection(random: &mut Rng, elements: usize) -> Vec<String> {
    let count = pick(random, &[1, 1, 1, 2, 3, 4]);
    let (namespaces, shared_shape) = (chance(random, 40), random.u64(..));
    let document = |_| {
        let shape = if random.bool() { shared_shape } else { random.u64(..) };
        let mut writer = Writer {
            text: String::new(),
            elements_left: elements / count,
            longest_run: elements / 5,
            namespaces,
            numeric: chance(random, 30),
            variety: pick(random, &[0, 0, 20, 100]),
            irregularity: pick(random, &[0, 5, 30]),
            random: random.fork(),
        };
        writer.document(shape);
        writer.text
    };
    (0..count).map(document).collect()
}

/// An element's structure follows from a seed of its own, its shape. Repeating a shape gives
/// records that differ only in their values and in what `irregularity` leaves out.
struct Writer {
    text: String,
    random: Rng,
    elements_left: usize,
    longest_run: usize,
    namespaces: bool,
    numeric: bool,
    /// The chance, in percent, that a value is a rare one.
    variety: u8,
    /// The chance, in percent, that a part of a shape is left out.
    irregularity: u8,
}

impl Writer {
    fn document(&mut self, shape: u64) {
        if chance(&mut self.random, 60) {
            self.text += DOCTYPE;
        }
        self.outside_root();
        self.element(shape, 0);
        self.outside_root();
    }

    fn outside_root(&mut self) {
        self.text +=
            pick(&mut self.random, &["", "", "", "<!--x-->", "<?a 1?>", "\n<?b?><!--2-->"]);
    }

    fn element(&mut self, shape: u64, depth: usize) {
        let shape = &mut Rng::with_seed(shape);
        self.elements_left = self.elements_left.saturating_sub(1);
        let prefix = if self.namespaces { pick(shape, &["", "", "", "p:", "q:"]) } else { "" };
        let name = format!("{prefix}{}", pick(shape, &["a", "a", "b", "b", "c", "d"]));
        self.text += &format!("<{name}");
        if self.namespaces {
            self.declarations(depth == 0);
        }
        self.attributes(shape);
        self.text.push('>');
        if depth > 0 && chance(shape, 15 + 10 * depth.min(8) as u8) {
            if chance(shape, 80) && self.keeps() {
                self.characters();
            }
        } else {
            (0..shape.usize(1..5) + if depth == 0 { 2 } else { 0 })
                .for_each(|_| self.child(shape, depth));
        }
        self.text += &format!("</{name}>");
    }

    fn child(&mut self, shape: &mut Rng, depth: usize) {
        let (kind, seed) = (shape.u8(..20), shape.u64(..));
        let run = if chance(shape, 40) {
            2 + shape.usize(..=self.longest_run >> (3 * depth).min(30))
        } else {
            1
        };
        match kind {
            _ if !self.keeps() => {}
            0 => self.text += pick(&mut self.random, &["<!--x-->", "<!--2-->", "<!---->"]),
            1 => self.text += pick(&mut self.random, &["<?a x?>", "<?a 2?>", "<?b?>"]),
            2..6 => self.characters(),
            _ => {
                for _ in 0..run {
                    if self.elements_left > 0 && self.keeps() {
                        self.element(seed, depth + 1);
                    }
                }
            }
        }
    }

    fn declarations(&mut self, at_root: bool) {
        for prefix in ["", ":p", ":q"] {
            let percent = match (at_root, prefix) {
                (true, "") => 50,
                (true, _) => 100,
                (false, _) => 6,
            };
            if chance(&mut self.random, percent) {
                let undeclares = prefix.is_empty() && chance(&mut self.random, 25);
                let uri = if undeclares { "" } else { pick(&mut self.random, NAMESPACES) };
                self.text += &format!(" xmlns{prefix}='{uri}'");
            }
        }
        if chance(&mut self.random, 10) {
            self.text += " xmlns:r='urn:one'";
        }
    }

    fn attributes(&mut self, shape: &mut Rng) {
        let prefixed = if self.namespaces { 20 } else { 0 };
        let mut names =
            [("x", 45), ("a", 20), ("id", 30), ("xml:id", 5), ("xml:lang", 12), ("p:x", prefixed)];
        self.random.shuffle(&mut names[..2]);
        let present: Vec<_> =
            names.into_iter().filter(|&(_, percent)| chance(shape, percent)).collect();
        for (name, _) in present {
            let value = match name {
                "id" | "xml:id" => format!("i{}", self.random.u8(1..9)),
                "xml:lang" => pick(&mut self.random, &["en", "EN-us", "de", ""]).into(),
                _ if chance(&mut self.random, 8) => String::new(),
                _ => self.value(),
            };
            if self.keeps() {
                self.text += &format!(" {name}='{value}'");
            }
        }
    }

    fn characters(&mut self) {
        let value = self.value();
        self.text +=
            &if chance(&mut self.random, 5) { format!("<![CDATA[{value}]]>") } else { value };
    }

    fn value(&mut self) -> String {
        let random = &mut self.random;
        match (self.numeric || random.bool(), chance(random, self.variety)) {
            (true, false) => pick(random, NUMBERS).into(),
            (true, true) => random.i32(-50..500).to_string(),
            (false, false) => pick(random, WORDS).into(),
            (false, true) => {
                let length = pick(random, &[2, 2, 3, 3, 5, 8, 40, 600]);
                (0..length).map(|_| pick(random, WORDS)).collect()
            }
        }
    }

    fn keeps(&mut self) -> bool {
        !chance(&mut self.random, self.irregularity)
    }
}
