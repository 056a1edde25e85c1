//! Scenario files: a few instructions, then `---`, then what the simulator makes of them.
//!
//! ```text
//! # A comment.
//! load library.xml pes=3 scheme=bisim
//! query /library/shelf strategy=walk
//! ---
//! host      → pe0       search     step 1 child::library (1 node)
//! ```

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::{fmt::Write, num::NonZeroU16, str::FromStr};

use super::{Mishap, Moment, Setup, Simulation};
use crate::{
    index::{Fault, Index},
    placement::{Scheme, SchemeName},
    protocol::{Address, Reply, Request},
    session::{Format, Job, QueryJob},
};

const DIVIDER: &str = "---\n";

/// One line of a scenario.
#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    /// `load FILE`, with any of `pes=`, `scheme=`, `threshold=`, `fragments=`, `tolerance=`,
    /// `detectors=`, `replicas=`, `seed=`, `loss=` and `repetition=`: begins a new cluster.
    Load(String, Scheme, Setup),
    /// `query XPATH`, with any of `strategy=`, `position=` and `format=`: runs it to its end.
    Query(Request),
    /// `stop NODE`, as in `pe1` or `detector0`.
    Stop(Address),
    /// `start NODE`: one that was stopped comes back.
    Start(Address),
    /// `lose NODE:N`, or `stop NODE at=NODE:N`: what befalls the Nth message that a node sends from now on.
    Foresee(Moment, Mishap),
    /// `repair`: makes the copies that are missing.
    Repair,
    /// `rebalance`: the same, and moves shards for as long as that lowers the peak.
    Rebalance,
    /// A line of a lesson, which is for the page. The simulator passes over it.
    Teach(Cue, String),
}

/// The first word of a line that only a lesson has. `docs/lessons.md` describes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cue {
    /// `title TEXT`.
    Title,
    /// `show KEY=VALUE`: sets a key of the page's address.
    Show,
    /// `say TEXT`: a step, which shows all that the lines before it have set up.
    Say,
    /// `predict TEXT`: a step that asks.
    Predict,
    /// `right TEXT`: a choice for that.
    Right,
    /// `wrong TEXT`: another.
    Wrong,
    /// `expect TEXT`: what a test must find on the page at the step before.
    Expect,
}

impl Cue {
    fn from_word(word: &str) -> Option<Self> {
        Some(match word {
            "title" => Self::Title,
            "show" => Self::Show,
            "say" => Self::Say,
            "predict" => Self::Predict,
            "right" => Self::Right,
            "wrong" => Self::Wrong,
            "expect" => Self::Expect,
            _ => return None,
        })
    }
}

/// A scenario file.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    /// Each with the number of its line.
    pub instructions: Vec<(usize, Instruction)>,
    /// All before the `---`.
    pub script: String,
    /// All after it.
    pub expected: String,
}

/// What is wrong with a scenario.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ScenarioError {
    /// From 1.
    pub line: usize,
    /// In words.
    pub cause: String,
}

/// What follows an instruction's first word: its subject, and then options as `name=value`.
struct Words<'t> {
    subject: &'t str,
    options: Vec<(&'t str, &'t str)>,
}

impl<'t> Words<'t> {
    fn new(mut subject: &'t str, names: &[&str]) -> Self {
        let mut options = Vec::new();
        while let Some((rest, last)) = subject.rsplit_once(char::is_whitespace)
            && let Some(option) = last.split_once('=').filter(|(name, _)| names.contains(name))
        {
            options.push(option);
            subject = rest.trim_end();
        }
        Self { subject, options }
    }

    fn get<T>(&self, name: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, String> {
        let value = self.options.iter().find(|(other, _)| *other == name);
        value
            .map(|(_, value)| parse(value).ok_or_else(|| format!("{name} cannot be {value:?}")))
            .transpose()
    }

    fn parsed<T: FromStr>(&self, name: &str) -> Result<Option<T>, String> {
        self.get(name, |value| value.parse().ok())
    }

    fn share(&self, name: &str) -> Result<Option<f64>, String> {
        self.get(name, |value| value.parse().ok().filter(|share| (0.0..1.0).contains(share)))
    }
}

impl FromStr for Instruction {
    type Err = String;

    fn from_str(line: &str) -> Result<Self, String> {
        match line.split_once(char::is_whitespace).map(|(verb, rest)| (verb, rest.trim_start())) {
            Some(("load", rest)) => {
                let names = [
                    "pes",
                    "scheme",
                    "threshold",
                    "fragments",
                    "tolerance",
                    "detectors",
                    "replicas",
                    "seed",
                    "loss",
                    "repetition",
                ];
                let words = Words::new(rest, &names);
                let mut setup = Setup::new(words.parsed("pes")?.unwrap_or(NonZeroU16::MIN));
                setup.detectors = words.parsed("detectors")?.unwrap_or(setup.detectors);
                setup.replicas = words.parsed("replicas")?.map_or(1, NonZeroU16::get);
                setup.seed = words.parsed("seed")?.unwrap_or(setup.seed);
                setup.network.loss = words.share("loss")?.unwrap_or(0.0);
                setup.network.repetition = words.share("repetition")?.unwrap_or(0.0);
                let name =
                    words.get("scheme", SchemeName::from_name)?.unwrap_or(SchemeName::Subtree);
                let scheme = name.scheme(
                    setup.pes,
                    words.parsed("threshold")?,
                    words.parsed("fragments")?,
                    words.share("tolerance")?,
                );
                Ok(Self::Load(words.subject.into(), scheme, setup))
            }
            Some(("query", rest)) => {
                let words = Words::new(rest, &["strategy", "position", "format"]);
                let format = Some(words.parsed("format")?.unwrap_or(Format::Text));
                let job = Job::Query(QueryJob {
                    xpath: words.subject.into(),
                    format,
                    ..QueryJob::default()
                });
                let (strategy, position) =
                    (words.parsed("strategy")?.unwrap_or_default(), words.parsed("position")?);
                Ok(Self::Query(Request { strategy, position, traced: true, ..Request::new(job) }))
            }
            Some(("stop", rest)) => {
                let words = Words::new(rest, &["at"]);
                let node = words.subject.parse()?;
                let moment = words.parsed("at")?;
                Ok(moment.map_or(Self::Stop(node), |at| Self::Foresee(at, Mishap::Crash(node))))
            }
            Some(("start", node)) => Ok(Self::Start(node.parse()?)),
            Some(("lose", moment)) => Ok(Self::Foresee(moment.parse()?, Mishap::Loss)),
            None if line == "repair" => Ok(Self::Repair),
            None if line == "rebalance" => Ok(Self::Rebalance),
            words => words
                .and_then(|(verb, text)| Some(Self::Teach(Cue::from_word(verb)?, text.into())))
                .ok_or_else(|| {
                    "expected load, query, stop, start, lose, repair or rebalance; or in a lesson \
                     title, show, say, predict, right, wrong or expect"
                        .into()
                }),
        }
    }
}

impl FromStr for Scenario {
    type Err = ScenarioError;

    fn from_str(text: &str) -> Result<Self, ScenarioError> {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        let mut lines = text.split_inclusive('\n');
        let script: String =
            lines.by_ref().take_while(|line| line.trim() != DIVIDER.trim()).collect();
        let spoken = (1..)
            .zip(script.lines().map(str::trim))
            .filter(|(_, text)| !text.is_empty() && !text.starts_with('#'));
        let parse = |(line, text): (usize, &str)| {
            Ok((line, text.parse().map_err(|cause| ScenarioError { line, cause })?))
        };
        let instructions = spoken.map(parse).collect::<Result<_, _>>()?;
        Ok(Self { instructions, script, expected: lines.collect() })
    }
}

impl Scenario {
    /// Runs it, and gives what should follow the `---`. Files are indexed by `open`.
    pub fn run(
        &self,
        mut open: impl FnMut(&str) -> Result<Index, String>,
    ) -> Result<String, ScenarioError> {
        let (mut simulation, mut transcripts) = (None, Vec::new());
        for (line, instruction) in &self.instructions {
            let wrong = |cause| ScenarioError { line: *line, cause };
            match (instruction, &mut simulation) {
                (Instruction::Load(file, scheme, setup), _) => {
                    let loaded = Simulation::new(&open(file).map_err(wrong)?, *scheme, *setup);
                    simulation = Some(loaded.map_err(|fault| wrong(fault.to_string()))?);
                }
                (Instruction::Teach(..), _) => {}
                (_, None) => return Err(wrong("nothing is loaded yet".into())),
                (
                    Instruction::Stop(node)
                    | Instruction::Start(node)
                    | Instruction::Foresee(_, Mishap::Crash(node)),
                    Some(simulation),
                ) if !simulation.has(*node) => {
                    return Err(wrong(format!("{node} is no PE or DETECTOR of this cluster")));
                }
                (Instruction::Stop(node), Some(simulation)) => simulation.stop(*node),
                (Instruction::Start(node), Some(simulation)) => {
                    simulation.start(*node).map_err(|fault| wrong(fault.to_string()))?
                }
                (Instruction::Foresee(moment, mishap), Some(simulation)) => {
                    simulation.foresee(*moment, *mishap)
                }
                (Instruction::Repair | Instruction::Rebalance, Some(simulation)) => transcripts
                    .push(
                        keep_up(simulation, *instruction == Instruction::Rebalance)
                            .map_err(|fault| wrong(fault.to_string()))?,
                    ),
                (Instruction::Query(request), Some(simulation)) => {
                    transcripts.push(transcript(simulation, request.clone()))
                }
            }
        }
        Ok(transcripts.join("\n"))
    }

    /// The file, with something else after the `---`.
    pub fn rewritten(&self, expected: &str) -> String {
        [&self.script, DIVIDER, expected].concat()
    }
}

/// Each shard whose holders change, with the old and the new ones.
fn keep_up(simulation: &mut Simulation, relocates: bool) -> Result<String, Fault> {
    let before = simulation.catalogue().copies().clone();
    while simulation.step() {}
    while simulation.keep_up()? || relocates && simulation.relocate().is_some() {}
    let names =
        |pes: &[_]| Vec::from_iter(pes.iter().map(|&pe| Address::Pe(pe).to_string())).join(" ");
    let moved =
        simulation.catalogue().copies().iter().filter(|&(shard, pes)| before.of(shard) != pes);
    let line = |(shard, pes): (crate::index::ShardId, _)| {
        format!("shard {}: {} → {}\n", shard.0, names(before.of(shard)), names(pes))
    };
    let text: String = moved.map(line).collect();
    Ok(if text.is_empty() { "nothing moves\n".into() } else { text })
}

/// The messages of a request in the order in which they were sent, then its output and its work.
fn transcript(simulation: &mut Simulation, request: Request) -> String {
    let (mut events, mut output, mut ending) = (Vec::new(), Vec::new(), String::new());
    simulation.submit(request);
    while let Some(reply) = simulation.next_reply() {
        match reply {
            Reply::Trace { event, .. } => events.push(event),
            Reply::Output { bytes, .. } => output.extend(bytes),
            Reply::Remark { .. } => {}
            Reply::Done { outcome: Err(error), .. } => ending = format!("error: {error}"),
            Reply::Done { stats, .. } => {
                ending =
                    format!("{} messages, {} lookups", stats.total.messages, stats.total.lookups)
            }
        }
    }
    events.sort_by_key(|event| (event.sent, event.from, event.sequence));
    let (output, mut text) = (String::from_utf8_lossy(&output), String::new());
    let lines = events
        .iter()
        .map(ToString::to_string)
        .chain(output.lines().map(|line| format!("= {line}")));
    lines
        .chain([ending])
        .try_for_each(|line| writeln!(text, "{}", line.trim_end()))
        .expect("a string takes any text");
    text
}
