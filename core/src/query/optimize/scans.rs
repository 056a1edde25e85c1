//! Turns a comparison or a search with a constant into a check, which runs where the values lie.

use alloc::sync::Arc;

use smallvec::{SmallVec, smallvec};

use crate::{
    diagnostic::QueryError,
    index::ValueTest,
    navigate::{Axis, Namespace},
    query::{
        expr::{ExprKind, Expression},
        functions::{Function, FunctionRole},
        tree::{Id, Ids, Tree},
    },
    scalar::{Check, Comparison},
    value::{Atom, Type},
};

/// `contains(x, 'a')` and the like become tests of `x`. Fails if their constants are wrong.
pub(in crate::query) fn call_as_test(tree: &mut Tree<ExprKind>, id: Id) -> Result<(), QueryError> {
    let call = tree.get(id);
    let FunctionRole::Test(make_check) = call.role() else { return Ok(()) };
    let (text, options) = (call.operand(0).id(), call.operands().skip(1));
    let strings = options.iter().map(|option| match option.as_constant()? {
        Atom::String(text) => Some(text.as_str()),
        _ => None,
    });
    let Some(strings) = strings.collect::<Option<SmallVec<[&str; 2]>>>() else { return Ok(()) };
    let check = make_check(&strings).map_err(|cause| QueryError::new(options.span(), cause))?;
    drop(strings);
    tree.set(id, ExprKind::Test(Arc::new(check)), smallvec![text]);
    Ok(())
}

/// `x = 'a'` and `x < 1` become tests of `x`, and so does a call whose constants were folded.
pub(super) fn compare_as_test(Expression { tree, strict, .. }: &mut Expression, id: Id) {
    let expr = tree.get(id);
    let comparison = match *expr.kind() {
        ExprKind::Compare(comparison) => comparison,
        // If it is wrong, it fails when it is evaluated.
        ExprKind::Call(_) => return drop(call_as_test(tree, id)),
        _ => return,
    };
    let (side, comparison, constant) = match [0, 1].map(|at| expr.operand(at).as_constant()) {
        [_, Some(constant)] => (expr.operand(0), comparison, constant),
        [Some(constant), _] => (expr.operand(1), comparison.mirrored(), constant),
        _ => return,
    };
    let tested = match side.kind() {
        ExprKind::Values(_) => side,
        _ if side.of_type() == Type::String => side,
        _ => match side.converted(Type::String, Type::Number) {
            Some(text) => text,
            None => return,
        },
    };
    let check = Arc::new(match constant {
        Atom::String(text) if comparison == Comparison::Equal => {
            Check::Equals(text.as_str().into())
        }
        Atom::String(text) => Check::Differs(text.as_str().into()),
        &Atom::Number(with) => Check::Number { comparison, with, strict: *strict },
        Atom::Boolean(_) => return,
    });
    match tested.kind() {
        ExprKind::Values(_) => ask_if_any_passes(tree, id, tested.operand(0).id(), &check),
        _ => tree.set(id, ExprKind::Test(check), smallvec![tested.id()]),
    }
}

/// A test of one attribute's value becomes a scan of the attributes, unless an absent one passes.
pub(super) fn test_in_place(Expression { tree, tests, .. }: &mut Expression, id: Id) {
    let expr = tree.get(id);
    if let ExprKind::Test(check) = expr.kind()
        && let Some(nodes) = expr.operand(0).converted(Type::Nodes, Type::String)
        && let Some((Axis::Attribute, test)) = nodes.only_step()
        && tests[test].local.is_some()
        && tests[test].namespace != Namespace::Any
        && !check.accepts(b"")
    {
        let (nodes, check) = (nodes.id(), check.clone());
        ask_if_any_passes(tree, id, nodes, &check);
    }
}

fn ask_if_any_passes(tree: &mut Tree<ExprKind>, id: Id, nodes: Id, check: &Arc<Check>) {
    keep_passing(tree, nodes, check);
    tree.set(id, ExprKind::Call(Function::conversion(Type::Boolean)), smallvec![nodes]);
}

/// Adds to some nodes the predicate that their string value passes a check.
fn keep_passing(tree: &mut Tree<ExprKind>, nodes: Id, check: &Arc<Check>) {
    let (expr, span) = (tree.get(nodes), tree.get(nodes).span());
    if let ExprKind::Union = expr.kind() {
        let parts = Ids::from_slice(expr.operands().ids());
        return parts.into_iter().for_each(|part| keep_passing(tree, part, check));
    }
    let stage = match expr.as_path().1.last() {
        Some(stage) => stage.id(),
        None => super::paths::add_filter(tree, nodes),
    };
    let test = tree.add(ExprKind::Context, Ids::new(), span);
    tree.wrap(test, ExprKind::Call(Function::conversion(Type::String)));
    tree.wrap(test, ExprKind::Test(check.clone()));
    tree.operands_mut(stage).push(test);
}
