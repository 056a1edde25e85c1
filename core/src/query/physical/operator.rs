//! The operators of a plan, and views of those whose operands have several roles.

use alloc::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Portable;
use crate::{
    navigate::Axis,
    query::{
        functions::Function,
        tree::{Operands, Subtree},
    },
    scalar::{Arithmetic, Check, Comparison},
    value::{Atom, Window},
};

/// An operator of a plan, with its operands.
pub type Op<'p> = Subtree<'p, Operator>;
pub(crate) type Ops<'p> = Operands<'p, Operator>;

/// What an operator does. Each is evaluated for a batch of contexts at once.
#[derive(Debug, Serialize, Deserialize)]
pub enum Operator {
    /// The context nodes.
    Context,
    /// The roots of their documents.
    Root,
    /// Passes the nodes of its first operand through the others, which are stages.
    Path,
    /// The nodes of any operand.
    Union,
    /// Joins some tokens with the attributes of type ID, by hash.
    Id,

    /// A stage that follows an axis. Its operands are its predicates.
    Step {
        /// The direction.
        axis: Axis,
        /// The place of its node test in the plan's list.
        test: usize,
        /// How it finds its nodes.
        access: Access,
    },
    /// A stage of predicates alone.
    Filter,
    /// A stage that has the PEs pass nodes through its operands, which are stages, without the HOST.
    Walk,

    /// A predicate that keeps consecutive positions.
    Window(Window),
    /// A predicate that tests its operand at each position.
    Positional {
        /// Whether the test looks at the node too.
        uses_node: bool,
        /// The test as a plan of its own, if a walk takes it along.
        #[serde(skip)]
        portable: Option<Portable>,
    },

    /// Each operand sees only the contexts that passed those before it.
    And,
    /// Each operand sees only the contexts that failed those before it.
    Or,
    /// The contexts that fail its operand.
    Not,
    /// Follows a path from all contexts at once, and then back to those that got to its end.
    SemiJoin,
    /// Checks the contexts' string values where they lie.
    Scan(Arc<Check>),
    /// Tests one node of each class in place of all, or of each stretch with one prefix.
    OnClasses {
        /// Whether the test depends on the prefix.
        uses_prefix: bool,
    },

    /// Whether a context has any of some nodes.
    Exists,
    /// Checks a string, or the string value of the first of some nodes without holding it.
    Test(Arc<Check>),
    /// Whether some item on the left and some item on the right compare so.
    Compare(Comparison),
    /// The same value for every context.
    Constant(Atom),
    /// How many nodes a context has.
    Count,
    /// How many different items two operands have together, in time for the shorter one.
    CountUnion,
    /// The sum of some nodes' numbers, added in document order.
    Sum,
    /// The string value of the first of some nodes.
    StringValue,
    /// The length of that, without holding it.
    Length,
    /// An item for each of some nodes.
    Values(Items),
    /// Operators on numbers, applied from left to right.
    Arithmetic(SmallVec<[Arithmetic; 8]>),
    /// A function's kernel.
    Call(Function),
    /// Its first operand gives each context one node at most. The second is computed once from each
    /// of those nodes, and kept for later batches.
    Once,

    /// Hands a predicate to several workers, each of which tests a part of the nodes.
    // It never travels, and serde numbers variants rightly only if a skipped one is the last.
    #[serde(skip)]
    Exchange(Exchange),
}

/// How a step finds its nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Access {
    /// In the 1-Index alone, provided that it starts from whole extents, as the roots are.
    Classes,
    /// By a join on a column.
    Join,
    /// By passing nodes from PE to PE.
    Walk,
}

/// Where an exchange sends its work. What comes back is merged in the order of the parts.
#[derive(Debug)]
pub enum Exchange {
    /// To the threads of this process, if there is enough of it.
    Threads,
    /// To the PEs, as this plan. Each tests the subtrees that it holds whole.
    Pes(Portable),
}

/// What stands for a node in a column of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Items {
    /// Its string value.
    Strings,
    /// That value as a number.
    Numbers,
    /// A string that no other node has.
    Identities,
}

/// An [`Operator::Step`].
#[derive(Clone, Copy)]
pub(crate) struct Step<'p> {
    pub op: Op<'p>,
    pub axis: Axis,
    pub test: usize,
    pub access: Access,
    pub predicates: Predicates<'p>,
}

/// The operands of a step or a filter.
#[derive(Clone, Copy)]
pub(crate) struct Predicates<'p> {
    /// Those before any that speaks of a position. They run on whole sets.
    pub leading: Ops<'p>,
    /// The rest.
    pub counted: Ops<'p>,
}

impl Predicates<'_> {
    /// How many nodes from the start (or else the end) of the axis are all that can matter.
    pub(crate) fn horizon(self) -> Option<(u64, bool)> {
        let Operator::Window(window) = self.counted.first()?.kind() else { return None };
        window.horizon()
    }
}

impl<'p> Op<'p> {
    #[inline]
    pub(crate) fn as_step(self) -> Option<Step<'p>> {
        let Operator::Step { axis, test, access } = *self.kind() else { return None };
        Some(Step { op: self, axis, test, access, predicates: self.predicates() })
    }

    #[inline]
    pub(crate) fn predicates(self) -> Predicates<'p> {
        let (leading, counted) = self.operands().split_before(Self::counts);
        Predicates { leading, counted }
    }

    /// Whether it is a predicate that speaks of positions.
    #[inline]
    pub(crate) fn counts(self) -> bool {
        matches!(self.kind(), Operator::Window(_) | Operator::Positional { .. })
    }

    #[inline]
    pub(crate) fn gives_nodes(self) -> bool {
        use Operator::*;
        matches!(self.kind(), Context | Root | Path | Union | Id)
    }

    /// Whether it is computed once for each document.
    pub(super) fn is_per_document(self) -> bool {
        matches!(self.kind(), Operator::Once) && matches!(self.operand(0).kind(), Operator::Root)
    }
}
