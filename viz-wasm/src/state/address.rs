//! All that the user has chosen, and how it is written after the `#` of the page's address.
//!
//! Browsers send that part to no server. What a link lacks or misspells takes its default.

use std::{collections::BTreeMap, fmt::Write};

use xgrove_core::simulator::{Mishap, Moment};

use super::{
    Camera, Choice, Course, Drawing, Folds, Kept, Measure, Pace, Pin, SAMPLES, Selection, Source,
    Tab, Theme, View,
    editing::{change_from_text, change_to_text},
    faults::{mishap_from_text, mishap_to_text},
    placement,
};
use crate::data::{Asking, Change, Moved, Placing, Staging, ring::Ringing};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Address {
    pub source: Source,
    pub changes: Vec<Change>,
    pub placing: Placing,
    pub moved: Moved,
    /// Whether the user has chosen those two. Until then, on a live cluster, they follow that.
    pub is_drafted: bool,
    /// Whether fragments move by themselves to where the load is.
    pub relocates: bool,
    /// Whether a click stops a node or loses a message.
    pub is_breaking: bool,
    pub mishaps: Vec<(Moment, Mishap)>,
    /// An empty query is filled in when the document has opened.
    pub asking: Asking,
    /// The step at which the run is paused. With none, it plays from its start.
    pub pause: Option<usize>,
    pub pace: Pace,
    pub selection: Option<Selection>,
    /// With none, the document's size decides.
    pub drawing: Option<Drawing>,
    pub folds: BTreeMap<View, Folds>,
    pub cameras: BTreeMap<View, Camera>,
    pub enlarged: Option<View>,
    pub tab: Tab,
    pub theme: Theme,
    /// With none, it is made from the queries at hand.
    pub workload: Option<String>,
    pub pins: Vec<Pin>,
    pub measure: Measure,
    pub ringing: Ringing,
    pub course: Option<Course>,
}

impl Address {
    /// How a source is first shown.
    pub(crate) fn of(source: Source) -> Self {
        let (placing, query) = match source {
            Source::Sample(sample) => (sample.placing, sample.queries[0].0),
            _ => (SAMPLES[0].placing, ""),
        };
        Self {
            source,
            changes: Vec::new(),
            placing,
            moved: Moved::default(),
            is_drafted: false,
            relocates: false,
            is_breaking: false,
            mishaps: Vec::new(),
            asking: Asking::new(query),
            pause: None,
            pace: Pace::default(),
            selection: None,
            drawing: None,
            folds: BTreeMap::new(),
            cameras: BTreeMap::new(),
            enlarged: None,
            tab: Tab::default(),
            theme: Theme::default(),
            workload: None,
            pins: Vec::new(),
            measure: Measure::default(),
            ringing: Ringing::default(),
            course: None,
        }
    }

    pub(crate) fn staging(&self) -> Staging {
        Staging {
            plan: self.placing.plan(&self.moved),
            placing: self.placing,
            mishaps: self.mishaps.clone(),
        }
    }

    /// Reads an address. If it names no source, that is `fallback`. `recall` gives what the tab keeps.
    pub(crate) fn parse(text: &str, fallback: Source, recall: fn(Kept) -> Option<String>) -> Self {
        let pairs: BTreeMap<_, _> = form_urlencoded::parse(text.as_bytes()).collect();
        let get = |key: &str| pairs.get(key).map(|value| value.to_string());
        let sample = |name: String| SAMPLES.iter().find(|sample| sample.name == name);
        let source = match (get("sample").and_then(sample), get("file"), get("xml"), get("live")) {
            (Some(sample), ..) => Source::Sample(sample),
            (_, Some(name), Some(packed), _) => Source::Held { name, packed },
            (_, Some(name), None, _) => get("kept")
                .and_then(|checksum| Source::recalled(&checksum, recall(Kept::Document)?))
                .unwrap_or(Source::File { name }),
            (.., Some(url)) => Source::Cluster(url),
            _ => fallback,
        };
        let course = get("lesson").and_then(|text| Course::from_text(&text, recall));
        let mut address = match course {
            // A link that names only a lesson shows what its step does.
            Some(course) if !pairs.contains_key("query") => course.address(),
            course => Self { course, ..Self::of(source) },
        };
        address.set_all(text);
        address
    }

    /// Sets each key of a text that is right.
    pub(crate) fn set_all(&mut self, text: &str) {
        form_urlencoded::parse(text.as_bytes()).for_each(|(key, value)| _ = self.set(&key, &value));
    }

    /// Gives nothing if there is no such key, or it has no such value.
    pub(super) fn set(&mut self, key: &str, value: &str) -> Option<()> {
        if placement::set(&mut self.placing, &mut self.moved, key, value).is_some() {
            self.is_drafted = true;
            return Some(());
        }
        let asking = &mut self.asking;
        match key {
            "edit" => self.changes.push(change_from_text(value)?),
            "pin" if self.pins.len() < Pin::MAX => self.pins.push(Pin::from_text(value)?),
            "relocation" => self.relocates = switch(value)?,
            "faults" => self.is_breaking = switch(value)?,
            "fault" => self.mishaps.push(mishap_from_text(value)?),
            "query" => asking.query = value.into(),
            "strategy" => asking.strategy = Choice::from_word(value)?,
            "position" => asking.position = Choice::from_word(value)?,
            "step" if value == "end" => self.pause = Some(u32::MAX as usize),
            "step" if value.is_empty() => self.pause = None,
            "node" | "class" | "pe" if value.is_empty() => self.selection = None,
            "enlarged" if value.is_empty() => self.enlarged = None,
            "step" => self.pause = Some(value.parse().ok()?),
            "speed" => self.pace = Choice::from_word(value)?,
            "node" => self.selection = Some(Selection::Node(value.parse().ok()?)),
            "class" => self.selection = Some(Selection::Class(value.parse().ok()?)),
            "pe" => self.selection = Some(Selection::Pe(value.parse().ok()?)),
            "drawing" => self.drawing = Some(Choice::from_word(value)?),
            "enlarged" => self.enlarged = Some(Choice::from_word(value)?),
            "workload" => self.workload = Some(value.into()),
            "cost" => self.measure = Choice::from_word(value)?,
            "tab" => self.tab = Choice::from_word(value)?,
            "theme" => self.theme = Choice::from_word(value)?,
            _ => match key.split_once('.')? {
                ("ring", key) => self.ringing.set(key, value)?,
                (view, "folds") => _ = self.folds.insert(View::from_word(view)?, folds(value)?),
                (view, "at") => _ = self.cameras.insert(View::from_word(view)?, camera(value)?),
                _ => return None,
            },
        }
        Some(())
    }

    /// The keys that hold the user's work in Tuning.
    pub(crate) fn tuning_text(&self) -> String {
        let mut text = form_urlencoded::Serializer::new(String::new());
        if self.is_drafted {
            text.extend_pairs(placement::pairs(self.placing, &self.moved));
        }
        text.extend_pairs(self.workload.iter().map(|workload| ("workload", workload)));
        text.extend_pairs(self.pins.iter().map(|pin| ("pin", pin.to_text()))).finish()
    }

    /// What whoever follows its link will lack, each in a sentence.
    pub(crate) fn left_out_of_link(&self) -> Vec<String> {
        let document =
            matches!(self.source, Source::File { .. } | Source::Kept { .. }).then(|| {
                format!("{} is too large for a link, so send it with the link", self.source.name())
            });
        let lesson = self.course.iter().filter(|course| course.lesson.is_own());
        let lesson =
            lesson.map(|_| "the link does not hold this lesson, so send its file too".into());
        document.into_iter().chain(lesson).collect()
    }

    pub(crate) fn to_text(&self) -> String {
        let (asking, is_live) = (&self.asking, matches!(self.source, Source::Cluster(_)));
        let mut text = form_urlencoded::Serializer::new(String::new());
        let mut put = |key: &str, value: Option<String>| {
            text.extend_pairs(value.map(|value| (key, value)));
        };
        match &self.source {
            Source::Sample(sample) => put("sample", Some(sample.name.into())),
            Source::Held { name, .. } | Source::File { name } => put("file", Some(name.clone())),
            Source::Kept { checksum, .. } => {
                put("file", Some(self.source.name().into()));
                put("kept", Some(checksum.clone()));
            }
            Source::Cluster(url) => put("live", Some(url.clone())),
            Source::Served => {}
        }
        self.changes
            .iter()
            .filter(|_| !is_live)
            .for_each(|it| put("edit", Some(change_to_text(it))));
        if !is_live || self.is_drafted {
            let pairs = placement::pairs(self.placing, &self.moved);
            pairs.into_iter().for_each(|(key, value)| put(key, Some(value)));
        }
        if !is_live {
            put("relocation", self.relocates.then(|| "on".into()));
            put("faults", self.is_breaking.then(|| "on".into()));
            self.mishaps.iter().for_each(|mishap| put("fault", Some(mishap_to_text(mishap))));
        }
        put("query", Some(asking.query.clone()));
        put("strategy", Some(asking.strategy.word().into()));
        put("position", unless(asking.position, Asking::new("").position));
        put("step", self.pause.map(|step| step.to_string()));
        put("speed", unless(self.pace, Pace::default()));
        match self.selection {
            Some(Selection::Node(node)) => put("node", Some(node.to_string())),
            Some(Selection::Class(class)) => put("class", Some(class.to_string())),
            Some(Selection::Pe(pe)) => put("pe", Some(pe.to_string())),
            None => {}
        }
        put("drawing", self.drawing.map(|drawing| drawing.word().into()));
        put("enlarged", self.enlarged.map(|view| view.word().into()));
        put("tab", unless(self.tab, Tab::default()));
        put("theme", unless(self.theme, Theme::default()));
        put("workload", self.workload.clone());
        self.pins.iter().for_each(|pin| put("pin", Some(pin.to_text())));
        put("cost", unless(self.measure, Measure::default()));
        self.ringing.pairs().for_each(|(key, value)| put(key, Some(value)));
        put("lesson", self.course.as_ref().map(Course::to_text));
        for (view, folds) in &self.folds {
            let mut list = String::new();
            folds.iter().for_each(|(node, shown)| _ = write!(list, "{node}-{shown}_"));
            put(&format!("{}.folds", view.word()), list.strip_suffix('_').map(Into::into));
        }
        for (view, Camera { x, y, zoom }) in &self.cameras {
            put(&format!("{}.at", view.word()), Some(format!("{x:.1}_{y:.1}_{zoom:.2}")));
        }
        if let Source::Held { packed, .. } = &self.source {
            put("xml", Some(packed.clone()));
        }
        text.finish()
    }
}

pub(super) fn switch(word: &str) -> Option<bool> {
    matches!(word, "on" | "off").then(|| word == "on")
}

fn unless<T: Choice>(choice: T, default: T) -> Option<String> {
    (choice != default).then(|| choice.word().into())
}

fn folds(text: &str) -> Option<Folds> {
    let fold = |fold: &str| {
        let (node, shown) = fold.split_once('-')?;
        Some((node.parse().ok()?, shown.parse().ok()?))
    };
    text.split('_').map(fold).collect()
}

fn camera(text: &str) -> Option<Camera> {
    let mut numbers =
        text.split('_').map(|part| part.parse().ok().filter(|part: &f64| part.is_finite()));
    Some(Camera { x: numbers.next()??, y: numbers.next()??, zoom: numbers.next()?? })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(link: &str) -> Address {
        Address::parse(link, Source::Served, |_| None)
    }

    #[test]
    fn every_choice_survives_a_link() {
        let link = "file=a+%26+b.xml&edit=7+delete+&edit=2+attribute+a%3Db+c%3D&scheme=bisim-hash&pes=7&threshold=3&fragments=9\
                    &replicas=2&homes=0_6&home=3_%2Fa_b&relocation=on&faults=on&fault=pe1%3A2&fault=pe0%40host%3A1\
                    &query=%2F%2Fa%5B.%3D%27%23%C3%A9%27%5D&strategy=direct&position=host&step=4\
                    &speed=5&class=2&drawing=icicle&enlarged=pes&tab=plan&theme=dark\
                    &workload=a%09%2F&pin=scheme%3Dhash%26pes%3D3%26home%3D1_%252Fa&cost=bytes&ring.peers=9&ring.places=2&ring.page=1&ring.split=off&ring.churn=3_9&ring.from=2&ring.name=a&lesson=9-ring.2\
                    &document.folds=1-0_7-24&index.at=1.5_-2.0_1.25&xml=AAAA";
        let address = parse(link);
        assert_eq!(address.asking.query, "//a[.='#é']");
        assert_eq!(address.to_text(), link);
    }

    #[test]
    fn what_is_wrong_in_a_link_takes_its_default() {
        let link =
            "sample=none&pes=0&scheme=best&step=-1&node=x&document.at=NaN_1_1&index.folds=1&=&%";
        assert_eq!(parse(link), Address::of(Source::Served));
        assert_eq!(parse("pes=999").placing.pes.get(), Placing::MAX_PES);
    }
}
