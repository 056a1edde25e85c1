//! Reads a lesson's file, and refuses each line that is wrong whatever the document. The worker finds
//! the others, by running it.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use xgrove_core::{
    placement::{Scheme, SchemeName},
    protocol::Address as Node,
    query::{CompiledQuery, Settings},
    session::Job,
    simulator::{Cue, Instruction, Mishap, Moment, Scenario, ScenarioError, Setup},
};

use super::{Lesson, Step, checksum};
use crate::{
    data::{Asking, Placing, lesson::Subject},
    state::{Address, SAMPLES, Selection, Source},
};

const NOTHING_LOADED: &str = "nothing is loaded yet";

impl Lesson {
    /// A file's text, if it is meant as a lesson and not as a document. An editor on Windows may have
    /// saved it in UTF-16, or in Windows-1252.
    pub(crate) fn text_of(bytes: &[u8]) -> Option<String> {
        let encoding: &Encoding = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
        let (text, ..) = encoding.decode(bytes);
        let has_verb = |line: &str| {
            ["title ", "say ", "load "].iter().any(|verb| line.trim_start().starts_with(verb))
        };
        (!text.trim_start().starts_with('<') && text.split(['\n', '\r']).any(has_verb))
            .then(|| text.into())
    }

    pub(crate) fn read(text: &str) -> Result<Self, ScenarioError> {
        let mut reader = Reader { title: "A lesson".into(), ..Reader::default() };
        for (line, instruction) in text.parse::<Scenario>()?.instructions {
            if matches!(instruction, Instruction::Teach(Cue::Say | Cue::Predict, _)) {
                reader.check_answered()?;
            }
            reader.line = line;
            reader.take(instruction).map_err(|cause| ScenarioError { line, cause })?;
        }
        reader.check_answered()?;
        let wrong = |cause| ScenarioError { line: 1, cause };
        match reader.steps.last() {
            None => return Err(wrong("a lesson needs a `say`".into())),
            // A last question needs a step for its verdict.
            Some(last) if !last.choices.is_empty() => reader.step(String::new()).map_err(wrong)?,
            Some(_) => {}
        }
        Ok(Self { name: checksum(text), title: reader.title, steps: reader.steps })
    }
}

#[derive(Default)]
struct Reader {
    title: String,
    steps: Vec<Step>,
    /// What the next step will show, and the lines that say so.
    shown: Option<Address>,
    lines: Vec<(Subject, usize)>,
    line: usize,
    /// The line of the last step, if that is a question.
    question: Option<usize>,
}

impl Reader {
    fn shown(&mut self) -> Result<&mut Address, &'static str> {
        self.shown.as_mut().ok_or(NOTHING_LOADED)
    }

    fn note(&mut self, subject: Subject) {
        self.lines.push((subject, self.line));
    }

    fn check_answered(&self) -> Result<(), ScenarioError> {
        let is_answered = self.steps.last().is_some_and(|it| it.choices.iter().any(|it| it.1));
        let cause = "a `right` must follow this `predict`".into();
        self.question
            .filter(|_| !is_answered)
            .map_or(Ok(()), |line| Err(ScenarioError { line, cause }))
    }

    fn step(&mut self, text: String) -> Result<(), String> {
        let (shown, lines) = (self.shown()?.clone(), std::mem::take(&mut self.lines));
        self.steps.push(Step { text, choices: Vec::new(), expected: Vec::new(), shown, lines });
        Ok(())
    }

    fn take(&mut self, instruction: Instruction) -> Result<(), String> {
        match instruction {
            Instruction::Teach(cue, text) => return self.teach(cue, text),
            Instruction::Load(name, scheme, setup) => {
                self.shown = Some(load(name, scheme, setup)?);
                self.note(Subject::Document);
            }
            Instruction::Query(request) => {
                let Job::Query(job) = request.job else {
                    return Err("the page asks only queries".into());
                };
                check_query(&job.xpath)?;
                let (strategy, position, shown) =
                    (request.strategy, request.position, self.shown()?);
                (shown.asking, shown.pause) =
                    (Asking { query: job.xpath, strategy, position }, None);
                self.note(Subject::Query);
            }
            Instruction::Stop(node) => {
                let first = Moment { sender: Node::Host(0), nth: 1 };
                self.shown()?.mishaps.push((first, Mishap::Crash(node)));
            }
            Instruction::Start(node) => {
                let shown = self.shown()?;
                check_node(shown, node)?;
                shown.mishaps.retain(|&(_, mishap)| mishap != Mishap::Crash(node));
            }
            Instruction::Foresee(moment, mishap) => {
                self.shown()?.mishaps.push((moment, mishap));
                self.note(Subject::Moment(moment));
            }
            Instruction::Rebalance => self.shown()?.relocates = true,
            _ => return Err("the page cannot play this".into()),
        }
        let shown = self.shown()?;
        shown.is_breaking |= !shown.mishaps.is_empty();
        check_numbers(shown)
    }

    fn teach(&mut self, cue: Cue, text: String) -> Result<(), String> {
        match cue {
            Cue::Title => self.title = text,
            Cue::Show => pairs(&text).iter().try_for_each(|(key, value)| self.show(key, value))?,
            Cue::Say | Cue::Predict => {
                self.question = (cue == Cue::Predict).then_some(self.line);
                self.step(text)?;
            }
            Cue::Right | Cue::Wrong => {
                let step = self.steps.last_mut().filter(|_| self.question.is_some());
                step.ok_or("a choice must follow a `predict`")?
                    .choices
                    .push((text, cue == Cue::Right));
            }
            Cue::Expect => {
                self.steps.last_mut().ok_or("an `expect` must follow a step")?.expected.push(text)
            }
        }
        Ok(())
    }

    fn show(&mut self, key: &str, value: &str) -> Result<(), String> {
        let shown = self.shown()?;
        shown.set(key, value).ok_or_else(|| format!("a link cannot say \"{key}={value}\""))?;
        // A link takes the nearest number that the page can show, but a lesson means what it says.
        let link = shown.to_text();
        let taken = form_urlencoded::parse(link.as_bytes()).find(|(other, _)| other == key);
        if let (Ok(wanted), Some(Ok(taken))) =
            (value.parse::<u64>(), taken.map(|it| it.1.parse::<u64>()))
            && wanted > taken
        {
            return Err(format!("{key} is at most {taken}"));
        }
        check_numbers(shown)?;
        let subject = match key {
            "edit" => Some(Subject::Change(shown.changes.len() - 1)),
            "query" => Some(check_query(value).map(|()| Subject::Query)?),
            "node" | "class" => Some(Subject::Selection),
            "ring.name" => Some(Subject::Name),
            "fault" => shown.mishaps.last().map(|&(moment, _)| Subject::Moment(moment)),
            "home" => value.split_once('_').map(|(_, path)| Subject::Home(path.into())),
            _ => None,
        };
        subject.into_iter().for_each(|subject| self.note(subject));
        Ok(())
    }
}

/// The keys and values of a `show` line, which is either typed or copied from the page's address.
fn pairs(text: &str) -> Vec<(String, String)> {
    let (key, value) = text.split_once('=').unwrap_or((text, ""));
    let could_be_copied =
        value.bytes().all(|it| it.is_ascii_alphanumeric() || b"*-._+%&=".contains(&it));
    // A plus is all that an XPath has in common with an encoded text.
    let is_encoded = value.contains(['%', '&']) || (value.contains('+') && key != "query");
    match could_be_copied && is_encoded {
        true => form_urlencoded::parse(text.as_bytes()).into_owned().collect(),
        false => vec![(key.trim().into(), value.trim().into())],
    }
}

/// The name of an option that the line's subject ends in, and which was therefore not known.
fn stray_option(subject: &str) -> Option<&str> {
    let names = subject.split_whitespace().skip(1).filter_map(|word| Some(word.split_once('=')?.0));
    names.last().filter(|name| !name.is_empty() && name.bytes().all(|it| it.is_ascii_alphabetic()))
}

fn check_query(query: &str) -> Result<(), String> {
    let Err(error) = CompiledQuery::new(query, &Settings::default()) else { return Ok(()) };
    let is_sound_before = |name| {
        let before = query.rsplit_once(&format!(" {name}=")).map_or("", |(before, _)| before);
        CompiledQuery::new(before, &Settings::default()).is_ok()
    };
    Err(match stray_option(query).filter(|&name| is_sound_before(name)) {
        Some(name) => format!("`query` has no option {name}=; it takes strategy= and position="),
        None => error.render(query),
    })
}

fn load(name: String, scheme: Scheme, setup: Setup) -> Result<Address, String> {
    const OPTIONS: &str = "takes only pes=, scheme=, threshold=, fragments= and replicas=";
    if let Some(option) = stray_option(&name) {
        return Err(format!("`load` has no option {option}=; it {OPTIONS}"));
    }
    let (threshold, fragments, _) = scheme.parameters();
    let Setup { pes, replicas, .. } = setup;
    let placing = Placing { scheme: SchemeName::from(scheme), pes, threshold, fragments, replicas };
    if (placing.scheme(), placing.setup()) != (scheme, setup) {
        return Err(format!("the page {OPTIONS}"));
    }
    let has_many_fragments = fragments.is_some_and(|it| it.get() > Placing::MAX_FRAGMENTS);
    if pes.get() > Placing::MAX_PES || replicas > Placing::MAX_REPLICAS || has_many_fragments {
        return Err("the page takes at most 16 PEs, 256 fragments and 3 replicas".into());
    }
    let sample = SAMPLES.iter().find(|sample| sample.name == name);
    let fresh = Address::of(sample.map_or(Source::File { name }, Source::Sample));
    Ok(Address { placing, pause: Some(0), ..fresh })
}

fn check_node(shown: &Address, node: Node) -> Result<(), String> {
    let last = shown.placing.pes.get() - 1;
    match node {
        Node::Detector(0) => Ok(()),
        Node::Pe(pe) if pe.0 <= last => Ok(()),
        _ => Err(format!(
            "{node} is no PE or DETECTOR of this cluster, which has pe0 to pe{last} and detector0"
        )),
    }
}

/// Each node and peer that an address names must exist.
fn check_numbers(shown: &Address) -> Result<(), String> {
    let selected =
        shown.selection.and_then(|it| if let Selection::Pe(pe) = it { Some(pe) } else { None });
    let pes =
        shown.moved.fragments.iter().chain(shown.moved.classes.values()).copied().chain(selected);
    let broken = shown.mishaps.iter().flat_map(|&(moment, mishap)| {
        let stopped = if let Mishap::Crash(node) = mishap { Some(node) } else { None };
        stopped.into_iter().chain(Some(moment.sender).filter(|&it| it != Node::Host(0)))
    });
    let mut nodes = pes.map(|pe| Node::Pe(xgrove_core::placement::PeId(pe))).chain(broken);
    nodes.try_for_each(|node| check_node(shown, node))?;
    // Switching the next name adds a peer.
    let mut peers = u32::from(shown.ringing.founding.peers.get());
    for &name in &shown.ringing.churn {
        peers += u32::from(name == peers);
    }
    match shown.ringing.churn.iter().chain([&shown.ringing.asker]).find(|&&name| name >= peers) {
        Some(name) => Err(format!("there is no peer {name}: the ring has {peers}, counted from 0")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_lesson_is_refused_with_its_line() {
        let error =
            |text: &str| Lesson::read(&format!("load books.xml\n{text}")).unwrap_err().to_string();
        assert_eq!(error("show step=soon"), "line 2: a link cannot say \"step=soon\"");
        assert_eq!(error("show colour=red"), "line 2: a link cannot say \"colour=red\"");
        assert_eq!(error("show faults=yes"), "line 2: a link cannot say \"faults=yes\"");
        assert_eq!(error("show pes=17"), "line 2: pes is at most 16");
        assert_eq!(
            error("predict What?\nwrong No\nsay So"),
            "line 2: a `right` must follow this `predict`"
        );
        assert_eq!(error("say So\nright Yes"), "line 3: a choice must follow a `predict`");
        assert_eq!(error("repair"), "line 2: the page cannot play this");
        assert_eq!(error(""), "line 1: a lesson needs a `say`");
    }

    #[test]
    fn a_value_may_be_typed_or_copied_from_the_address() {
        let pair = |key: &str, value: &str| (key.to_owned(), value.to_owned());
        assert_eq!(pairs("query=%2F%2Fa+%7C+b"), [pair("query", "//a | b")]);
        assert_eq!(pairs("query=1+2"), [pair("query", "1+2")]);
        assert_eq!(pairs("edit=5 set 50%25"), [pair("edit", "5 set 50%25")]);
        assert_eq!(
            pairs("edit=5+delete+&tab=plan"),
            [pair("edit", "5 delete "), pair("tab", "plan")]
        );
    }
}
