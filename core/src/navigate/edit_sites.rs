//! What an edit asks about the places that it changes.

use alloc::{collections::BTreeMap, string::String, vec, vec::Vec};

use super::{Halt, Navigator, Outcome, Places};
use crate::index::{ClassId, Fault, Kind, Node, NodeSet, OrderKey, Texts};

impl Navigator<'_> {
    /// What a prefix stands for at each of some nodes; the empty string if nothing.
    pub(crate) async fn bindings_at(&self, nodes: &[Node], prefix: &str) -> Result<Texts, Fault> {
        let names = self.classes.names_like(Kind::Declaration, prefix);
        if names.is_empty() {
            return Ok(Texts::repeat(b"", nodes.len()));
        }
        let set: NodeSet = nodes.iter().copied().collect();
        let (mut texts, _) = self.inherited(&set, names.start).await.map_err(Halt::into_fault)?;
        let mut places = Places::new(&set);
        let spans = nodes.iter().map(|&node| Ok(texts.spans[places.expect(node)?].clone()));
        texts.spans = spans.collect::<Result<_, Fault>>()?;
        Ok(texts)
    }

    /// The classes of each node's declarations and attributes, in order.
    pub(crate) async fn start_tags(&self, nodes: &[Node]) -> Result<Vec<Vec<ClassId>>, Fault> {
        let tags = async {
            let set: NodeSet = nodes.iter().copied().collect();
            let names = self.classes.names_of_kinds(Kind::Attribute, Kind::Declaration);
            let below = set.classes().flat_map(|class| self.classes.children_named(class, &names));
            let mut classes: Vec<ClassId> = below.copied().collect();
            classes.sort_unstable();
            let found = self.children(&set, &classes).await?;
            let (parents, listed) = (self.parents(&found).await?, found.to_vec());
            let (mut tags, mut places) =
                (vec![Vec::new(); set.count() as usize], Places::new(&set));
            for at in self.order(&found).await? {
                tags[places.expect(parents[at as usize])?].push(listed[at as usize].class());
            }
            let tag = |&node| Ok(tags[places.expect(node)?].clone());
            nodes.iter().map(tag).collect::<Outcome<_>>()
        };
        tags.await.map_err(Halt::into_fault)
    }

    /// The text nodes that have one of some keys and a parent of the class beside it, each with its
    /// depth and its value.
    pub(crate) async fn texts_at(
        &self,
        wanted: impl Iterator<Item = (OrderKey, ClassId)>,
    ) -> Result<BTreeMap<(OrderKey, u32), String>, Fault> {
        let names = self.classes.names_of_kinds(Kind::Text, Kind::Text);
        let (mut keys, mut classes): (Vec<_>, Vec<_>) = wanted
            .filter_map(|(key, parent)| {
                Some((key, *self.classes.children_named(parent, &names).first()?))
            })
            .unzip();
        keys.sort_unstable();
        keys.dedup();
        classes.sort_unstable();
        classes.dedup();
        if keys.is_empty() {
            return Ok(BTreeMap::new());
        }
        let texts = async {
            let ranges: Vec<_> = keys.into_iter().map(|key| key..key.plus(1)).collect();
            let found = self.within(&ranges, &classes).await?;
            let (keys, values) = (self.keys(&found).await?, self.values(&found).await?);
            let depths = found.nodes().map(|node| self.classes.depth(node.class()));
            let values = (0..values.len()).map(|at| values.text(at).into());
            Outcome::Ok(keys.into_iter().zip(depths).zip(values).collect())
        };
        texts.await.map_err(Halt::into_fault)
    }
}
