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

/// `allockind` speaks only of the block. What else the function does, say to an arena that it is
/// given, is as open as its `memory` attribute leaves it.
fn allocator(function: &Function) -> Model {
    let attributes = &function.attributes;
    let block = arguments(function, |it| it.allocated_pointer);
    let others = arguments(function, |it| !it.allocated_pointer);
    let old = match block.is_empty() {
        true => Term::ArgumentsFrom(0),
        false => Term::Union(block),
    };
    let mut model = Model::default();
    if attributes.allocates {
        model.allocation = Some(Allocation {
            size: Length::Unknown,
        });
        let mut contents = vec![Term::Number, Term::Null];
        contents.extend((!attributes.blank_memory).then_some(Term::Unknown));
        model.effects.extend([
            Effect::Return(Term::Union(vec![Term::New, Term::Null])),
            Effect::Write {
                address: Term::New,
                length: Length::Unknown,
                value: Term::Union(contents),
            },
        ]);
    }
    if attributes.allocates && attributes.frees {
        model.effects.push(Effect::Copy {
            to: Term::New,
            from: old.clone(),
            length: Length::Unknown,
        });
    }
    if attributes.frees {
        model.effects.push(Effect::Free(old));
    }
    let may_use_others = attributes.argument_memory != MemoryAccess::None
        || attributes.allocates && !attributes.blank_memory;
    if attributes.other_memory != MemoryAccess::None || may_use_others && !others.is_empty() {
        model.effects.push(Effect::Escape(Term::Union(others)));
    }
    model
}

fn arguments(function: &Function, wanted: impl Fn(&ParameterAttributes) -> bool) -> Vec<Term> {
    let named = (0..).zip(&function.parameters);
    let named = named.filter(|(_, parameter)| wanted(parameter));
    let rest = Term::ArgumentsFrom(function.parameters.len() as u32);
    let terms = named.map(|(index, _)| Term::Argument(index));
    terms.chain(function.variadic.then_some(rest)).collect()
}

/// The name that stands for all that the arguments of a confined function lead to.
pub(super) fn reach_of(function: &Function) -> String {
    format!("the reach of {}", function.name)
}

/// It may mix all that it is given or can read, and return that or write it through an argument.
fn confined_to_arguments(function: &Function) -> Model {
    let attributes = &function.attributes;
    let arguments = |wanted: &dyn Fn(&ParameterAttributes) -> bool| {
        Term::Anywhere(Box::new(Term::Union(arguments(function, wanted))))
    };
    let contents = |of| Term::Anywhere(Box::new(Term::Contents(Box::new(of), Length::Unknown)));

    let mut effects = Vec::new();
    let mut known = vec![Term::Number, Term::Null, arguments(&|p| !p.no_capture)];
    if function.intrinsic.is_none() {
        // No attribute keeps it from reading constants, through any number of pointers.
        let (name, given) = (reach_of(function), arguments(&|_| true));
        let reach = Term::Kept(name.clone());
        let value = contents(Term::Union(vec![given, reach.clone()]));
        effects.push(Effect::Keep { name, value });
        // It can also name a global without touching it.
        known.extend([reach, Term::Unknown]);
    } else if attributes.argument_memory.reads() {
        known.push(contents(arguments(&|_| true)));
    }
    if attributes.inaccessible_memory.reads() {
        known.push(Term::Unknown);
    }
    let known = Term::Union(known);

    effects.push(Effect::Return(known.clone()));
    if attributes.inaccessible_memory.writes() {
        effects.push(Effect::Escape(known.clone()));
    } else if attributes.inaccessible_memory.reads() && function.intrinsic.is_none() {
        // What it reads may be what a model has kept, which is shared once unknown code runs.
        effects.push(Effect::Escape(Term::Number));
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
