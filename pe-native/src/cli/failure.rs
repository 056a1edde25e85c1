//! How a command fails: what it says on standard error, and its exit status.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
};

use xgrove_core::{index::Fault, session::JobError};

use super::flags::flag;
use crate::{ClusterError, Error, QueryError, StoreError};

const EMPTY: u8 = 1;
const USAGE: u8 = 2;
const INPUT: u8 = 3;
const STORE: u8 = 4;

/// The engine names its options as the library does. A user of the command knows them as these.
const FLAGS: [(&str, &str); 8] = [
    ("the option `dtd`", "--dtd FILE"),
    ("the option `encoding`", "--encoding"),
    ("the option `external_entities`", "--external-entities"),
    ("the option `max_depth`", "--max-depth N"),
    ("the option `max_expansion`", "--max-expansion BYTES"),
    ("the option `namespace`", "-N PREFIX=URI"),
    ("the option `strict`", "--strict"),
    ("the format `id`", "`--format id`"),
];

pub(super) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(super) enum Failure {
    /// With `--exit-status`: the result was empty or false.
    Empty,
    Usage(String),
    /// A file of the command's own, such as a list of queries, cannot be read.
    Input(String),
    Output(io::Error),
    Engine(Error),
}

impl Failure {
    /// Says what went wrong, and gives the exit status.
    pub(super) fn report(self) -> u8 {
        let (status, message) = match self {
            Self::Empty => return EMPTY,
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
            Self::Output(error) => (INPUT, format!("cannot write the output: {error}")),
            Self::Usage(message) => (USAGE, message),
            Self::Input(message) => (INPUT, message),
            Self::Engine(Error::Query(error)) => (USAGE, error.worded(flag).to_string()),
            Self::Engine(error) => (status_of(&error), error.to_string()),
        };
        say(
            "error",
            31,
            FLAGS.iter().fold(message, |text, (option, flag)| text.replace(option, flag)),
        );
        status
    }
}

fn status_of(error: &Error) -> u8 {
    match error {
        Error::Query(_) | Error::Store(StoreError::NoSuchDocument(_)) => USAGE,
        Error::Edit(_) | Error::Label(_) => USAGE,
        Error::Read(_) | Error::Store(StoreError::Limit(_) | StoreError::Temporary { .. }) => INPUT,
        Error::Cluster(ClusterError::Usage(_)) => USAGE,
        Error::Cluster(ClusterError::Limit(_)) => INPUT,
        Error::Store(_) | Error::Cluster(_) => STORE,
    }
}

/// Prints a warning on standard error.
pub(super) fn warn(message: impl Display) {
    say("warning", 33, message);
}

/// Prints a hint on standard error.
pub(super) fn note(message: impl Display) {
    say("note", 36, message);
}

/// Says on standard error what a command has done.
pub(super) fn tell(message: impl Display) {
    writeln!(io::stderr(), "{message}").ok();
}

/// If standard error is closed, there is nobody to tell.
fn say(label: &str, colour: u8, message: impl Display) {
    let mut stderr = io::stderr().lock();
    let is_coloured =
        stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let label = if is_coloured { format!("\x1b[1;{colour}m{label}\x1b[0m") } else { label.into() };
    stderr.write_all(format!("{label}: {message}\n").as_bytes()).ok();
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Engine(error)
    }
}

impl From<QueryError> for Failure {
    fn from(error: QueryError) -> Self {
        Self::Engine(error.into())
    }
}

impl From<ClusterError> for Failure {
    fn from(error: ClusterError) -> Self {
        Self::Engine(error.into())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Engine(error.into())
    }
}

impl From<JobError> for Failure {
    fn from(error: JobError) -> Self {
        match error {
            JobError::Usage(_) | JobError::Query { .. } | JobError::Label(_) => {
                Self::Usage(error.worded(flag).to_string())
            }
            JobError::Index(fault) => fault.into(),
            JobError::NoSuchDocument(name) => StoreError::NoSuchDocument(name).into(),
            JobError::Closed => Self::Output(io::ErrorKind::BrokenPipe.into()),
        }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Engine(fault.into())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}
