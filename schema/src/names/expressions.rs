//! Reads the names of memory: `main:s->out.len`, `@table[2]`, `server.quit`, `malloc at list.c:12`.

use super::not_found;
use crate::handles::source_value::{Expression, Root, Step};
use crate::{Reader, Result, Value};

/// Whether there is a `&`, how many `*`s follow, and the rest.
fn operators(text: &str) -> (bool, usize, &str) {
    let starred = text.strip_prefix('&').unwrap_or(text);
    let rest = starred.trim_start_matches('*');
    (starred.len() < text.len(), starred.len() - rest.len(), rest)
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$')
}

fn steps(mut text: &str) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    while !text.is_empty() {
        if let Some(rest) = text.strip_prefix('[') {
            let index;
            (index, text) = rest.split_once(']')?;
            steps.push(Step::Index(index.trim().parse().ok()));
            continue;
        }
        steps.extend(text.starts_with("->").then_some(Step::Dereference));
        let rest = text.strip_prefix("->").or(text.strip_prefix('.'))?;
        let member;
        (member, text) = rest.split_at(rest.find(|it| !is_in_word(it)).unwrap_or(rest.len()));
        steps.push((!member.is_empty()).then(|| Step::Member(member.to_owned()))?);
    }
    Some(steps)
}

impl Reader<'_> {
    /// `None` if the name is no such thing.
    pub(super) fn expression(&self, name: &str, wants_address: bool) -> Result<Option<Value<'_>>> {
        let Ok(table) = self.answers().table() else {
            return Ok(None);
        };
        let mut expression = Expression {
            root: Root::Described(name.to_owned()),
            steps: Vec::new(),
            is_address: true,
        };
        if table.evaluate(&expression, &[])?.locations.is_empty() {
            let Some(path) = self.path(name)? else {
                return Ok(None);
            };
            let found = table.evaluate(&path, &[])?;
            if let Some((member, known)) = found.missing {
                let message =
                    format!("`{name}`: no object there has a member `{member}` that the code uses");
                return Err(not_found(message, known));
            } else if found.locations.is_empty() && matches!(path.root, Root::Type(_)) {
                return Ok(None);
            }
            expression = Expression {
                is_address: path.is_address || wants_address,
                ..path
            };
        }
        let function = match expression.root {
            Root::Variable { value, address } => value
                .or(address)
                .and_then(|it| self.value_at(it).function()),
            _ => None,
        };
        let parts = vec![self.source_values.part_for(expression)];
        Ok(Some(self.source_value(
            name,
            parts,
            Vec::from_iter(function.map(|it| it.index)),
        )))
    }

    fn path(&self, name: &str) -> Result<Option<Expression>> {
        let (is_address, stars, name) = operators(name);
        let colon = name.rfind(':').filter(|&at| !name[..at].ends_with(':'));
        let (function, rest) = name.split_at(colon.map_or(0, |at| at + 1));
        let (is_inner_address, inner_stars, rest) = operators(rest);
        let is_step = |&(at, it): &(usize, char)| {
            at > 0 && (matches!(it, '.' | '[') || rest[at..].starts_with("->"))
        };
        let (start, rest) = rest.split_at(
            rest.char_indices()
                .find(is_step)
                .map_or(rest.len(), |it| it.0),
        );
        let Some(mut steps) = steps(rest) else {
            return Ok(None);
        };
        steps.extend(std::iter::repeat_n(Step::Dereference, stars + inner_stars));
        if steps.is_empty() {
            return Ok(None);
        }
        let root = if function.is_empty() {
            match self.global(start.strip_prefix('@').unwrap_or(start)) {
                Ok(global) if global.as_function().is_none() => Root::Variable {
                    value: None,
                    address: Some(global.key),
                },
                Err(error) if start.starts_with('@') => return Err(error),
                _ => Root::Type(start.to_owned()),
            }
        } else {
            let address = self.plain_value(&format!("{function}&{start}")).ok();
            let value = self.plain_value(&format!("{function}{start}"))?;
            Root::Variable {
                value: Some(value.key),
                address: address.map(|it| it.key),
            }
        };
        Ok(Some(Expression {
            root,
            steps,
            is_address: is_address || is_inner_address,
        }))
    }
}
