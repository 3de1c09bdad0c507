//! Fits the built-in models to one module.
//!
//! They describe a stock 64-bit system whose state only the module's own calls change. Where a
//! module breaks that, the models concerned are widened or withdrawn.

use std::sync::Arc;

use super::table::Table;
use super::{
    Effect, Length, Model, Models, Systems, Term, When, plain, standard, syscall, systems,
};
use crate::ir::{Function, Linkage, Program, TypeKind};
use crate::world;

/// After one of these, a stream's input and output may run other code, or write escaped memory.
const STREAM_HOOKS: [&str; 7] = [
    "fopencookie",
    "funopen",
    "open_memstream",
    "open_wmemstream",
    "register_printf_function",
    "register_printf_specifier",
    "register_printf_type",
];
/// A class derived from `std::streambuf` overrides or inherits a function with one of these names.
const STREAM_BUFFER_MEMBERS: [&str; 2] = ["6xsputnE", "9showmanycE"];
const ENVIRONMENT: [&str; 3] = ["environ", "_environ", "__environ"];
const SET_NEW_HANDLER: &str = "_ZSt15set_new_handlerPFvvE";

/// How a module differs from what the built-in models assume.
struct Departures {
    open_world: bool,
    other_pointer_size: bool,
    other_sizes: bool,
    own_malloc: bool,
    own_operator_new: bool,
    own_rust_allocator: bool,
    stream_hooks: bool,
    own_stream_buffer: bool,
    new_handler: bool,
    names_environment: bool,
}

impl Models {
    /// Makes the built-in models sound for `program`, and drops those that it does not use. Call
    /// it once, after [`world::decide`] and before any analysis.
    pub fn adapt(&mut self, program: &Program, closed_world: bool) {
        let departures = Departures::of(program, closed_world);
        self.system = Systems::of(program);
        let mut functions = Table::default();
        for (id, function) in program.functions.iter().filter(|(_, f)| !f.is_defined()) {
            let name = standard(&function.name);
            let model = match name {
                "syscall" => syscall::model(program, id, &self.builtin.functions),
                _ => self.builtin.functions.get(name, self.system).cloned(),
            };
            let model = model.filter(|model| fits(program, function, model));
            if let Some(model) = model.and_then(|model| departures.apply(name, model)) {
                functions.insert(name.to_owned(), self.system, Arc::new(model));
            }
        }
        self.builtin.functions = functions;
        if !closed_world {
            // Another file may assign to `stdout` or `optarg`.
            self.builtin.variables = Table::default();
        }
    }
}

/// Whether the declaration can be of the function that the model describes. A program may have a
/// `close` or a `log` of its own in another file, and the pointers in its type give that away.
pub(super) fn fits(program: &Program, function: &Function, model: &Model) -> bool {
    let is_pointer = |ty| matches!(program.types[ty].kind, TypeKind::Pointer { .. });
    let returns = |effect: &Effect| matches!(effect, Effect::Return(_));
    if is_pointer(function.result) && !model.effects.iter().any(returns) {
        return false;
    }
    let name = plain(&function.name);
    let reserved = !name.starts_with(char::is_lowercase) || name.starts_with("llvm.");
    let mut model = model.clone();
    let mut parameters = (0..function.parameters.len() as u32).zip(function.values.values());
    reserved
        || parameters.all(|(n, value)| !is_pointer(value.ty) || model.mentions(&Term::Argument(n)))
}

fn calls_unknown(effect: &Effect) -> bool {
    matches!(
        effect,
        Effect::Call {
            callee: Term::Unknown,
            ..
        }
    )
}

impl Departures {
    fn of(program: &Program, closed_world: bool) -> Self {
        let functions = || program.functions.values();
        let declares = |names: &[&str]| {
            functions().any(|f| !f.is_defined() && names.contains(&plain(&f.name)))
        };
        let indirect = program.aliases.iter().chain(&program.ifuncs);
        let exported: Vec<&str> = functions()
            .map(|function| (&function.name, function.linkage))
            .chain(indirect.map(|symbol| (&symbol.name, symbol.linkage)))
            .filter(|(_, linkage)| matches!(linkage, Linkage::Exported | Linkage::Replaceable))
            .map(|(name, _)| plain(name))
            .collect();
        let mut variables = program.variables.values();
        Departures {
            open_world: !closed_world,
            other_pointer_size: program.pointer_bytes != 8,
            other_sizes: !systems::has_known_sizes(program),
            own_malloc: exported.iter().any(|name| world::is_c_allocator(name)),
            own_operator_new: exported.iter().any(|name| world::is_cxx_allocator(name)),
            own_rust_allocator: exported.iter().any(|name| name.ends_with("__rust_alloc")),
            stream_hooks: declares(&STREAM_HOOKS),
            own_stream_buffer: functions().any(|f| {
                STREAM_BUFFER_MEMBERS
                    .iter()
                    .any(|part| f.name.contains(part))
            }),
            new_handler: declares(&[SET_NEW_HANDLER]),
            names_environment: variables.any(|v| ENVIRONMENT.contains(&plain(&v.name))),
        }
    }

    fn apply(&self, name: &str, mut model: Model) -> Option<Model> {
        let is_cxx = name.starts_with("_Z");
        let frees = |effect: &Effect| matches!(effect, Effect::Free(_));
        let uses_heap = model.allocation.is_some() || model.effects.iter().any(frees);
        let own_heap = self.own_malloc
            || is_cxx && self.own_operator_new
            || name.starts_with("_R") && self.own_rust_allocator;
        if uses_heap && own_heap {
            return None;
        }
        // The members of libstdc++'s classes are modelled by their offsets.
        if self.other_pointer_size && is_cxx && !world::is_cxx_allocator(name) {
            return (model == Model::default()).then_some(model);
        }
        let is_c = !(is_cxx || name.starts_with("_R") || name.starts_with("llvm."));
        if self.other_sizes && is_c {
            model.visit_lengths(|length| {
                if matches!(length, Length::Bytes(_)) {
                    *length = Length::Unknown;
                }
            });
        }

        let uses_stream = model.mentions(&Term::Kept("stream_buffer".into()));
        let is_cxx_stream = is_cxx && model.effects.iter().any(calls_unknown);
        // A custom stream may be handed the caller's own buffer.
        let custom_streams = self.open_world || self.stream_hooks;
        if custom_streams && uses_stream
            || is_cxx_stream && (custom_streams || self.own_stream_buffer)
        {
            model.effects.push(Effect::Escape(Term::ArgumentsFrom(0)));
        }
        let calls_out = uses_stream && (custom_streams || self.own_malloc)
            || is_cxx && model.allocation.is_some() && self.new_handler;
        if calls_out {
            model.effects.push(Effect::Call {
                callee: Term::Unknown,
                arguments: Vec::new(),
                when: When::Now,
            });
        }
        self.share_kept_values(&mut model);
        Some(model)
    }

    /// Other code can reach the library's state too: through its own calls, or through `environ`.
    fn share_kept_values(&self, model: &mut Model) {
        let shared = |name: &str| match name {
            // The solvers share these two.
            "io" | "exception" => false,
            "environment" => self.open_world || self.names_environment,
            _ => self.open_world,
        };
        model.visit(|term| {
            if matches!(term, Term::Kept(name) if shared(name)) {
                *term = Term::Unknown;
            }
        });
        for effect in &mut model.effects {
            if let Effect::Keep { name, value } = effect
                && shared(name)
            {
                *effect = Effect::Escape(value.clone());
            }
        }
    }
}
