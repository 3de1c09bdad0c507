//! From a value to the instructions that it is an operand of.

use super::{Function, Instruction, Value};
use crate::stored::code::Key;
use crate::stored::model::InstRef;
use rustc_hash::FxHashMap;
use std::cell::OnceCell;

pub(crate) type Users = FxHashMap<Key, Vec<InstRef>>;

/// Those of globals and constants.
#[derive(Default)]
struct ModuleUsers(OnceCell<Users>);

fn find<'r>(functions: impl Iterator<Item = Function<'r>>, of_locals: bool) -> Users {
    let mut users = Users::default();
    for user in functions.flat_map(Function::instructions) {
        let keys = user.operands().map(|it| it.key);
        for key in keys.filter(|&it| it != Key::Nothing && it.function().is_some() == of_locals) {
            let known = users.entry(key).or_default();
            known.extend((known.last() != Some(&user.at)).then_some(user.at));
        }
    }
    users
}

impl<'r> Value<'r> {
    /// The instructions that have it as an operand, in module order. A use inside a constant, such
    /// as a field of a global, belongs to that constant.
    pub fn users(self) -> Vec<Instruction<'r>> {
        let (reader, mut found) = (self.reader, Vec::new());
        for key in reader
            .source_values
            .parts(self.key)
            .into_iter()
            .filter_map(|it| it.exact())
        {
            let users = match key.function() {
                Some(index) => (reader.functions[index as usize].users)
                    .get_or_init(|| find([reader.function_at(index)].into_iter(), true)),
                None => (reader.memos.get::<ModuleUsers>().0)
                    .get_or_init(|| find(reader.functions(), false)),
            };
            found.extend(
                users
                    .get(&key)
                    .into_iter()
                    .flatten()
                    .map(|&at| Instruction { reader, at }),
            );
        }
        found.sort();
        found.dedup();
        found
    }
}
