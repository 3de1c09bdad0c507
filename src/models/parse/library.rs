//! What `library NAME` stands for: unknown code that reaches only what its own functions are handed.

use crate::models::{Allocation, Effect, Length, Model, Owner, Term, When};

/// Any further parameter of a callback gets only `external` and numbers.
const CALLBACK_PARAMETERS: usize = 32;

pub fn model(library: &str) -> Model {
    let name = format!("the library {library}");
    let reach = Term::Kept(name.clone());
    let held = Term::Contents(Box::new(reach.clone()), Length::Unknown);
    let obtained = vec![
        Term::ArgumentsFrom(0),
        Term::New,
        Term::Owned(Owner::Libraries),
        Term::CallResult,
        Term::Kept("io".into()),
        Term::Number,
        Term::Null,
        held,
    ];
    let keep = |name: &str, value: Term| Effect::Keep {
        name: name.to_owned(),
        value,
    };
    let call = |when| Effect::Call {
        callee: reach.clone(),
        arguments: vec![reach.clone(); CALLBACK_PARAMETERS],
        when,
    };
    let effects = vec![
        keep(&name, Term::Anywhere(Box::new(Term::Union(obtained)))),
        keep("io", reach.clone()),
        keep("exception", reach.clone()),
        Effect::Write {
            address: reach.clone(),
            length: Length::Unknown,
            value: reach.clone(),
        },
        Effect::Write {
            address: Term::Owned(Owner::Errno),
            length: Length::Bytes(4),
            value: Term::Number,
        },
        Effect::Free(reach.clone()),
        call(When::Now),
        call(When::Concurrently),
        Effect::Return(reach),
    ];
    Model {
        effects,
        allocation: Some(Allocation {
            size: Length::Unknown,
        }),
        ..Model::default()
    }
}
