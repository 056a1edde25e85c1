//! Runs the page's queries on a simulated cluster, a piece of work at a time.

use xgrove_core::{index::Fault, placement::Plan, protocol::RequestError, simulator::Simulation};

use super::{Collection, Inquiry, Next};
use crate::data::{Placing, Report, Staging};

#[derive(Default)]
pub(super) struct Simulated {
    pub wanted: Option<Staging>,
    /// What the page has been told of, and once it has been built, its cluster.
    placed: Option<(Placing, Plan)>,
    simulation: Option<Simulation>,
}

impl Simulated {
    /// Gives nothing once the inquiry is over.
    pub(super) fn work(
        &mut self,
        collection: &Collection,
        inquiry: &mut Inquiry,
        tell: fn(&Report),
    ) -> Option<Next> {
        self.advance(collection, inquiry, tell).unwrap_or_else(|fault| {
            inquiry.fail(RequestError::Job(fault.into()));
            None
        })
    }

    fn advance(
        &mut self,
        collection: &Collection,
        inquiry: &mut Inquiry,
        tell: fn(&Report),
    ) -> Result<Option<Next>, Fault> {
        let Some(Staging { plan, placing, mishaps }) = &self.wanted else {
            return Ok(Some(Next::Wait));
        };
        let opened = collection.opened.as_ref().ok_or(Fault::NoSuchSegment)?;
        if self.placed.as_ref().is_none_or(|it| (&it.0, &it.1) != (placing, plan)) {
            // The old shards go first, to make room.
            (self.placed, self.simulation) = (None, None);
            tell(&Report::Placed(opened.place(*placing, plan)?));
            self.placed = Some((*placing, plan.clone()));
            // Splitting the index takes far longer than placing it, so a slider in motion is waited for.
            return Ok(Some(Next::After(120)));
        }
        let Some(simulation) = &mut self.simulation else {
            self.simulation = Some(Simulation::by_plan(&opened.index, plan, placing.setup())?);
            return Ok(Some(Next::Now));
        };
        if !std::mem::replace(&mut inquiry.is_staged, true) {
            simulation.reset()?;
            mishaps.iter().for_each(|&(moment, mishap)| simulation.foresee(moment, mishap));
        }
        inquiry.go_on(|request| simulation.submit(request));
        let (was_traced, has_more) = (inquiry.is_traced(), simulation.step());
        while let Some(reply) = simulation.take_reply() {
            inquiry.take(reply, true);
        }
        if was_traced && !inquiry.is_traced() {
            inquiry.run.loads = simulation.loads().clone();
            // The HOST never hears of the work in an attempt that it gives up.
            for (tally, lookups) in inquiry.run.stats.pes.iter_mut().zip(simulation.lookups()) {
                tally.lookups = lookups;
            }
        }
        Ok((has_more || !inquiry.is_over()).then_some(Next::Now))
    }
}
