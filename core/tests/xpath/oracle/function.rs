//! The function library (section 4), on values that are already evaluated.

use xgrove_core::xpath::scalar::{self, Pattern, Translation};
use xgrove_core::xpath::syntax::{Axis, Function};

use super::tree::Node;
use super::{Context, NodeId, Oracle, Value, in_order, written};

impl Oracle<'_> {
    pub(super) fn call(
        &self,
        function: Function,
        arguments: &[Value],
        context: Context<'_>,
    ) -> Option<Value> {
        // Wherever a first argument may be left out, the context node takes its place.
        let first =
            arguments.first().cloned().unwrap_or_else(|| Value::Nodes(context.nodes.to_vec()));
        let text = || self.string(&first);
        let string =
            |at: usize| arguments.get(at).map(|value| self.string(value)).unwrap_or_default();
        let number = |at: usize| arguments.get(at).map(|value| self.number(value));
        let nodes = || first.clone().into_nodes();
        let name = |part: fn(&Node) -> &String| {
            let name = nodes()?.first().map(|&node| part(&self.tree.nodes[node]).clone());
            Some(Value::String(name.unwrap_or_default()))
        };
        Some(match function {
            Function::Last => Value::Number(context.size as f64),
            Function::Position => Value::Number(context.position as f64),
            Function::Count => Value::Number(nodes()?.len() as f64),
            Function::Id => Value::Nodes(self.elements_with_ids(&first, context)),
            Function::LocalName => name(|node| &node.local)?,
            Function::NamespaceUri => name(|node| &node.namespace)?,
            Function::Name => name(|node| &node.name)?,

            Function::String => Value::String(text()),
            Function::Concat => Value::String((0..arguments.len()).map(string).collect()),
            Function::StartsWith => Value::Boolean(text().starts_with(&string(1))),
            Function::EndsWith => Value::Boolean(text().ends_with(&string(1))),
            Function::Contains => Value::Boolean(text().contains(&string(1))),
            Function::SubstringBefore => {
                Value::String(text().split_once(&string(1)).unwrap_or_default().0.into())
            }
            Function::SubstringAfter => {
                Value::String(text().split_once(&string(1)).unwrap_or_default().1.into())
            }
            Function::Substring => {
                Value::String(scalar::substring(&text(), number(1)?, number(2)).into())
            }
            Function::StringLength => Value::Number(text().chars().count() as f64),
            Function::NormalizeSpace => {
                Value::String(written(|out| scalar::normalize_space(&text(), out)))
            }
            Function::Translate => Value::String(written(|out| {
                Translation::new(&string(1), &string(2)).apply(&text(), out)
            })),
            Function::LowerCase => Value::String(text().to_lowercase()),
            Function::UpperCase => Value::String(text().to_uppercase()),
            Function::Matches => {
                self.spend(500)?;
                Value::Boolean(Pattern::new(&string(1), &string(2)).ok()?.is_match(&text()))
            }

            Function::Boolean => Value::Boolean(first.boolean()),
            Function::Not => Value::Boolean(!first.boolean()),
            Function::True => Value::Boolean(true),
            Function::False => Value::Boolean(false),
            Function::Lang => Value::Boolean(
                self.language(*context.nodes.first()?)
                    .is_some_and(|declared| scalar::language_matches(&declared, &text())),
            ),

            Function::Number => Value::Number(self.number(&first)),
            Function::Sum => Value::Number(
                nodes()?
                    .iter()
                    .fold(0.0, |sum, &node| sum + self.number(&Value::Nodes(vec![node]))),
            ),
            Function::Floor => Value::Number(number(0)?.floor()),
            Function::Ceiling => Value::Number(number(0)?.ceil()),
            Function::Round => Value::Number(scalar::round(number(0)?)),
        })
    }

    fn elements_with_ids(&self, argument: &Value, context: Context<'_>) -> Vec<NodeId> {
        let list = match argument {
            Value::Nodes(nodes) => {
                nodes.iter().map(|&node| self.tree.string_value(node) + " ").collect()
            }
            _ => self.string(argument),
        };
        let mut elements = Vec::new();
        for root in self.roots(context) {
            let nodes = || self.tree.nodes.iter().enumerate();
            let ids: Vec<_> = nodes().filter(|(_, node)| node.is_id && node.root == root).collect();
            for wanted in list.split_ascii_whitespace() {
                // Section 5.2.1: of two elements with one ID, the second is treated as having none.
                let first = ids.iter().find(|(id, _)| self.tree.string_value(*id) == wanted);
                elements.extend(first.and_then(|(_, attribute)| attribute.parent));
            }
        }
        in_order(elements)
    }

    fn language(&self, node: NodeId) -> Option<String> {
        let elements = self.tree.axis(node, Axis::AncestorOrSelf).into_iter();
        let mut attributes = elements.flat_map(|element| self.tree.axis(element, Axis::Attribute));
        let nearest =
            attributes.find(|&attribute| self.tree.nodes[attribute].name == "xml:lang")?;
        Some(self.tree.string_value(nearest))
    }
}
