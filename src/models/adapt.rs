//! Fits the models to one module.
//!
//! The built-in ones describe a stock system whose state only the module's own calls change. Where
//! a module breaks that, the models concerned are widened or withdrawn.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::interposed::Interposed;
use super::sharing::Strangers;
use super::table::Table;
use super::{
    Effect, Length, Model, Models, Systems, Term, When, attributes, matches, parse, plain,
    standard, syscall, systems,
};
use crate::ir::{Function, Linkage, Program, TypeKind};
use crate::models::world;
use aa_schema::known::Property;

#[derive(Clone, Copy, PartialEq)]
enum Language {
    C,
    Cxx,
    Rust,
    Intrinsic,
}

impl Language {
    fn of(name: &str) -> Language {
        // Rust's older names are C++'s, with a hash at the end.
        let hash = name.len().checked_sub(20).and_then(|at| name.get(at..));
        match name.as_bytes() {
            [b'_', b'R', ..] => Language::Rust,
            [b'_', b'Z', ..] if hash.is_some_and(|it| it.starts_with("17h")) => Language::Rust,
            [b'_', b'Z', ..] => Language::Cxx,
            _ if name.starts_with("__rust_") => Language::Rust,
            _ if name.starts_with("llvm.") => Language::Intrinsic,
            _ => Language::C,
        }
    }
}

/// How a module differs from what the built-in models assume.
struct Departures {
    open_world: bool,
    other_sizes: bool,
    own_malloc: bool,
    own_operator_new: bool,
    own_rust_allocator: bool,
    stream_hooks: bool,
    /// The kept names whose `hooks` the module has.
    hooked: Vec<String>,
}

impl Models {
    /// Makes the models sound for `program`, and drops the built-in ones that it does not use. Call
    /// it once, after [`world::decide`] and before any analysis.
    pub fn adapt(&mut self, program: &Program, closed_world: bool) {
        self.system = Systems::of(program);
        self.findings.interposed = Interposed::of(program);
        self.builtin.functions = self.fitted(program, closed_world);
        if !closed_world {
            // Another file may assign to `stdout` or `optarg`.
            self.builtin.variables = Table::default();
        }
        let strangers = Strangers::of(program, self, closed_world);
        self.widen_siblings(program, &strangers);
        self.find_shared_state(program, &strangers);
    }

    /// The built-in models of the functions that `program` declares.
    fn fitted(&self, program: &Program, closed_world: bool) -> Table<parse::Function> {
        let departures = Departures::of(program, self, closed_world);
        let mut functions = Table::default();
        for (id, function) in program.functions.iter().filter(|(_, f)| !f.is_defined()) {
            let name = standard(&function.name);
            let model = match name {
                "syscall" => syscall::model(program, id, &self.builtin),
                _ => self.builtin.function(name, self.system).cloned(),
            };
            let Some(model) = model.filter(|model| fits(program, function, model)) else {
                continue;
            };
            let mut model = match departures.apply(function, model) {
                Some(model) => model,
                // Its attributes would give it a block of its own, beside the program's allocator.
                None if function.attributes.allocates => Model::unknown(),
                None => continue,
            };
            if returns_this(function) {
                model.effects.push(Effect::Return(Term::Argument(0)));
            }
            if self.findings.interposed.is_called_by(id) {
                model.allow_for_interposed(self.findings.interposed.gets_addresses_from(id));
            }
            functions.insert(name.to_owned(), self.system, Arc::new(model.into()));
        }
        functions
    }

    fn widen_siblings(&mut self, program: &Program, strangers: &Strangers) {
        for function in program.functions.values().filter(|f| !f.is_defined()) {
            let name = standard(&function.name);
            let (Some(model), Some(sibling)) =
                (self.function(function), strangers.sibling_of(name))
            else {
                continue;
            };
            let mut model = model.clone();
            model.widen_for_sibling(program, function);
            let own = plain(&function.name);
            let (table, name) = if self.user.function(own, self.system).is_some() {
                let widened = self.findings.widened.entry(sibling.to_owned()).or_default();
                widened.push(own.to_owned());
                (&mut self.user.functions, own)
            } else {
                (&mut self.builtin.functions, name)
            };
            table.insert(name.to_owned(), self.system, Arc::new(model.into()));
        }
    }

    fn find_shared_state(&mut self, program: &Program, strangers: &Strangers) {
        let functions = program.functions.values().filter_map(|function| {
            let (name, model) = (plain(&function.name), self.function(function)?.clone());
            Some((name, model, self.user.function(name, self.system).is_some()))
        });
        let declared = program
            .variables
            .values()
            .filter(|v| v.initializer.is_none());
        let variables = declared.filter_map(|variable| {
            let name = plain(&variable.name);
            let model = Model::returning(self.variable(name)?.clone());
            Some((
                name,
                model,
                self.user.variables.get(name, self.system).is_some(),
            ))
        });
        let (mut states, mut patterns) = (BTreeMap::new(), BTreeSet::new());
        for (name, mut model, is_users) in functions.chain(variables) {
            let of_system = !is_users || world::is_system_symbol(program, name);
            for state in model.kept_names() {
                let is_shared = strangers.reach(self, &state, of_system);
                *states.entry(state).or_default() |= is_shared;
            }
            model.visit(|term| {
                if let Term::Symbols(pattern) = term {
                    patterns.insert(pattern.clone());
                }
            });
        }

        let declared = program.functions.values().filter(|f| !f.is_defined());
        let confined = declared.filter(|f| f.attributes.no_callback && f.intrinsic.is_none());
        states.extend(confined.map(|function| (attributes::reach_of(function), false)));

        let shared = program.variables.iter().filter(|(_, variable)| {
            let name = plain(&variable.name);
            // The program's own definition of a C name takes the place of the library's.
            let is_libraries = variable.initializer.is_none()
                || variable.linkage != Linkage::Local && Language::of(name) == Language::C;
            is_libraries
                && !variable.constant
                && self.user.variables.get(name, self.system).is_none()
                && self.builtin.variables.get(name, self.system).is_some()
                && strangers.reach(self, name, true)
        });
        self.findings.shared_variables = shared.map(|(id, _)| id).collect();
        self.findings.states = states;
        self.findings.symbol_patterns = patterns;
    }
}

/// Whether the declaration can be of the function that the model describes. A program may have a
/// `close` or a `log` of its own in another file, and the pointers in its type give that away.
pub(super) fn fits(program: &Program, function: &Function, model: &Model) -> bool {
    let is_pointer = |ty| matches!(program.types[ty].kind, TypeKind::Pointer { .. });
    let returns = |effect: &Effect| matches!(effect, Effect::Return(_));
    if is_pointer(function.result) && !model.effects.iter().any(returns) && !returns_this(function)
    {
        return false;
    }
    let name = plain(&function.name);
    if !name.starts_with(char::is_lowercase) || function.intrinsic.is_some() {
        return true;
    }
    let mut model = model.clone();
    let parameters = function.values.values().take(function.parameters.len());
    let parameters: Vec<_> = parameters.map(|it| it.ty).collect();
    let mut lacks_pointer = false;
    let mut dereference = |address: &Term| {
        if let Term::Argument(index) = address {
            lacks_pointer |= match parameters.get(*index as usize) {
                Some(&ty) => program.types[ty].size < Some(program.pointer_bytes),
                None => !function.variadic,
            };
        }
    };
    for effect in &model.effects {
        if let Effect::Read { address, .. } | Effect::Write { address, .. } = effect {
            dereference(address);
        }
    }
    model.visit(|term| {
        if let Term::Contents(address, _) = term {
            dereference(address);
        }
    });
    // A result in memory does not make it another function, though the model is of no use then.
    let is_known = |(n, &ty): (u32, &_)| {
        !is_pointer(ty)
            || function.parameters[n as usize].struct_return
            || model.mentions(&Term::Argument(n))
    };
    !lacks_pointer && (0..).zip(&parameters).all(is_known)
}

/// On Arm and WebAssembly a constructor or destructor returns its object.
fn returns_this(function: &Function) -> bool {
    function.parameters.first().is_some_and(|it| it.returned)
}

impl Model {
    fn returning(value: Term) -> Model {
        Model {
            effects: vec![Effect::Return(value)],
            ..Model::default()
        }
    }

    fn unknown() -> Model {
        let mut model = Model::returning(Term::Unknown);
        model.effects.push(Effect::Escape(Term::ArgumentsFrom(0)));
        model.call_unknown();
        model
    }

    fn call_unknown(&mut self) {
        self.effects.push(Effect::Call {
            callee: Term::Unknown,
            arguments: Vec::new(),
            when: When::Now,
        });
    }

    /// Lets it call a function that the program has put in the place of the library's.
    fn allow_for_interposed(&mut self, passes_addresses: bool) {
        if self.effects.iter().all(|it| matches!(it, Effect::Free(_))) {
            return;
        }
        if passes_addresses {
            let mut passed = vec![Term::ArgumentsFrom(0)];
            passed.extend(self.effects.iter().filter_map(|effect| match effect {
                Effect::Write { address, .. } | Effect::Copy { to: address, .. } => {
                    Some(address.clone())
                }
                _ => None,
            }));
            self.effects.push(Effect::Escape(Term::Union(passed)));
        }
        self.widen_outputs(&[Term::External]);
        self.call_unknown();
    }

    /// Lets each structure of the C library have any size, and hold the library's own pointers.
    fn forget_sizes(&mut self) {
        for effect in &mut self.effects {
            if let Effect::Write {
                length: Length::Bytes(8..),
                value: value @ Term::Number,
                ..
            } = effect
            {
                *value = Term::Union(vec![Term::Number, Term::External]);
            }
        }
        self.visit_lengths(|length| {
            if matches!(length, Length::Bytes(_)) {
                *length = Length::Unknown;
            }
        });
    }
}

impl Departures {
    fn of(program: &Program, models: &Models, closed_world: bool) -> Self {
        let functions = || program.functions.values();
        let exported: Vec<&str> = crate::ir::symbols(program)
            .filter(|(.., linkage)| matches!(linkage, Linkage::Exported | Linkage::Replaceable))
            .map(|(_, name, _)| plain(name))
            .collect();
        let has = |pattern: &String| functions().any(|f| matches(pattern, plain(&f.name)));
        let hooks = models.builtin.hooks.iter().chain(&models.user.hooks);
        let hooked = hooks.filter(|(_, patterns)| !closed_world || patterns.iter().any(has));
        Departures {
            open_world: !closed_world,
            other_sizes: !systems::has_known_sizes(program),
            own_malloc: exported
                .iter()
                .any(|name| Property::Allocator.holds_of(name)),
            own_operator_new: exported
                .iter()
                .any(|name| aa_schema::known::is_cxx_allocator(name)),
            own_rust_allocator: exported.iter().any(|name| name.ends_with("__rust_alloc")),
            stream_hooks: (program.functions.values())
                .any(|it| !it.is_defined() && Property::HooksStreams.holds_of(plain(&it.name))),
            hooked: hooked.map(|(name, _)| name.clone()).collect(),
        }
    }

    fn apply(&self, function: &Function, mut model: Model) -> Option<Model> {
        let name = standard(&function.name);
        let language = Language::of(name);
        let is_cxx = language == Language::Cxx;
        let frees = |effect: &Effect| matches!(effect, Effect::Free(_));
        let uses_heap = model.allocation.is_some() || model.effects.iter().any(frees);
        let own_heap = self.own_malloc
            || is_cxx && self.own_operator_new
            || language == Language::Rust && self.own_rust_allocator;
        let kept = model.kept_names();
        if uses_heap && own_heap || self.hooked.iter().any(|name| kept.contains(name)) {
            return None;
        }
        if language == Language::C {
            // Some targets return in memory what others return in registers.
            let returns_in_memory = function.parameters.iter().any(|it| it.struct_return);
            let writes_result = |effect: &Effect| matches!(effect, Effect::Write { address, .. } if *address == Term::Argument(0));
            if returns_in_memory && !model.effects.iter().any(writes_result) {
                return None;
            }
            if self.other_sizes {
                model.forget_sizes();
            }
        }
        // What the library owns then lies in the program's own heap.
        if own_heap && language != Language::Intrinsic {
            model.widen_outputs(&[Term::External]);
        }

        if kept.contains("stream_buffer") {
            // A custom stream may be handed the caller's own buffer.
            let custom_streams = self.open_world || self.stream_hooks;
            if custom_streams {
                model.effects.push(Effect::Escape(Term::ArgumentsFrom(0)));
            }
            if custom_streams || self.own_malloc {
                model.call_unknown();
            }
        }
        Some(model)
    }
}
