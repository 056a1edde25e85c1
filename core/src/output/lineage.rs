//! The ancestors of a batch of nodes, and the position of each among its siblings.
//!
//! The children that a node has of one class are consecutive instances, so a position is the
//! distance from the first of them. Those are searched for all together, in a few rounds of needs
//! whose size follows the batch and not the number of siblings.

use alloc::vec::Vec;

use crate::{
    index::{ClassId, Fault, Node, NodeSet, Run},
    navigate::{Navigator, Places},
};

/// How many places a search looks at in one round.
const PROBES: u64 = 8;

/// A node of the batch, or an ancestor of one.
pub(super) struct LineageNode {
    pub node: Node,
    /// The place of its parent among the members. A document has its own.
    pub parent: usize,
    /// The instance of its document.
    pub document: u64,
    /// From 1, among the siblings of its class.
    pub position: u64,
}

pub(super) struct Lineage {
    pub set: NodeSet,
    /// One for each node of the set.
    pub members: Vec<LineageNode>,
    /// The place of each node of the batch, or of a namespace node's element.
    pub listed: Vec<usize>,
}

impl Lineage {
    pub(super) async fn of(navigator: &Navigator<'_>, nodes: &[Node]) -> Result<Self, Fault> {
        let stored =
            nodes.iter().map(|&node| match navigator.classes.namespace_node(node.class()) {
                Some((element, _)) => Node::new(element, node.instance()),
                None => node,
            });
        let (listed, places) = NodeSet::with_places(&stored.collect::<Vec<_>>());
        let set = with_ancestors(navigator, &listed).await?;
        let below = set.of_classes(|class| class != ClassId::DOCUMENT);
        let mut lineage = Self { set, members: Vec::new(), listed: Vec::new() };
        let found = lineage.find(listed.nodes())?;
        lineage.listed = places.into_iter().map(|place| found[place]).collect();
        let parents = lineage.find(navigator.parents(&below).await?)?;

        let documents = lineage.set.runs_of(ClassId::DOCUMENT).iter().flat_map(|run| run.nodes());
        let members = &mut lineage.members;
        members.reserve(lineage.set.count() as usize);
        for (parent, node) in documents.enumerate() {
            members.push(LineageNode { node, parent, document: node.instance(), position: 1 });
        }
        // Classes are in pre-order, so a parent is there before its children.
        for (node, parent) in below.nodes().zip(parents) {
            let document = members.get(parent).ok_or(Fault::BrokenTree)?.document;
            members.push(LineageNode { node, parent, document, position: 1 });
        }
        lineage.find_positions(navigator).await?;
        Ok(lineage)
    }

    /// The places of some members.
    pub(super) fn find(&self, nodes: impl IntoIterator<Item = Node>) -> Result<Vec<usize>, Fault> {
        let mut places = Places::new(&self.set);
        nodes.into_iter().map(|node| places.expect(node)).collect()
    }

    async fn find_positions(&mut self, navigator: &Navigator<'_>) -> Result<(), Fault> {
        let classes = navigator.classes;
        let is_counted = |class| classes.kind(class).is_child() && !classes.is_one_each(class);
        let are_alike = |a: &LineageNode, b: &LineageNode| {
            a.parent == b.parent && a.node.class() == b.node.class()
        };

        // The first sibling lies after the member before, and at the latest is the first member.
        let (mut searches, mut after) = (Vec::new(), Node::FIRST);
        for siblings in self.members.chunk_by(are_alike) {
            let LineageNode { node, parent, .. } = siblings[0];
            if is_counted(node.class()) {
                let start = after.max(Node::new(node.class(), 0));
                let least = self.members[parent].node.0;
                searches.push(Search { among: Run { start, end: node }, least });
            }
            after = siblings[siblings.len() - 1].node.plus(1);
        }
        narrow_to_children(navigator, &mut searches).await?;
        let mut firsts = search(searches, async |nodes| parent_column(navigator, nodes).await)
            .await?
            .into_iter();
        for siblings in self.members.chunk_by_mut(are_alike) {
            if is_counted(siblings[0].node.class())
                && let Some(first) = firsts.next()
            {
                siblings.iter_mut().for_each(|member| member.position += member.node.0 - first.0);
            }
        }
        Ok(())
    }

    /// Adds to the position of some members, given in order, their earlier siblings of another class.
    pub(super) async fn count_along(
        &mut self,
        navigator: &Navigator<'_>,
        others: &[(usize, ClassId)],
    ) -> Result<(), Fault> {
        if others.is_empty() {
            return Ok(());
        }
        let members = others.iter().map(|&(place, _)| &self.members[place]);
        let keys = navigator.keys(&members.clone().map(|member| member.node).collect()).await?;
        let extents = others.iter().map(|&(_, class)| navigator.classes.extent(class));
        let parents = members.map(|member| self.members[member.parent].node);
        let firsts =
            extents.clone().zip(parents).map(|(among, parent)| Search { among, least: parent.0 });
        let firsts =
            search(firsts.collect(), async |nodes| parent_column(navigator, nodes).await).await?;
        let nexts = extents.zip(keys).map(|(among, key)| Search { among, least: key.0 });
        let key_column = async |nodes: &NodeSet| {
            Ok(navigator.keys(nodes).await?.iter().map(|key| key.0).collect())
        };
        let nexts = search(nexts.collect(), key_column).await?;
        for ((&(place, _), first), next) in others.iter().zip(firsts).zip(nexts) {
            self.members[place].position += next.0.saturating_sub(first.0);
        }
        Ok(())
    }
}

async fn with_ancestors(navigator: &Navigator<'_>, nodes: &NodeSet) -> Result<NodeSet, Fault> {
    let (mut runs, mut levels) = (nodes.runs().to_vec(), navigator.levels(nodes));
    let (deepest, mut frontier) = levels.pop().unwrap_or_default();
    for depth in (0..deepest).rev() {
        frontier = navigator.parent_set(&frontier).await?;
        runs.extend_from_slice(frontier.runs());
        if let Some((_, level)) = levels.pop_if(|level| level.0 == depth) {
            frontier = frontier.union(&level);
        }
    }
    Ok(NodeSet::from_runs(runs))
}

async fn parent_column(navigator: &Navigator<'_>, nodes: &NodeSet) -> Result<Vec<u64>, Fault> {
    Ok(navigator.parents(nodes).await?.into_iter().map(|parent| parent.0).collect())
}

/// Looks for the first node of a run whose entry in an ascending column is at least so much, or
/// else for the run's end.
struct Search {
    among: Run,
    least: u64,
}

impl Search {
    fn is_open(&self) -> bool {
        self.among.start < self.among.end
    }

    /// Evenly spaced, from the first node to the last.
    fn probes(&self) -> impl Iterator<Item = Node> + use<> {
        let (start, length) = (self.among.start, self.among.count());
        (0..length.min(PROBES)).map(move |at| {
            start.plus(if length <= PROBES { at } else { at * (length - 1) / (PROBES - 1) })
        })
    }
}

/// Starts each of some sorted searches for a parent's first child where that run of children does.
async fn narrow_to_children(
    navigator: &Navigator<'_>,
    searches: &mut [Search],
) -> Result<(), Fault> {
    let is_wide = |search: &Search| search.among.count() > PROBES;
    let wide = searches.iter().filter(|search| is_wide(search));
    let parents: NodeSet = wide.clone().map(|search| Node(search.least)).collect();
    let mut classes: Vec<ClassId> = wide.map(|search| search.among.class()).collect();
    classes.dedup();
    let children = navigator.children(&parents, &classes).await?;
    let mut runs = children.runs().iter().peekable();
    for search in searches.iter_mut().filter(|search| is_wide(search)) {
        while runs.next_if(|run| run.end <= search.among.end).is_some() {}
        let run =
            runs.peek().filter(|run| run.start <= search.among.end).ok_or(Fault::BrokenTree)?;
        search.among.start = search.among.start.max(run.start);
    }
    Ok(())
}

/// Does many searches at once, with one reading of the column for each round.
async fn search(
    mut searches: Vec<Search>,
    column: impl AsyncFn(&NodeSet) -> Result<Vec<u64>, Fault>,
) -> Result<Vec<Node>, Fault> {
    while searches.iter().any(Search::is_open) {
        let probes: NodeSet = searches.iter().flat_map(Search::probes).collect();
        let (entries, mut places) = (column(&probes).await?, Places::new(&probes));
        for search in &mut searches {
            for probe in search.probes() {
                if entries[places.expect(probe)?] >= search.least {
                    search.among.end = probe;
                    break;
                }
                search.among.start = probe.plus(1);
            }
        }
    }
    Ok(searches.into_iter().map(|search| search.among.end).collect())
}
