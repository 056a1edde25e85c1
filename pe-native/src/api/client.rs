//! The library's client.

use std::{collections::VecDeque, fmt, io::BufRead, path::Path};

use xgrove_core::{
    navigate::Failure,
    protocol::{Reply, Request, RequestError},
    session::{self, Job, JobError, QueryJob},
};

use crate::client::{Cluster, Session};
use crate::{
    ClusterError, Edit, Error, Query,
    net::{Credentials, Trust},
};

/// A connection to a running cluster. It asks one query at a time; open one for each thread.
///
/// No call hangs on a node that is dead: it goes to another copy or another HOST, or else fails within
/// seconds and names what is missing. An edit that is sent again is made once.
///
/// ```no_run
/// use xgrove::{Client, Format, Query};
///
/// let token = std::env::var("XGROVE_TOKEN").ok();
/// let mut client = Client::connect("ws://127.0.0.1:7411", token.as_deref())?;
/// for title in client.query(&Query::new("//book/title")?, Format::Text)? {
///     println!("{}", title?);
/// }
/// # Ok::<(), xgrove::Error>(())
/// ```
pub struct Client(Session, Cluster);

/// What each result of a query is given as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The node as XML; an attribute or text node as its plain value.
    Xml,
    /// Its string value.
    Text,
    /// A path that selects it.
    Path,
    /// Its [label](crate::Node::label).
    Id,
    /// A JSON object with `document`, `path` and `value`.
    Json,
}

impl Client {
    /// Connects to a cluster's URL, with its token if it has one. The URL may list several HOSTs, with
    /// commas between. For `wss://`, the system's authorities are trusted.
    pub fn connect(url: &str, token: Option<&str>) -> Result<Self, Error> {
        Self::open(url, token, Trust::default())
    }

    /// The same, trusting only the authorities whose certificates are in a PEM file.
    pub fn connect_trusting(
        url: &str,
        token: Option<&str>,
        authorities: impl AsRef<Path>,
    ) -> Result<Self, Error> {
        Self::open(url, token, Trust::in_file(authorities.as_ref())?)
    }

    fn open(url: &str, token: Option<&str>, trust: Trust) -> Result<Self, Error> {
        let cluster = Cluster::new(url, Credentials { token: token.map(Into::into), trust })?;
        Ok(Self(Session::open(&cluster)?, cluster))
    }

    /// Makes some edits, all or none, and gives the number of nodes that each selected.
    pub fn edit(&mut self, edits: &[Edit]) -> Result<Vec<u64>, Error> {
        let edited = self.1.edit(edits.iter().map(|edit| &edit.0))?;
        edited.refusal.map_or(Ok(edited.selected), |refusal| Err(refusal.into()))
    }

    /// Runs a query. It has a result for each node in document order, or one result if it computes
    /// a number, string or boolean.
    pub fn query(&mut self, query: &Query, format: Format) -> Result<Results<'_>, Error> {
        let format = Some(match format {
            Format::Xml => session::Format::Xml,
            Format::Text => session::Format::Text,
            Format::Path => session::Format::Path,
            Format::Id => session::Format::Id,
            Format::Json => session::Format::Json,
        });
        let (xpath, settings) = (query.as_str().into(), query.settings().clone());
        let job = QueryJob { xpath, settings, format, null: true, ..QueryJob::default() };
        self.0.begin(Request::new(Job::Query(job)))?;
        Ok(Results { session: Some(&mut self.0), query: query.clone(), unread: VecDeque::new() })
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}

/// The results of a query, as they arrive. They are whole only if they end without an error.
/// Dropping them cancels the query.
pub struct Results<'c> {
    /// Gone after the last reply.
    session: Option<&'c mut Session>,
    query: Query,
    unread: VecDeque<u8>,
}

impl Results<'_> {
    fn read(&mut self) -> Result<Option<String>, Error> {
        let mut result = Vec::new();
        loop {
            self.unread.read_until(0, &mut result).expect("the bytes are in memory");
            if result.pop_if(|last| *last == 0).is_some() {
                let not_text = |_| ClusterError::Failed("a result is not UTF-8".into());
                return Ok(Some(String::from_utf8(result).map_err(not_text)?));
            }
            let Some(session) = self.session.take() else { return Ok(None) };
            match session.reply()? {
                Reply::Done { outcome: Ok(_), .. } => return Ok(None),
                Reply::Done {
                    outcome: Err(RequestError::Job(JobError::Query { error, .. })),
                    ..
                } => {
                    return Err(self.query.failed(Failure::Query(error)));
                }
                Reply::Done { outcome: Err(error), .. } => {
                    return Err(ClusterError::from(error).into());
                }
                Reply::Output { bytes, .. } => self.unread = Vec::from(bytes).into(),
                _ => {}
            }
            self.session = Some(session);
        }
    }
}

impl Iterator for Results<'_> {
    type Item = Result<String, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

impl Drop for Results<'_> {
    /// If the connection is broken, the next query says so.
    fn drop(&mut self) {
        if let Some(session) = &mut self.session {
            session.cancel().ok();
        }
    }
}

impl fmt::Debug for Results<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Results").field(&self.query).finish()
    }
}
