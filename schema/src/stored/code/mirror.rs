//! Pairs the values of a module that the user holds with those of the reader's own copy.
//!
//! The user may change that module at any time, so only its addresses are kept.

use super::Key;
use super::build::{first_uses, symbols};
use crate::stored::model::{InstRef, Symbol};
use aa_llvm::inkwell::values::AnyValueEnum;
use aa_llvm::{Foreign, Module, Numbering, Value};
use rustc_hash::FxHashMap;
use std::cell::OnceCell;

pub(super) struct Mirror {
    keys: FxHashMap<usize, Key>,
    addresses: OnceCell<FxHashMap<Key, usize>>,
}

impl Mirror {
    pub fn of(module: &Foreign) -> Mirror {
        let keys = module.inspect(|module| {
            let code = Numbering::of(module);
            let constants = first_uses(&code).into_iter();
            let mut keys: FxHashMap<_, _> =
                (constants.map(|(value, at)| (value.address(), Key::Constant(at)))).collect();
            keys.extend(symbols(&code).map(|(value, it)| (value.address(), Key::Symbol(it))));
            for (function, body) in (0..).zip(&code.functions) {
                let arguments = (0..).map(|index| Key::Argument { function, index });
                keys.extend(body.value.parameters().map(Value::address).zip(arguments));
                let results = (0..).map(|index| Key::Instruction(InstRef { function, index }));
                keys.extend(body.instructions.iter().map(|it| it.address()).zip(results));
            }
            keys
        });
        Mirror {
            keys,
            addresses: OnceCell::new(),
        }
    }

    pub fn key(&self, address: usize) -> Option<Key> {
        self.keys.get(&address).copied()
    }

    /// The value, if `module` still has it. `name` gives the symbol of a function.
    pub fn value<'m>(
        &self,
        module: &'m Foreign,
        key: Key,
        name: impl Fn(u32) -> String,
    ) -> Option<AnyValueEnum<'m>> {
        let invert = || self.keys.iter().map(|(&it, &key)| (key, it)).collect();
        let addresses = self.addresses.get_or_init(invert);
        let function = match key {
            Key::Constant(at) => Some(at.instruction.function),
            Key::Symbol(Symbol::Function(index)) => Some(index),
            _ => key.function(),
        };
        let function = function.map(|index| (index, name(index)));
        module.find(|module| find(module, addresses, key, function))
    }
}

fn find<'m>(
    module: Module<'m>,
    addresses: &FxHashMap<Key, usize>,
    key: Key,
    function: Option<(u32, String)>,
) -> Option<Value<'m>> {
    let is = |key| {
        let address = addresses.get(&key).copied();
        move |it: &Value| Some(it.address()) == address
    };
    let Some((index, name)) = function else {
        return (module
            .variables()
            .chain(module.aliases())
            .chain(module.ifuncs()))
        .find(is(key));
    };
    let mut candidates = module
        .function_named(&name)
        .into_iter()
        .chain(module.functions());
    let function = candidates.find(is(Key::Symbol(Symbol::Function(index))))?;
    match key {
        Key::Symbol(_) => Some(function),
        Key::Constant(at) => {
            let user = function
                .instructions()
                .find(is(Key::Instruction(at.instruction)))?;
            user.operands().find(is(key))
        }
        _ => (function.parameters().chain(function.instructions())).find(is(key)),
    }
}
