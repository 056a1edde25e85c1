//! What is said of the part of a drawing that the pointer is on.

use crate::{
    state::{Action, Model, Selection, describe_mishap},
    wording::{counted, number, tail},
};

pub(super) fn of(model: &Model, action: &Action) -> Option<String> {
    let placed = &model.placed;
    Some(match *action {
        Action::Select(Some(Selection::Node(node))) => {
            let document = model.document.as_ref()?;
            let (path, size) = (model.index.path(document.class(node)), document.tree.size(node));
            format!(
                "{}\non PE {}, {} below",
                tail(&path, 60),
                placed.owner(node)?,
                counted(size - 1, "node")
            )
        }
        Action::Select(Some(Selection::Class(class))) => {
            let shares = placed.holders(class).map(|(pe, nodes)| match placed.knows_shares() {
                true => format!("{} on PE {pe}", number(nodes)),
                false => format!("PE {pe}"),
            });
            format!("{}\n{}", tail(&model.index.path(class), 60), listed(shares))
        }
        Action::Select(Some(Selection::Pe(pe))) => {
            let load = placed.loads.get(usize::from(pe))?;
            let cuts = placed.cuts.iter().filter(|&&(one, other, _)| pe == one || pe == other);
            let cuts = listed(cuts.map(|&(one, other, edges)| {
                format!("{} with PE {}", number(edges), one + other - pe)
            }));
            let cuts = if cuts.is_empty() { cuts } else { format!("\nEdges shared: {cuts}") };
            format!("PE {pe}: {}{cuts}", counted(load.nodes, "node"))
        }
        Action::Befall(mishap) if model.address.mishaps.contains(&mishap) => {
            "Click to take this back".into()
        }
        Action::Befall(mishap) => format!("Click to {}", describe_mishap(mishap)),
        Action::Seek(step) => model.messages().get(step.checked_sub(1)?)?.event.caption.clone(),
        _ => return None,
    })
}

fn listed(items: impl Iterator<Item = String>) -> String {
    const MOST: usize = 16;
    let mut items = Vec::from_iter(items.take(MOST + 1));
    items.iter_mut().skip(MOST).for_each(|item| *item = "…".into());
    items.join(", ")
}
