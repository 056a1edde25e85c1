//! The function library (section 4), on values that are already evaluated.

use xgrove_core::scalar::{self, Pattern, Translation};
use xgrove_core::{navigate::Axis, query::Function};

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
        Some(match function.name() {
            "last" => Value::Number(context.size as f64),
            "position" => Value::Number(context.position as f64),
            "count" => Value::Number(nodes()?.len() as f64),
            "id" => Value::Nodes(self.elements_with_ids(&first, context)),
            "local-name" => name(|node| &node.local)?,
            "namespace-uri" => name(|node| &node.namespace)?,
            "name" => name(|node| &node.name)?,

            "string" => Value::String(text()),
            "concat" => Value::String((0..arguments.len()).map(string).collect()),
            "starts-with" => Value::Boolean(text().starts_with(&string(1))),
            "ends-with" => Value::Boolean(text().ends_with(&string(1))),
            "contains" => Value::Boolean(text().contains(&string(1))),
            "substring-before" => {
                Value::String(text().split_once(&string(1)).unwrap_or_default().0.into())
            }
            "substring-after" => {
                Value::String(text().split_once(&string(1)).unwrap_or_default().1.into())
            }
            "substring" => Value::String(scalar::substring(&text(), number(1)?, number(2)).into()),
            "string-length" => Value::Number(text().chars().count() as f64),
            "normalize-space" => {
                Value::String(written(|out| scalar::normalize_space(&text(), out)))
            }
            "translate" => Value::String(written(|out| {
                Translation::new(&string(1), &string(2)).apply(&text(), out)
            })),
            "lower-case" => Value::String(text().to_lowercase()),
            "upper-case" => Value::String(text().to_uppercase()),
            "matches" => {
                self.spend(500)?;
                Value::Boolean(Pattern::new(&string(1), &string(2)).ok()?.is_match(&text()))
            }

            "boolean" => Value::Boolean(first.boolean()),
            "not" => Value::Boolean(!first.boolean()),
            "true" => Value::Boolean(true),
            "false" => Value::Boolean(false),
            "lang" => Value::Boolean(
                self.language(*context.nodes.first()?)
                    .is_some_and(|declared| scalar::language_matches(&declared, &text())),
            ),

            "number" => Value::Number(self.number(&first)),
            "sum" => Value::Number(
                nodes()?
                    .iter()
                    .fold(0.0, |sum, &node| sum + self.number(&Value::Nodes(vec![node]))),
            ),
            "floor" => Value::Number(number(0)?.floor()),
            "ceiling" => Value::Number(number(0)?.ceil()),
            "round" => Value::Number(scalar::round(number(0)?)),
            other => panic!("the oracle lacks `{other}`"),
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
