//! Makes paths flat and short.

use core::mem;

use crate::{
    navigate::{Axis, ResolvedTest},
    query::{
        expr::{Expr, ExprKind, Expression},
        functions::Uses,
        tree::{Id, Ids, Tree},
    },
    value::{Border, Type, Window},
};

fn is_bare(stage: Expr<'_>, axis: Axis, tests: &[ResolvedTest]) -> bool {
    matches!(*stage.kind(), ExprKind::Step(own, test) if own == axis && tests[test].is_any_node)
        && stage.operands().is_empty()
}

/// `(a/b)[p]/./c` becomes `a/b[p]/c`, and `.` the context itself.
pub(super) fn flatten(Expression { tree, tests, .. }: &mut Expression, id: Id) {
    let ExprKind::Path = tree.get(id).kind() else { return };
    let mut operands = mem::take(tree.operands_mut(id));
    if let ExprKind::Path = tree.get(operands[0]).kind() {
        let inner = mem::take(tree.operands_mut(operands.remove(0)));
        let (last, next) = (inner[inner.len() - 1], tree.get(operands[0]));
        if matches!(next.kind(), ExprKind::Filter) && !next.has_positions() {
            let predicates = mem::take(tree.operands_mut(operands.remove(0)));
            tree.operands_mut(last).extend(predicates);
        }
        operands.insert_from_slice(0, &inner);
    }
    operands.retain(|stage| !is_bare(tree.get(*stage), Axis::Itself, tests));
    match operands[..] {
        [start] => tree.replace(id, start),
        _ => *tree.operands_mut(id) = operands,
    }
}

/// `//a` becomes one step, unless positions count among the children. The test fixes the kind of
/// node, so `descendant` can reach attributes too.
pub(super) fn fuse_double_slash(Expression { tree, tests, .. }: &mut Expression, id: Id) {
    let ExprKind::Path = tree.get(id).kind() else { return };
    let (mut operands, mut kept) = (mem::take(tree.operands_mut(id)), 1);
    for at in 1..operands.len() {
        let stage = tree.get(operands[at]);
        if let ExprKind::Step(Axis::Child | Axis::Attribute, test) = *stage.kind()
            && is_bare(tree.get(operands[kept - 1]), Axis::DescendantOrSelf, tests)
            && !stage.has_positions()
        {
            *tree.kind_mut(operands[at]) = ExprKind::Step(Axis::Descendant, test);
            kept -= 1;
        }
        operands[kept] = operands[at];
        kept += 1;
    }
    operands.truncate(kept);
    *tree.operands_mut(id) = operands;
}

/// `string(ancestor::a)` becomes `string((ancestor::a)[1])`. The planner then sees that it is a
/// function of one node, which many contexts share.
pub(super) fn take_first_ancestor(Expression { tree, .. }: &mut Expression, id: Id) {
    let call = tree.get(id);
    let nodes = match call.kind() {
        ExprKind::Call(function) if function.uses.any_of(Uses::NAME) => Some(call.operand(0)),
        _ => call.converted(Type::Nodes, Type::String),
    };
    if let Some(nodes) = nodes
        && let (start, stages) = nodes.as_path()
        && start.is_context()
        && stages.iter().all(|stage| stage.axis().is_some_and(Axis::goes_up))
        && stages.iter().any(|stage| stage.axis() != Some(Axis::Parent))
    {
        let (nodes, span) = (nodes.id(), nodes.span());
        let first = ExprKind::Window(Window(Border::Start(0), Border::Start(1)));
        let (first, filter) = (tree.add(first, Ids::new(), span), add_filter(tree, nodes));
        tree.operands_mut(filter).push(first);
    }
}

/// Ends some nodes with a filter that has no predicates yet.
pub(super) fn add_filter(tree: &mut Tree<ExprKind>, nodes: Id) -> Id {
    if !matches!(tree.get(nodes).kind(), ExprKind::Path) {
        tree.wrap(nodes, ExprKind::Path);
    }
    let filter = tree.add(ExprKind::Filter, Ids::new(), tree.get(nodes).span());
    tree.operands_mut(nodes).push(filter);
    filter
}
