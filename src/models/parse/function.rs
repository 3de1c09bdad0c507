//! The model of a function, which may be parsed only once it is asked for. A module uses few of the
//! built-in models, and parsing them all would take longer than analysing a small one.

use std::sync::{Arc, OnceLock};

use super::body::Body;
use super::{Definitions, MAX_EXPANSION, parameters};
use crate::models::cursor::{Cursor, Entry, Parsed};
use crate::models::{Effect, Model, Systems, Term};

#[derive(Debug)]
pub struct Function {
    model: OnceLock<Model>,
    deferred: Option<(Entry, Context)>,
}

/// What the entries before a function's say about it.
#[derive(Clone, Debug)]
pub(super) struct Context {
    /// The effects of the latest `each`.
    pub common: Arc<Model>,
    /// Those of the latest `systems`.
    pub systems: Systems,
    /// Its place among the deferred entries. It cannot use itself or a later one.
    pub order: usize,
}

impl From<Model> for Function {
    fn from(model: Model) -> Function {
        Function {
            model: model.into(),
            deferred: None,
        }
    }
}

impl Function {
    /// `rest` is what follows the names, and must have no mistakes.
    pub(super) fn deferred(rest: Entry, context: Context) -> Function {
        Function {
            model: OnceLock::new(),
            deferred: Some((rest, context)),
        }
    }

    pub(super) fn order(&self) -> usize {
        self.deferred.as_ref().map_or(0, |it| it.1.order)
    }

    /// `home` is the definitions that it is one of.
    pub fn model(&self, home: &Definitions) -> &Model {
        self.model.get_or_init(|| {
            let (rest, context) = self.deferred.as_ref().expect("it has no model yet");
            let (mut cursor, mut budget) = (Cursor::new(rest), MAX_EXPANSION);
            let start = cursor;
            parse(start, &mut cursor, [home, home], context, &mut budget)
                .expect("the built-in models are well formed")
        })
    }
}

/// Parses what follows the names of the entry at `start`.
pub(super) fn parse(
    start: Cursor,
    cursor: &mut Cursor,
    scopes: [&Definitions; 2],
    context: &Context,
    budget: &mut usize,
) -> Parsed<Model> {
    let parameters = parameters(cursor)?;
    cursor.expect(":")?;
    let mut body = Body::new(parameters, scopes, context, budget);
    body.include(&start, Model::clone(&context.common))?;
    let mut model = body.effects(cursor)?;
    let calls = |effect: &Effect| matches!(effect, Effect::Call { .. });
    if model.allocation.is_none() && model.mentions(&Term::New) {
        return start.mistake("`new` is used, but nothing is allocated: add `allocate`".into());
    }
    if !model.effects.iter().any(calls) && model.mentions(&Term::CallResult) {
        return start.mistake("`result` is used, but nothing is called".into());
    }
    Ok(model)
}
