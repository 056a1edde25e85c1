//! The page's state, and how actions and the worker's reports change it. Nothing here draws.

mod address;
mod choices;
mod editing;
mod faults;
mod lesson;
mod linking;
mod live;
mod placement;
mod playback;
mod query;
mod relocating;
mod ring;
mod source;
mod tuning;
mod unfolded;

use std::{
    collections::{BTreeMap, VecDeque},
    rc::Rc,
};

use xgrove_core::{
    cluster::upkeep::Loads,
    simulator::{Mishap, Moment},
};

pub(crate) use self::{
    address::Address,
    choices::{Camera, Choice, Drawing, Folds, Pace, Selection, Tab, Theme, View},
    editing::edit_action,
    faults::describe_mishap,
    lesson::{Course, LESSONS, Lesson},
    linking::Direction,
    live::Live,
    placement::Pin,
    query::Query,
    source::{Kept, MAX_HELD, PASTED, SAMPLES, Source, unpack},
    tuning::{Measure, Ranking, Tune, Tuning},
    unfolded::{Entry, Item, PAGE, Unfolded},
};
use crate::data::{
    Absence, Asking, Completions, Contents, Cost, Document, Entries, Labelled, Mistake, OneIndex,
    Placed, Placing, Rank, Report, Run, Ticket,
    ring::{Ringing, Survey},
};

/// A larger document is first drawn as an icicle.
const MAX_FIRST_TREE: u32 = 500;

/// Something that the user does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Place(Placing),
    /// Changes the text in the query's box.
    Type(String),
    Ask(Asking),
    /// Asks what stands in the box. A view cannot say what that is, since it may lag behind the keys.
    AskTyped,
    /// Gets a live cluster's documents anew.
    Refetch,
    /// Selects, or lets go of what is selected already.
    Select(Option<Selection>),
    /// Moves the selection within a view.
    Move(View, Direction),
    /// Shows so many of a node's children.
    Fold(View, Rank, u32),
    FoldSelected(View),
    Look(View, Option<Camera>),
    Draw(Drawing),
    Enlarge(Option<View>),
    Show(Tab),
    Paint(Theme),
    /// Pauses at a step of the run.
    Seek(usize),
    PlayOrPause,
    Hasten(Pace),
    AllowFaults(bool),
    /// Arranges a mishap, or takes it back.
    Befall((Moment, Mishap)),
    /// Gives a fragment to a PE.
    MoveFragment(u16, u16),
    /// Takes one step of relocation.
    Relocate,
    KeepRelocating(bool),
    Ring(Ringing),
    Tune(Tune),
    /// Picks one of the choices of a lesson's question.
    Guess(usize),
    LeaveLesson,
    Dismiss,
}

/// It is cheap to clone, so that each view can hold on to the one that it has drawn.
#[derive(Clone)]
pub(crate) struct Model {
    pub address: Address,
    /// What is to be shown of each source that the worker has yet to open.
    pub openings: VecDeque<Address>,
    pub progress: f32,
    /// Why the last source was not opened.
    pub problem: Option<String>,
    pub warnings: Vec<String>,

    /// It has no classes until something is open.
    pub index: Rc<OneIndex>,
    pub document: Option<Rc<Document>>,
    /// Why a live cluster has sent none.
    pub absence: Option<Absence>,
    pub placed: Rc<Placed>,
    pub unfolded_document: Rc<Unfolded>,
    pub unfolded_index: Rc<Unfolded>,
    pub values: Rc<BTreeMap<Rank, String>>,
    pub entries: Option<Rc<Entries>>,
    pub completions: Rc<Completions>,
    /// What each of the address's edits cost.
    pub costs: Vec<Cost>,
    pub labelled: Rc<Labelled>,
    /// The last report on the ring, and what that answers.
    pub ring: Option<Rc<Result<Survey, String>>>,
    surveyed: Option<Ringing>,
    pub tuning: Tuning,
    pub live: Live,

    pub query: Query,
    /// The ticket of the run that the worker is busy with.
    pub awaited: Option<Ticket>,
    pub run: Option<Rc<Run>>,
    /// Why the query has no run.
    pub mistake: Option<Mistake>,
    /// The work that the query causes on each shard, and when a fragment last moved.
    pub loads: Loads,
    /// A move keeps the loads. Measured anew they would differ a little, and relocation might never end.
    is_measured: bool,
    pub moved_at: f64,
    pub step: usize,
    /// The step at which the next run begins.
    pub resume_at: usize,
    /// When the step began, in milliseconds.
    pub stepped_at: f64,
    /// Whether the user has asked for less motion.
    pub is_still: bool,
}

impl Model {
    pub(crate) fn new(address: Address, is_still: bool) -> Self {
        Self {
            address,
            openings: VecDeque::new(),
            progress: 0.0,
            problem: None,
            warnings: Vec::new(),
            index: Rc::default(),
            document: None,
            absence: None,
            placed: Rc::default(),
            unfolded_document: Rc::default(),
            unfolded_index: Rc::default(),
            values: Rc::default(),
            entries: None,
            completions: Rc::default(),
            costs: Vec::new(),
            labelled: Rc::default(),
            ring: None,
            surveyed: None,
            tuning: Tuning::default(),
            live: Live::default(),
            query: Query::default(),
            awaited: None,
            run: None,
            mistake: None,
            loads: Loads::default(),
            is_measured: false,
            moved_at: 0.0,
            step: 0,
            resume_at: 0,
            stepped_at: 0.0,
            is_still,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.index.classes.is_empty()
    }

    pub(crate) fn is_live(&self) -> bool {
        matches!(self.address.source, Source::Cluster(_))
    }

    /// Whether the worker has yet to report on something that is shown.
    pub(crate) fn is_busy(&self) -> bool {
        let awaits_ring = self.wanted_ring().is_some_and(|it| self.surveyed.as_ref() != Some(it));
        let is_fetching = self.live.is_fetching && self.live.lost.is_none();
        let awaits_tuning = self.awaits_forecast() || !self.wanted_pins().is_empty();
        self.awaited.is_some()
            || !self.openings.is_empty()
            || awaits_ring
            || awaits_tuning
            || is_fetching
    }

    pub(crate) fn wanted_ring(&self) -> Option<&Ringing> {
        (self.document.is_some() && self.address.enlarged == Some(View::Ring))
            .then_some(&self.address.ringing)
    }

    pub(crate) fn drawing(&self) -> Drawing {
        let is_large = self.document.as_ref().is_some_and(|it| it.tree.len() > MAX_FIRST_TREE);
        self.address.drawing.unwrap_or(if is_large && !self.is_editing() {
            Drawing::Icicle
        } else {
            Drawing::Tree
        })
    }

    pub(crate) fn act(&mut self, action: Action, now: f64) {
        let address = &mut self.address;
        match action {
            Action::Place(placing) => {
                if (Placing { replicas: placing.replicas, ..address.placing }) != placing {
                    (address.moved, address.mishaps, self.loads, self.is_measured) =
                        Default::default();
                }
                (address.placing, address.pause, address.is_drafted) = (placing, None, true);
            }
            Action::AllowFaults(is_breaking) => self.allow_faults(is_breaking),
            Action::Befall(mishap) => self.toggle(mishap),
            Action::MoveFragment(fragment, pe) => self.move_fragments([(fragment, pe)], now),
            Action::Relocate => self.relocate(now),
            Action::KeepRelocating(is_on) => address.relocates = is_on,
            Action::Ring(ringing) => address.ringing = ringing,
            Action::Tune(action) => self.tune(action),
            Action::Guess(choice) => {
                address.course.iter_mut().for_each(|it| it.guess = Some(choice))
            }
            Action::LeaveLesson => address.course = None,
            Action::Type(text) => self.type_query(text),
            Action::Ask(asking) => self.ask(asking, now),
            Action::AskTyped => self.ask(self.typed_asking(), now),
            Action::Refetch => self.live.is_fetching = true,
            Action::Select(selection) => {
                address.selection = selection.filter(|_| selection != address.selection);
                self.unfold();
            }
            Action::Move(view, direction) => {
                self.address.selection = self.neighbour(view, direction).or(self.address.selection);
                self.unfold();
            }
            Action::Fold(view, node, shown) => self.fold(view, node, shown),
            Action::FoldSelected(view) => self.fold_selected(view),
            Action::Look(view, Some(camera)) => _ = address.cameras.insert(view, camera),
            Action::Look(view, None) => _ = address.cameras.remove(&view),
            Action::Draw(drawing) => {
                address.drawing = Some(drawing);
                address.cameras.remove(&View::Document);
            }
            Action::Enlarge(view) => {
                address.enlarged = view;
                address.cameras.clear();
                self.unfold();
            }
            Action::Show(tab) => address.tab = tab,
            Action::Paint(theme) => address.theme = theme,
            Action::Seek(step) => self.seek(step, now),
            Action::PlayOrPause => self.play_or_pause(now),
            Action::Hasten(pace) => (address.pace, self.stepped_at) = (pace, now),
            Action::Dismiss => (self.problem, self.warnings) = (None, Vec::new()),
        }
    }

    /// Shows other documents, and keeps all that does not come from the old ones.
    fn replace_contents(&mut self, Contents { index, document }: Contents) {
        let fresh = Self::new(self.address.clone(), self.is_still);
        let Self { openings, problem, warnings, tuning, live, query, .. } =
            std::mem::replace(self, fresh);
        (self.openings, self.problem, self.warnings) = (openings, problem, warnings);
        (self.tuning, self.live, self.query) = (tuning.for_other_documents(), live, query);
        self.index = Rc::new(index);
        match document {
            Ok(document) => self.document = Some(Rc::new(document)),
            Err(absence) => self.absence = Some(absence),
        }
        self.unfold();
    }

    fn take_opened(&mut self, contents: Contents, warnings: Vec<String>) {
        let Some(address) = self.openings.pop_front() else { return };
        let before = std::mem::replace(&mut self.address, address);
        let is_same = before.source == self.address.source
            || (self.is_live() && matches!(before.source, Source::Cluster(_)));
        let typed =
            self.query.typed.take().filter(|_| is_same && before.asking == self.address.asking);
        self.tuning = if is_same { self.tuning.for_other_worker() } else { Tuning::default() };
        (self.live, self.problem, self.warnings) = (Live::default(), None, warnings);
        self.replace_contents(contents);
        self.follow_address(&before.asking);
        self.query.typed = typed;
    }

    pub(crate) fn take(&mut self, report: Report, now: f64) {
        match report {
            Report::Ready | Report::Checked(_) => {}
            Report::Status { status, is_outdated } => self.take_status(status, is_outdated),
            Report::Lost(cause) => self.take_loss(cause),
            Report::Progress(progress) => self.progress = progress,
            Report::Opened { contents, warnings } => self.take_opened(contents, warnings),
            Report::Refetched(contents) => {
                // Ranks mean other nodes now, unless the documents have only been placed anew.
                if contents.index.node_count() != self.index.node_count() {
                    (self.address.selection, self.address.folds) = Default::default();
                }
                (self.live.is_fetching, self.live.is_outdated) = (false, false);
                self.replace_contents(contents);
            }
            Report::Refused(problem) => {
                // A step that cannot be shown must not keep the student from the next.
                if let Some(course) = self.openings.pop_front().and_then(|it| it.course) {
                    self.address.course = Some(course);
                }
                (self.problem, self.progress) =
                    (Some(problem).filter(|_| self.openings.is_empty()), 0.0);
            }
            Report::Placed(placed) => {
                self.placed = Rc::new(placed);
                // A live run has happened, wherever its shards lie now.
                if !self.is_live() {
                    self.run = None;
                }
                self.unfold();
            }
            Report::Ran(ticket, outcome) => self.take_run(ticket, outcome, now),
            Report::Values(values) => self.values = Rc::new(values.into_iter().collect()),
            Report::Inspected(entries) => self.entries = Some(Rc::new(entries)),
            Report::Ring(ringing, survey) => {
                (self.surveyed, self.ring) = (Some(ringing), Some(Rc::new(survey)))
            }
            Report::Forecast(trial, outcome) => self.tuning.take_forecast(trial, outcome),
            Report::Compared(trial, cost) => self.take_pin_cost(trial, cost),
            Report::Curve(curve) => self.tuning.curve = Rc::new(curve),
            Report::Tuned(outcome) => self.take_ranking(outcome),
            Report::Applied(outcome) => self.take_applied(outcome),
            Report::Edited(costs) => self.costs = costs,
            Report::Labelled(labelled) => self.labelled = Rc::new(labelled),
            Report::Completions(completions) => self.completions = Rc::new(completions),
            Report::Crashed(cause) => {
                let problem = Some(format!("the page's engine has stopped: {cause}"));
                *self = Self { problem, ..Self::new(self.address.clone(), self.is_still) };
            }
        }
    }

    /// When the run's next step or the next move is due.
    pub(crate) fn next_tick_at(&self) -> Option<f64> {
        self.next_step_at().into_iter().chain(self.next_move_at()).reduce(f64::min)
    }

    /// Does the one that is due first.
    pub(crate) fn tick(&mut self, now: f64) {
        match self.next_move_at() {
            due @ Some(_) if due == self.next_tick_at() => self.relocate(now),
            _ => self.advance(now),
        }
    }

    /// Shows another state of the source that is open.
    pub(crate) fn go_to(&mut self, address: Address, now: f64) {
        self.is_measured &=
            (&address.asking, address.placing) == (&self.address.asking, self.address.placing);
        let before = self.asking().clone();
        (self.address, self.moved_at) = (address, now);
        self.follow_address(&before);
        self.follow_cluster();
        self.unfold();
        self.rewind(now);
    }

    /// Says what a link that has just been copied does not hold.
    pub(crate) fn warn_of_link(&mut self) {
        self.warnings = self.address.left_out_of_link();
        if !self.tuning.ranking.candidates.is_empty() {
            self.warnings.push("the link does not hold the ranking, which Tune finds again".into());
        }
        if self.typed_asking() != self.address.asking {
            let query = &self.address.asking.query;
            self.warnings.push(format!("the link holds the last query that ran, which is {query}"));
        }
    }

    /// The nodes whose values are on the page.
    pub(crate) fn wanted_values(&self) -> Vec<Rank> {
        let Some(document) = &self.document else { return Vec::new() };
        let is_leaf = |&node: &Rank| !self.index.class(document.class(node)).kind.is_container();
        self.unfolded_document.nodes().filter(is_leaf).chain(self.selected_node()).collect()
    }
}
