//! Derives a model from what LLVM's attributes promise about a declared function.

use super::{Allocation, Effect, Length, Model, Term};
use crate::ir::{Function, MemoryAccess, ParameterAttributes};

/// A sound model of a declared function, where its attributes allow one.
pub fn from_attributes(function: &Function) -> Option<Model> {
    let attributes = &function.attributes;
    if function.is_defined() || attributes.returns_twice {
        return None;
    }
    if attributes.allocates || attributes.frees {
        return Some(allocator(function));
    }
    // Even a function that touches no memory may hand its arguments to a callback.
    let confined = attributes.other_memory == MemoryAccess::None
        && attributes.no_callback
        && attributes.no_unwind;
    confined.then(|| confined_to_arguments(function))
}

/// LLVM may remove such calls, so they do nothing else that the program can see.
fn allocator(function: &Function) -> Model {
    let mut model = Model::default();
    let arguments = Term::ArgumentsFrom(0);
    if function.attributes.allocates {
        model.allocation = Some(Allocation {
            size: Length::Unknown,
        });
        let block = Term::Union(vec![Term::New, Term::Null]);
        model.effects.push(Effect::Return(block));
    }
    if function.attributes.allocates && function.attributes.frees {
        model.effects.push(Effect::Copy {
            to: Term::New,
            from: arguments.clone(),
            length: Length::Unknown,
        });
    }
    if function.attributes.frees {
        model.effects.push(Effect::Free(arguments));
    }
    model
}

/// It may mix all that it is given or can read, and return that or write it through an argument.
fn confined_to_arguments(function: &Function) -> Model {
    let attributes = &function.attributes;
    let arguments = |wanted: &dyn Fn(&ParameterAttributes) -> bool| {
        let named = (0..).zip(&function.parameters);
        let named = named.filter(|(_, parameter)| wanted(parameter));
        let rest = Term::ArgumentsFrom(function.parameters.len() as u32);
        let terms = named.map(|(index, _)| Term::Argument(index));
        let terms = terms.chain(function.variadic.then_some(rest));
        Term::Anywhere(Box::new(Term::Union(terms.collect())))
    };

    let mut known = vec![Term::Number, Term::Null, arguments(&|p| !p.no_capture)];
    if attributes.argument_memory.reads() {
        let bytes = Term::Contents(Box::new(arguments(&|_| true)), Length::Unknown);
        known.push(Term::Anywhere(Box::new(bytes)));
    }
    // Other code can name a global without touching it.
    if !function.name.starts_with("llvm.") || attributes.inaccessible_memory.reads() {
        known.push(Term::Unknown);
    }
    let known = Term::Union(known);

    let mut effects = vec![Effect::Return(known.clone())];
    if attributes.inaccessible_memory.writes() {
        effects.push(Effect::Escape(known.clone()));
    }
    if attributes.argument_memory.writes() {
        let written = arguments(&|p| !p.no_write);
        if !attributes.no_free {
            effects.push(Effect::Free(written.clone()));
        }
        effects.push(Effect::Write {
            address: written,
            length: Length::Unknown,
            value: known,
        });
    }
    Model {
        effects,
        ..Model::default()
    }
}
