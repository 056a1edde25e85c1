//! Runs a set of requests on a simulated cluster, checks the answers, and says what they cost.

use std::{collections::BTreeMap, num::NonZeroU16, time::Duration};

use xgrove_core::{
    placement::{PeId, Plan},
    protocol::{Address, PositionMethod, Reply, Request, Strategy, Tally},
    session::Job,
    simulator::{Setup, Simulation},
};

use crate::{Result, xmark::Xmark};

/// The size of the papers' cluster.
pub(crate) const PES: u16 = 12;
const DETECTORS: u16 = 5;

/// Jobs that are begun together, each with what one process answers.
pub(crate) struct Workload(Vec<(Job, Vec<u8>)>);

impl Workload {
    pub(crate) fn new(xmark: &Xmark, jobs: impl IntoIterator<Item = Job>) -> Result<Self> {
        let answered = |job| xmark.answer(&job).map(|answer| (job, answer));
        Ok(Self(jobs.into_iter().map(answered).collect::<Result<_>>()?))
    }
}

#[derive(Clone)]
pub(crate) struct Cost {
    /// Until the last answer is complete.
    pub time: Duration,
    pub traffic: Tally,
    /// For how long the HOST worked.
    pub host: Duration,
    /// The same for the busiest DETECTOR.
    pub detector: Duration,
    /// The same for each PE.
    pub pes: Vec<Duration>,
}

impl Cost {
    pub(crate) fn busiest_pe(&self) -> Duration {
        self.pes.iter().copied().max().unwrap_or_default()
    }
}

pub(crate) struct Cluster {
    pub simulation: Simulation,
    pes: u16,
}

impl Cluster {
    pub(crate) fn new(xmark: &Xmark, plan: impl Into<Plan>, pes: u16) -> Result<Self> {
        let setup = Setup { detectors: DETECTORS, ..Setup::new(NonZeroU16::try_from(pes)?) };
        Ok(Self { simulation: Simulation::by_plan(&xmark.index, &plan.into(), setup)?, pes })
    }

    pub(crate) fn run(&mut self, workload: &Workload, strategy: Strategy) -> Result<Cost> {
        self.run_with(workload, strategy, None)
    }

    pub(crate) fn run_with(
        &mut self,
        workload: &Workload,
        strategy: Strategy,
        position: Option<PositionMethod>,
    ) -> Result<Cost> {
        let nodes = [Address::Host(0)].into_iter().chain((0..DETECTORS).map(Address::Detector));
        let nodes = nodes.chain((0..self.pes).map(|id| Address::Pe(PeId(id))));
        let simulation = &mut self.simulation;
        let before = Vec::from_iter(nodes.map(|node| (node, simulation.busy_time(node))));
        let (start, earlier) = (simulation.now(), simulation.traffic());

        // What each request has yet to print.
        let mut awaited = BTreeMap::new();
        for (job, answer) in &workload.0 {
            let request = Request { strategy, position, ..Request::new(job.clone()) };
            awaited.insert(simulation.submit(request), answer.as_slice());
        }
        while !awaited.is_empty() {
            match simulation.next_reply().ok_or("a request never ended")? {
                Reply::Output { id, bytes } => {
                    let rest = awaited.get_mut(&id).ok_or("output came after the end")?;
                    *rest = rest.strip_prefix(&*bytes).ok_or("an answer is wrong")?;
                }
                Reply::Done { id, outcome, .. } => {
                    outcome?;
                    awaited
                        .remove(&id)
                        .filter(|rest| rest.is_empty())
                        .ok_or("an answer is short")?;
                }
                Reply::Remark { .. } | Reply::Trace { .. } => {}
            }
        }
        let time = simulation.now() - start;
        // The last messages belong to this workload, and must not delay the next.
        while simulation.next_reply().is_some() {}

        let busy =
            Vec::from_iter(before.iter().map(|&(node, then)| simulation.busy_time(node) - then));
        let ((detectors, pes), now) = (busy[1..].split_at(DETECTORS.into()), simulation.traffic());
        Ok(Cost {
            time,
            traffic: Tally {
                lookups: now.lookups - earlier.lookups,
                messages: now.messages - earlier.messages,
                bytes: now.bytes - earlier.bytes,
            },
            host: busy[0],
            detector: detectors.iter().copied().max().unwrap_or_default(),
            pes: pes.to_vec(),
        })
    }
}
