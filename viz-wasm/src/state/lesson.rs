//! Lessons: scenario files with words for a student, played as one address for each step.

use std::rc::Rc;

use xgrove_core::{
    placement::SchemeName,
    protocol::Address as Node,
    session::Job,
    simulator::{Cue, Instruction, Mishap, Moment, Scenario, ScenarioError},
};

use super::{Address, SAMPLES, Source};
use crate::data::{Asking, Placing};

macro_rules! lessons {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../lessons/", $name, ".txt")))),*] };
}

/// The name and the text of each lesson that the page brings.
pub(crate) static LESSONS: [(&str, &str); 9] = lessons!(
    "1-index",
    "2-tables",
    "3-schemes",
    "4-detector",
    "5-order",
    "6-positions",
    "7-labels",
    "8-relocation",
    "9-ring"
);

#[derive(Debug, PartialEq)]
pub(crate) struct Lesson {
    /// Its name in a link, if the page brings it.
    pub name: Option<&'static str>,
    pub title: String,
    /// There is at least one.
    pub steps: Vec<Step>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Step {
    pub text: String,
    /// What a student may predict, each with whether it is right.
    pub choices: Vec<(String, bool)>,
    shown: Address,
}

/// Where a student is in a lesson.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Course {
    pub lesson: Rc<Lesson>,
    pub step: usize,
    /// The choice that was made at this step, or at the one before if this asks nothing.
    pub guess: Option<usize>,
}

impl Lesson {
    /// Whether a file is meant as a lesson, and not as a document.
    pub(crate) fn is_meant(text: &str) -> bool {
        let text = text.trim_start_matches('\u{FEFF}').trim_start();
        !text.starts_with('<')
            && text
                .lines()
                .any(|line| ["title ", "say ", "load "].iter().any(|verb| line.starts_with(verb)))
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        let &(name, text) = LESSONS.iter().find(|(other, _)| *other == name)?;
        Some(Self { name: Some(name), ..Self::read(text).ok()? })
    }

    pub(crate) fn read(text: &str) -> Result<Self, ScenarioError> {
        let mut lesson = Self { name: None, title: "A lesson".into(), steps: Vec::new() };
        // The line of a question, for as long as it has no right choice.
        let (mut shown, mut unanswered, mut is_asking) = (None::<Address>, None, false);
        let no_answer = |line| {
            Err(ScenarioError { line, cause: "a `right` must follow this `predict`".into() })
        };
        for (line, instruction) in text.parse::<Scenario>()?.instructions {
            let wrong = |cause: &str| ScenarioError { line, cause: cause.into() };
            let Instruction::Teach(cue, text) = instruction else {
                shown = Some(follow(shown, instruction).map_err(wrong)?);
                continue;
            };
            match (cue, &mut shown) {
                (Cue::Title, _) => lesson.title = text,
                (_, None) => return Err(wrong("nothing is loaded yet")),
                (Cue::Show, Some(shown)) => {
                    let (key, value) = text.split_once('=').unwrap_or((&text, ""));
                    shown
                        .set(key.trim(), value.trim())
                        .ok_or_else(|| wrong(&format!("a link cannot say {text:?}")))?;
                }
                (Cue::Say | Cue::Predict, Some(shown)) => {
                    unanswered.map_or(Ok(()), no_answer)?;
                    is_asking = cue == Cue::Predict;
                    unanswered = is_asking.then_some(line);
                    lesson.steps.push(Step { text, choices: Vec::new(), shown: shown.clone() });
                }
                (Cue::Right | Cue::Wrong, _) => {
                    let step = lesson.steps.last_mut().filter(|_| is_asking);
                    step.ok_or_else(|| wrong("a choice must follow a `predict`"))?
                        .choices
                        .push((text, cue == Cue::Right));
                    unanswered.take_if(|_| cue == Cue::Right);
                }
                (Cue::Expect, _) => {}
            }
        }
        unanswered.map_or(Ok(()), no_answer)?;
        match lesson.steps.is_empty() {
            true => Err(ScenarioError { line: 1, cause: "a lesson needs a `say`".into() }),
            false => Ok(lesson),
        }
    }
}

/// What the page shows after an instruction for the simulator.
fn follow(shown: Option<Address>, instruction: Instruction) -> Result<Address, &'static str> {
    if let Instruction::Load(name, scheme, setup) = instruction {
        let (threshold, fragments, _) = scheme.parameters();
        let placing = Placing {
            scheme: SchemeName::from(scheme),
            pes: setup.pes,
            threshold,
            fragments,
            replicas: setup.replicas,
        };
        if (placing.scheme(), placing.setup()) != (scheme, setup) {
            return Err("the page takes only pes, scheme, threshold, fragments and replicas");
        }
        let has_many_fragments = fragments.is_some_and(|it| it.get() > Placing::MAX_FRAGMENTS);
        if setup.pes.get() > Placing::MAX_PES
            || setup.replicas > Placing::MAX_REPLICAS
            || has_many_fragments
        {
            return Err("the page takes at most 16 PEs, 256 fragments and 3 replicas");
        }
        let sample = SAMPLES.iter().find(|sample| sample.name == name);
        let fresh = Address::of(sample.map_or(Source::File { name }, Source::Sample));
        return Ok(Address { placing, pause: Some(0), ..fresh });
    }
    let mut shown = shown.ok_or("nothing is loaded yet")?;
    match instruction {
        Instruction::Query(request) => {
            let Job::Query(job) = request.job else { return Err("the page asks only queries") };
            shown.asking =
                Asking { query: job.xpath, strategy: request.strategy, position: request.position };
            shown.pause = None;
        }
        Instruction::Stop(node) => {
            shown.mishaps.push((Moment { sender: Node::Host(0), nth: 1 }, Mishap::Crash(node)))
        }
        Instruction::Start(node) => {
            shown.mishaps.retain(|&(_, mishap)| mishap != Mishap::Crash(node))
        }
        Instruction::Foresee(moment, mishap) => shown.mishaps.push((moment, mishap)),
        Instruction::Rebalance => shown.relocates = true,
        _ => return Err("the page cannot play this"),
    }
    shown.is_breaking |= !shown.mishaps.is_empty();
    Ok(shown)
}

impl Course {
    pub(crate) fn begin(lesson: Lesson) -> Self {
        Self { lesson: lesson.into(), step: 0, guess: None }
    }

    /// From `NAME` or `NAME.STEP`, with steps counted from 1.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let (name, step) = text.split_once('.').unwrap_or((text, "1"));
        let course = Self::begin(Lesson::named(name)?);
        Some(course.at(step.parse::<usize>().ok()?.checked_sub(1)?).unwrap_or(course))
    }

    pub(super) fn to_text(&self) -> Option<String> {
        Some(format!("{}.{}", self.lesson.name?, self.step + 1))
    }

    pub(crate) fn current(&self) -> &Step {
        &self.lesson.steps[self.step]
    }

    /// A guess is carried to the step that tries it, and no further.
    pub(crate) fn at(&self, step: usize) -> Option<Self> {
        let is_tried = step == self.step + 1 && !self.current().choices.is_empty();
        let guess = self.guess.filter(|_| {
            is_tried && self.lesson.steps.get(step).is_some_and(|it| it.choices.is_empty())
        });
        (step < self.lesson.steps.len()).then(|| Self { lesson: self.lesson.clone(), step, guess })
    }

    /// The choice that this step has tried, and whether it was right.
    pub(crate) fn verdict(&self) -> Option<&(String, bool)> {
        let asked = &self.lesson.steps[self.step.checked_sub(1)?];
        asked.choices.get(self.guess?).filter(|_| self.current().choices.is_empty())
    }

    pub(crate) fn address(self) -> Address {
        let shown = self.current().shown.clone();
        Address { course: Some(self), ..shown }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lesson_ends_with_a_prediction_that_is_tried() {
        for (name, text) in LESSONS {
            let lesson = Lesson::read(text).unwrap_or_else(|error| panic!("{name}: {error}"));
            let [.., asked, tried] = &lesson.steps[..] else { panic!("{name} is too short") };
            assert!(asked.choices.len() > 1 && asked.shown != tried.shown, "{name}");
        }
    }

    #[test]
    fn a_wrong_lesson_is_refused_with_its_line() {
        let error =
            |text: &str| Lesson::read(&format!("load books.xml\n{text}")).unwrap_err().to_string();
        assert_eq!(error("show step=soon"), "line 2: a link cannot say \"step=soon\"");
        assert_eq!(error("show colour=red"), "line 2: a link cannot say \"colour=red\"");
        assert_eq!(
            error("predict What?\nwrong No\nsay So"),
            "line 2: a `right` must follow this `predict`"
        );
        assert_eq!(error("say So\nright Yes"), "line 3: a choice must follow a `predict`");
        assert_eq!(error("repair"), "line 2: the page cannot play this");
        assert_eq!(error(""), "line 1: a lesson needs a `say`");
    }
}
