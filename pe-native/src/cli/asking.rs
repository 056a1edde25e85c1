//! Has PEs do a job, simulated ones or a cluster's, and the arguments that say which and how.

use std::{num::NonZeroU16, path::PathBuf, time::Duration};

use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
};
use xgrove_core::{
    placement::Scheme,
    protocol::{PositionMethod, Reply, Request, RequestError, Stats, Strategy},
    session::{Job, JobError, MalformedAnswer, Sink},
    simulator::{RingSimulation, Setup, Simulation},
};

use super::{
    failure::{Failure, Outcome, note},
    output::Console,
    placing::PlacementFlags,
    reading::ReadFlags,
    units::seconds,
};
use crate::{
    ClusterError,
    client::{Cluster, Session},
};

#[derive(Args)]
#[command(next_help_heading = "Running on PEs")]
pub(super) struct QueryFlags {
    /// Run on this many simulated PEs in this process
    #[arg(long, value_name = "N")]
    pes: Option<NonZeroU16>,
    /// Simulate this many DETECTORs [default: 1]
    #[arg(long, value_name = "N", requires = "pes")]
    detectors: Option<NonZeroU16>,
    /// Start from the 1-Index, or walk from the root
    #[arg(long, default_value = "direct", value_parser = named(Strategy::ALL))]
    strategy: Strategy,
    /// How a walk evaluates a position that no single PE can see [default: the planner picks]
    #[arg(long, value_name = "METHOD", value_parser = named(PositionMethod::ALL))]
    position: Option<PositionMethod>,
    /// Fail if a cluster takes longer than this for a query
    #[arg(long, value_name = "SECONDS", value_parser = seconds, conflicts_with = "pes")]
    timeout: Option<Duration>,
    #[command(flatten)]
    placing: PlacementFlags,
}

fn named<T: Copy + Send + Sync + 'static, const N: usize>(
    all: [(T, &'static str); N],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.map(|(_, name)| name)).try_map(move |text| {
        all.iter().find(|(_, name)| *name == text).map(|&(value, _)| value).ok_or("no such name")
    })
}

impl QueryFlags {
    /// The HOST to ask about some sources, unless this process answers by itself.
    pub(super) fn host(&self, reading: &ReadFlags, sources: &[PathBuf]) -> Outcome<Option<Host>> {
        let wrong = |message: &str| Err(Failure::Usage(message.into()));
        if self.placing.is_given() && self.placing.pes_or(self.pes)?.is_none() {
            return wrong("placement options need --pes N; a cluster is placed by `xgrove load`");
        }
        if self.position.is_some() && self.strategy != Strategy::Walk {
            note("--position makes a difference only with --strategy walk");
        }
        let pes = match (self.placing.pes_or(self.pes)?, reading.access.sole_cluster(sources)?) {
            (Some(pes), _) => pes,
            (None, Some(cluster)) => return Ok(Some(Host::of(&cluster)?)),
            _ if self.timeout.is_some() => {
                return wrong("--timeout needs a cluster's URL as the only source");
            }
            _ if self.strategy == Strategy::Walk => NonZeroU16::MIN,
            _ => return Ok(None),
        };
        let (plan, replicas) = (self.placing.plan(pes)?, self.placing.replicas_on(pes)?);
        let setup =
            Setup { detectors: self.detectors.map_or(1, u16::from), replicas, ..Setup::new(pes) };
        let index = reading.open(sources)?.index;
        self.placing.check_data(&plan, &index)?;
        if let (Scheme::Dht(paging), true) = (plan.scheme, plan.classes.is_empty()) {
            let failed =
                |error: xgrove_core::ring::RingError| ClusterError::from(RequestError::from(error));
            let mut ring =
                RingSimulation::new(setup, paging.places, paging.splits_paths).map_err(failed)?;
            // The last peer publishes, and the first is asked.
            ring.publish(u32::from(pes.get()) - 1, "", &index, paging).map_err(failed)?;
            return Ok(Some(Host::Ring(Box::new(ring))));
        }
        let simulation = Simulation::by_plan(&index, &plan, setup)?;
        Ok(Some(Host::Simulated(Box::new(simulation))))
    }

    pub(super) fn request(&self, job: Job) -> Request {
        let Self { strategy, position, timeout: deadline, .. } = *self;
        Request { strategy, position, deadline, ..Request::new(job) }
    }
}

/// Whoever takes requests.
pub(super) enum Host {
    Simulated(Box<Simulation>),
    Ring(Box<RingSimulation>),
    Real(Box<Session>),
}

impl Host {
    pub(super) fn of(cluster: &Cluster) -> Outcome<Self> {
        Ok(Self::Real(Box::new(Session::open(cluster)?)))
    }

    /// Prints a request's output. Gives whether it found anything, and what work it took.
    pub(super) fn print(&mut self, request: Request) -> Outcome<(bool, Stats)> {
        let mut console = Console::new();
        let outcome = self.run(request, &mut console)?;
        console.conclude(outcome)
    }

    /// Reads all of a request's output with a decoder.
    pub(super) fn fetch<T>(
        &mut self,
        request: Request,
        decode: fn(&[u8]) -> Result<T, MalformedAnswer>,
    ) -> Outcome<T> {
        let mut bytes = Vec::new();
        self.run(request, &mut bytes)??;
        Ok(decode(&bytes).map_err(|cause| ClusterError::Failed(cause.to_string()))?)
    }

    /// Runs a request to its end. If the sink is closed, that is the inner error.
    fn run(
        &mut self,
        request: Request,
        sink: &mut impl Sink,
    ) -> Outcome<Result<(bool, Stats), JobError>> {
        let failed = |cause: &str| Failure::from(ClusterError::Failed(cause.into()));
        match self {
            Self::Simulated(simulation) => drop(simulation.submit(request)),
            Self::Ring(ring) => drop(ring.submit(0, request)),
            Self::Real(session) => session.begin(request)?,
        }
        loop {
            let reply = match self {
                Self::Simulated(simulation) => simulation
                    .next_reply()
                    .ok_or_else(|| failed("the simulated query never ended"))?,
                Self::Ring(ring) => {
                    ring.next_reply().ok_or_else(|| failed("the simulated ring has stopped"))?
                }
                Self::Real(session) => session.reply()?,
            };
            match reply {
                Reply::Output { bytes, .. } if sink.write(&bytes).is_err() => {
                    return Ok(Err(JobError::Closed));
                }
                Reply::Remark { remark, .. } => sink.remark(remark),
                Reply::Done { outcome: Ok(has_found), stats, .. } => {
                    return Ok(Ok((has_found, stats)));
                }
                Reply::Done { outcome: Err(RequestError::Job(JobError::Closed)), .. } => {
                    return Err(failed("the HOST has stopped the output"));
                }
                Reply::Done {
                    outcome: Err(RequestError::Job(error @ JobError::Query { .. })),
                    ..
                } => return Err(error.into()),
                Reply::Done { outcome: Err(error), .. } => {
                    return Err(ClusterError::from(error).into());
                }
                Reply::Output { .. } | Reply::Trace { .. } => {}
            }
        }
    }
}
