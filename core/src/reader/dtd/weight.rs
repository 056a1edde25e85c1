//! Works out how far each entity expands without expanding it, so a bomb is refused at once.

use super::Dtd;
use crate::reader::chars::leading_name;
use crate::reader::reference::predefined;

/// Sets the weight of every entity, in time linear in their texts.
pub(super) fn weigh_entities(dtd: &mut Dtd) {
    let mut visited = vec![false; dtd.entities.len()];
    // An entity's weight is `None` while it is on the path, which is just what a cycle must give.
    let mut weights: Vec<Option<u64>> = vec![None; dtd.entities.len()];
    let visit = |number: usize| {
        let text = dtd.entities[number].text();
        (number, text, Some(text.len() as u64))
    };
    let add = |a: Option<u64>, b: Option<u64>| Some(a?.saturating_add(b?));
    let mut path = Vec::new();
    for root in 0..dtd.entities.len() {
        if !std::mem::replace(&mut visited[root], true) {
            path.push(visit(root));
        }
        while let Some((number, rest, sum)) = path.last_mut() {
            let Some(name) = next_reference(rest) else {
                let weight = *sum;
                weights[*number] = weight;
                path.pop();
                if let Some((_, _, outer)) = path.last_mut() {
                    *outer = add(*outer, weight);
                }
                continue;
            };
            match dtd.entity_numbers.get(name).filter(|_| predefined(name).is_none()) {
                Some(&inner) if std::mem::replace(&mut visited[inner], true) => {
                    *sum = add(*sum, weights[inner]);
                }
                Some(&inner) => path.push(visit(inner)),
                None => {}
            }
        }
    }
    for (entity, weight) in dtd.entities.iter_mut().zip(weights) {
        entity.weight = weight;
    }
}

/// Moves `rest` past its next entity reference, and gives the name.
fn next_reference<'t>(rest: &mut &'t str) -> Option<&'t str> {
    loop {
        let markup = &rest[memchr::memchr2(b'&', b'<', rest.as_bytes())?..];
        *rest = &markup[1..];
        if markup.starts_with('&') {
            match leading_name(rest) {
                Some(name) => return Some(name),
                None => continue,
            }
        }
        for (opener, closer) in [("<?", "?>"), ("<!--", "-->"), ("<![CDATA[", "]]>")] {
            if let Some(inside) = markup.strip_prefix(opener) {
                *rest = inside.split_once(closer)?.1;
            }
        }
    }
}
