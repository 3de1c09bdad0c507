//! Keeps models right beside functions that have none.
//!
//! Such a function may reach the state that a model keeps, or be the other half of a pair of which
//! the model's author thought of only one.

use rustc_hash::FxHashSet;

use super::parse::Definitions;
use super::{Effect, Length, Model, Models, Term, from_attributes, matches, plain, standard};
use crate::ir::{Callee, Function, MemoryAccess, Op, Program, TypeKind};
use crate::models::world;

/// Files, pipes and sockets, and the exceptions in flight, are within any code's reach.
const ALWAYS_SHARED: [&str; 2] = ["io", "exception"];

/// How the words of assembly begin that call a function or the kernel, or may encode such a call.
const CALLING_MNEMONICS: &str =
    "sys int svc swi ecall sc trap call jmp jal tail bl .byte .short .word .long .inst";

/// The code outside a module of which no model says what it does.
pub(super) struct Strangers<'a> {
    /// Whether some of it may call any function of any library.
    reach_everything: bool,
    /// The declared functions among it.
    functions: Vec<&'a str>,
    /// Those of `functions` that are not the system's.
    foreign: Vec<&'a str>,
}

impl<'a> Strangers<'a> {
    /// `models` must have been fitted to `program`.
    pub fn of(program: &'a Program, models: &Models, closed_world: bool) -> Self {
        let mut reach_everything = !closed_world || assembly_calls_out(program);
        let mut functions = Vec::new();
        for function in program.functions.values().filter(|f| !f.is_defined()) {
            let name = standard(&function.name);
            match models.function(function) {
                Some(model) => reach_everything |= model.runs_anything,
                None if function.intrinsic.is_some() || is_stateless(function) => {}
                None => functions.push(name),
            }
            // A user who names unknown code has not said which.
            let own = models.user.function(plain(&function.name), models.system);
            reach_everything |= own.is_some_and(|model| model.clone().involves_unknown_code());
        }
        reach_everything |= functions.contains(&"syscall");
        let mut foreign = functions.clone();
        foreign.retain(|name| !world::is_system_symbol(program, name));
        Strangers {
            reach_everything,
            functions,
            foreign,
        }
    }

    /// Whether they may reach the state or the variable `name`. They are told apart by the `state`
    /// entries of `models`, and the system's functions know nothing of what is not `of_system`.
    pub fn reach(&self, models: &Models, name: &str, of_system: bool) -> bool {
        let listed = |definitions: &Definitions| {
            let patterns = definitions.states.get(name)?;
            let is_listed = |function: &&str| patterns.iter().any(|it| matches(it, function));
            Some(self.functions.iter().any(is_listed))
        };
        let any_foreign = !self.foreign.is_empty();
        self.reach_everything
            || ALWAYS_SHARED.contains(&name)
            || match (listed(&models.builtin), listed(&models.user)) {
                (Some(built_in), own) => built_in || own == Some(true) || any_foreign,
                (None, Some(own)) => own,
                (None, None) => any_foreign || of_system && !self.functions.is_empty(),
            }
    }

    /// One of them whose name makes it a sibling of the function `name`.
    pub fn sibling_of(&self, name: &str) -> Option<&'a str> {
        let own = stem(name)?;
        (self.functions.iter().copied()).find(|&other| stem(other) == Some(own))
    }
}

/// `pthread_attr` for `pthread_attr_getstack`, and `sockopt` for `getsockopt` and `setsockopt`. A
/// mangled or reserved name has none: its library keeps state in objects whose layout is modelled.
fn stem(name: &str) -> Option<&str> {
    if !name.starts_with(char::is_alphabetic) || name.starts_with("llvm.") {
        return None;
    }
    let variants = ["_np", "_r", "_l", "_unlocked"];
    let name = (variants.iter().find_map(|end| name.strip_suffix(end))).unwrap_or(name);
    let accessed = || ["get", "set"].iter().find_map(|it| name.strip_prefix(it));
    accessed().or_else(|| Some(name.rsplit_once('_')?.0))
}

/// Whether LLVM's attributes rule out that it reads or writes any state of a library.
fn is_stateless(function: &Function) -> bool {
    let attributes = &function.attributes;
    let is_allocator = attributes.allocates || attributes.frees;
    from_attributes(function).is_some()
        && attributes.other_memory == MemoryAccess::None
        && (is_allocator || attributes.inaccessible_memory == MemoryAccess::None)
}

fn assembly_calls_out(program: &Program) -> bool {
    let calls_out = |text: &str| {
        let mut words = text.split(|c: char| !(c.is_alphanumeric() || c == '.'));
        let calls = |word: &str| CALLING_MNEMONICS.split(' ').any(|it| word.starts_with(it));
        words.any(|word| word == "b" || calls(&word.to_ascii_lowercase()))
    };
    let mut values = program.functions.values().flat_map(|f| f.values.values());
    calls_out(&program.module_assembly)
        || values.any(|value| {
            matches!(&value.op, Op::Call(call)
                if matches!(&call.callee, Callee::Assembly { text, .. } if calls_out(text)))
        })
}

impl Model {
    fn involves_unknown_code(mut self) -> bool {
        self.mentions(&Term::Unknown) || self.effects.iter().any(|e| matches!(e, Effect::Escape(_)))
    }

    /// The names that it keeps values under, or takes them from.
    pub(super) fn kept_names(&mut self) -> FxHashSet<String> {
        let mut names = FxHashSet::default();
        self.visit(|term| {
            if let Term::Kept(name) = term {
                names.insert(name.clone());
            }
        });
        for effect in &self.effects {
            if let Effect::Keep { name, .. } = effect {
                names.insert(name.clone());
            }
        }
        names
    }

    /// Makes the values of these kinds that it hands to the program anything that has escaped.
    pub(super) fn widen_outputs(&mut self, kinds: &[Term]) {
        for effect in &mut self.effects {
            let outputs = match effect {
                Effect::Write {
                    length: Length::Bytes(0..=3),
                    ..
                }
                | Effect::Write {
                    address: Term::External | Term::Owned(_),
                    ..
                } => continue,
                Effect::Return(value) | Effect::Write { value, .. } => std::slice::from_mut(value),
                Effect::Call { arguments, .. } => arguments,
                _ => continue,
            };
            for output in outputs {
                output.visit(&mut |term| {
                    let is_owned = matches!(term, Term::Owned(_));
                    if kinds.contains(if is_owned { &Term::External } else { term }) {
                        *term = Term::Union(vec![term.clone(), Term::Unknown]);
                    }
                });
            }
        }
    }

    /// Lets a sibling without a model get what this one drops or merely reads, and set what this
    /// one gives as the library's own.
    pub(super) fn widen_for_sibling(&mut self, program: &Program, function: &Function) {
        let holds_address = |ty| {
            let ty = &program.types[ty];
            matches!(ty.kind, TypeKind::Pointer { .. }) || ty.size >= Some(program.pointer_bytes)
        };
        let mut followed = self.clone();
        (followed.effects).retain(|effect| !matches!(effect, Effect::Read { .. }));
        let count = function.parameters.len() as u32;
        let named = (0..count).zip(function.values.values());
        let named = named.filter(|(_, parameter)| holds_address(parameter.ty));
        let dropped = (named.map(|(index, _)| Term::Argument(index)))
            .chain(function.variadic.then_some(Term::ArgumentsFrom(count)))
            .filter(|argument| !followed.mentions(argument))
            .collect();

        if !self.effects.iter().any(|e| matches!(e, Effect::Return(_)))
            && holds_address(function.result)
        {
            self.effects.push(Effect::Return(Term::Number));
        }
        self.widen_outputs(&[Term::Number, Term::External, Term::Mapped]);
        self.effects.push(Effect::Escape(Term::Union(dropped)));
    }
}
