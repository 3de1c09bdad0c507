//! What the loader and the C runtime do: initialise the globals, run the constructors, call `main`,
//! and show the module's exports to whatever else is linked in.

use super::Translator;
use super::builder::Builder;
use super::constants::has_addresses;
use super::implicit::{OPERANDS, REGISTERS};
use super::model::{ModelledCall, symbol_channel};
use crate::ir::symbols;
use crate::ir::{Callee, ConstId, ConstKind, Linkage, Op, Program, Variable, VariableId};
use crate::models::assumptions::Assumption;
use crate::models::{Owner, When, matches, plain};
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{
    Base, Body, BodyKind, ChannelId, Entry, Shape, Source, Statement, Tables,
};
use crate::points_to::universe::ObjectId;
use aa_schema::known::is_rust_name;
use aa_schema::model::Symbol;
use rustc_hash::FxHashSet;

pub fn translate(translator: &Translator, tables: &mut Tables, shows_registers: bool) -> Body {
    let mut startup = Startup {
        translator,
        builder: Builder::new(tables, BodyKind::Startup, Shape::default()),
    };
    startup.initialise_memory();
    if translator.input.config.assumes(Assumption::SeparateOwners) {
        super::owners::initialise(&mut startup.builder);
    }
    startup.name_symbols();
    if shows_registers {
        startup.show_symbols();
    }
    startup.export();
    startup.run();
    startup.builder.body
}

/// Whether only the compiler, or a runtime whose models say what it does, walks this section.
fn is_unread_section(name: &str) -> bool {
    name == "llvm.metadata" || name == "asan_globals" || name.starts_with(".debug_")
}

/// Whether the loader calls each entry of this section, and the program cannot find its bounds.
fn is_run_by_loader(translator: &Translator, section: &str) -> bool {
    let kind = section.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let mut variables = translator.program.variables.values();
    [".preinit_array", ".init_array", ".fini_array"].contains(&kind)
        && translator.input.config.closed_world
        && !variables.any(|it| it.initializer.is_none() && it.name.contains("_array_"))
}

/// The symbols that are kept for references which the module does not show. A sanitizer keeps its
/// constructor and every global that it guards, but only assembly or a section can refer to a local
/// symbol unseen.
fn retained(program: &Program) -> Vec<Symbol> {
    let mut retained = program.retained.clone();
    // Assembly names a symbol of Rust's by an operand, since its mangling has a hash.
    let of_rust = symbols(program).filter(|it| is_rust_name(it.1));
    let of_rust: FxHashSet<_> = of_rust.map(|it| it.0).collect();
    retained.retain(|symbol| !of_rust.contains(symbol));
    let mut names = program.functions.values().map(|it| it.name.as_str());
    let is_assembly = |op: &Op| {
        matches!(op, Op::Call(call)
            if matches!(&call.callee, Callee::Assembly { text, .. } if !text.trim().is_empty()))
    };
    let mut values = program.functions.values().flat_map(|it| it.values.values());
    if names.any(|name| matches("__*san_init", name))
        && program.module_assembly.is_empty()
        && !values.any(|value| is_assembly(&value.op))
    {
        let is_constructor = |symbol| {
            let run = program.constructors.iter().chain(&program.destructors);
            let mut kinds = run.map(|&it| &program.constants[it].kind);
            kinds.any(|kind| matches!(kind, ConstKind::Symbol(it) if *it == symbol))
        };
        retained.retain(|&symbol| match symbol {
            Symbol::Variable(index) => {
                program.variables[VariableId::from_u32(index)].linkage != Linkage::Local
            }
            _ => !is_constructor(symbol),
        });
    }
    retained
}

struct Startup<'a, 'b> {
    translator: &'a Translator<'a>,
    builder: Builder<'b>,
}

impl Startup<'_, '_> {
    fn initialise_memory(&mut self) {
        let program = self.translator.program;
        let library_data = self.builder.with_flags(Source::EXTERNAL, Flags::NUMBER);
        self.builder.write(Source::EXTERNAL, None, library_data);
        for (id, variable) in program
            .variables
            .iter()
            .filter(|(_, variable)| !variable.name.starts_with("llvm."))
        {
            let address = self.builder.tables.address_of(ObjectId::of_variable(id));
            if let Some(initializer) = variable.initializer {
                self.initialise(address, initializer);
            }
            let models = self.translator.input.models;
            if models.shares_variable(id) {
                self.builder.run_unknown([address]);
            }
            match models.variable(&variable.name) {
                Some(term) if variable.initializer.is_none() => {
                    let pointer_bytes = program.pointer_bytes;
                    let nothing = ModelledCall {
                        arguments: &[],
                        further: Source::EMPTY,
                        origin: None,
                        pointer_bytes,
                    };
                    let value = nothing.evaluate(term, &mut self.builder);
                    self.fill(address, value);
                }
                _ if self.is_written_outside(variable) => {
                    self.fill(address, Source::UNKNOWN);
                    self.builder.run_unknown([address]);
                }
                // Its place among the constructors depends on the linker.
                _ if (variable.section.as_ref())
                    .is_some_and(|name| is_run_by_loader(self.translator, name)) =>
                {
                    let entry = variable.initializer.expect("it is not written outside");
                    self.call_back(entry, When::Concurrently, self.arguments_of_main());
                }
                // The linker gathers a section into an array, which anyone may walk.
                _ if variable
                    .section
                    .as_ref()
                    .is_some_and(|name| !is_unread_section(name)) =>
                {
                    self.builder.run_unknown([address]);
                }
                _ => {}
            }
        }
        for &(function, data) in &program.function_data {
            let address = self
                .builder
                .tables
                .address_of(ObjectId::of_function(program, function));
            self.builder
                .write(address, None, self.translator.constants.source(data));
        }
    }

    /// Puts `value` in every byte of a variable, whatever arrays it has, and even if it is constant.
    fn fill(&mut self, address: Source, value: Source) {
        let bytes = self.builder.tables.moved(address, Span::ONWARD);
        self.builder.write(bytes, Some(1), value);
    }

    fn is_written_outside(&self, variable: &Variable) -> bool {
        variable.initializer.is_none()
            || variable.externally_initialized
            || variable.linkage == Linkage::Borrowed && !variable.constant
            || variable.linkage == Linkage::Replaceable
                && !self.translator.input.config.closed_world
    }

    fn initialise(&mut self, variable: Source, initializer: ConstId) {
        let mut pieces = self
            .translator
            .constants
            .pieces(initializer, self.builder.tables);
        // A run of plain data needs only one statement.
        pieces.dedup_by(|next, kept| {
            let plain = !has_addresses(self.builder.tables, kept.2)
                && !has_addresses(self.builder.tables, next.2);
            let Some(gap) = next.0.minus(kept.0).exact().filter(|&gap| plain && gap > 0) else {
                return false;
            };
            (kept.1, kept.2) = ((gap as u64).saturating_add(next.1), Source::NUMBER);
            true
        });
        for (offsets, size, value) in pieces {
            let address = self.builder.tables.moved(variable, offsets);
            self.builder.emit(Statement::Store {
                address,
                size,
                value,
                certain: false,
            });
        }
    }

    /// Gives the models' `symbol(PATTERN)` their values.
    fn name_symbols(&mut self) {
        let (program, constants) = (self.translator.program, &self.translator.constants);
        for pattern in self.translator.input.models.symbol_patterns() {
            let channel = symbol_channel(self.builder.tables, pattern);
            for (symbol, ..) in symbols(program).filter(|it| matches(pattern, plain(it.1))) {
                let address = constants.symbol(symbol, self.builder.tables);
                self.builder.keep(channel, address);
            }
        }
    }

    /// Lets a register hold any address in any variable or function.
    fn show_symbols(&mut self) {
        let (tables, constants) = (&mut *self.builder.tables, &self.translator.constants);
        let all = symbols(self.translator.program).filter(|it| !it.1.starts_with("llvm."));
        let all: Vec<_> = all.map(|it| constants.symbol(it.0, tables)).collect();
        let all = tables.join_literals(all);
        let (registers, anywhere) = (tables.channel(REGISTERS), tables.moved(all, Span::ANY));
        self.builder.keep(registers, anywhere);
    }

    fn export(&mut self) {
        let (program, constants) = (self.translator.program, &self.translator.constants);
        let closed_world = self.translator.input.config.closed_world;
        let interposed = self.translator.input.models.interposed();
        let exported = symbols(program).filter(|&(_, name, linkage)| {
            matches!(linkage, Linkage::Exported | Linkage::Replaceable)
                && name != "main"
                && !closed_world
        });
        let visible = exported
            .map(|symbol| symbol.0)
            .chain(interposed.symbols.iter().copied())
            .chain(retained(program));
        let mut sources: Vec<_> = visible
            .map(|symbol| constants.symbol(symbol, self.builder.tables))
            .collect();
        sources.push(
            self.translator
                .named_in(&program.module_assembly, self.builder.tables),
        );
        let escaping = self.builder.tables.join_literals(sources);
        if !closed_world || escaping != Source::EMPTY {
            self.builder.run_unknown([escaping]);
        }
    }

    fn run(&mut self) {
        let (program, constants) = (self.translator.program, &self.translator.constants);
        for (index, ifunc) in (0..).zip(&program.ifuncs) {
            // Lazy binding runs a resolver at the first call, on any thread.
            let chosen = self.call_back(ifunc.target, When::Concurrently, Vec::new());
            if constants.resolver_choices(index).is_none() {
                self.builder.run_unknown([chosen]);
            }
        }
        let mut personalities: Vec<_> = program
            .functions
            .values()
            .filter_map(|f| f.personality)
            .collect();
        personalities.sort_unstable();
        personalities.dedup();
        personalities.retain(|&routine| self.is_defined(routine));
        for personality in personalities {
            let exception = self.builder.tables.moved(
                Source::plain(Base::Channel(ChannelId::EXCEPTION)),
                Span::ANY,
            );
            let any = self
                .builder
                .merge([exception, Source::EXTERNAL, Source::NUMBER]);
            self.call_back(personality, When::Concurrently, vec![any; 5]);
        }
        for &helper in &self.translator.input.models.interposed().arithmetic {
            let tables = &mut *self.builder.tables;
            let callee = tables.address_of(ObjectId::of_function(program, helper));
            let operands = Source::plain(Base::Channel(tables.channel(OPERANDS)));
            let operands = self.builder.compute([operands]);
            let shape = self.translator.shape_of(&program.functions[helper]);
            let arguments = vec![operands; shape.arguments.len()];
            let entry = Entry::Callback(When::Concurrently);
            (self.builder).call(entry, callee, shape, arguments, Source::EMPTY);
        }
        for &constructor in &program.constructors {
            self.call_back(constructor, When::Now, self.arguments_of_main());
        }
        let main = symbols(program)
            .find(|&(_, name, linkage)| name == "main" && linkage != Linkage::Local);
        if let Some((main, _, Linkage::Exported | Linkage::Replaceable)) = main {
            let main = constants.symbol(main, self.builder.tables);
            let arguments = self.arguments_of_main();
            self.builder.call_back(Entry::Main, main, arguments);
        }
        for &destructor in &program.destructors {
            self.call_back(destructor, When::AtExit, Vec::new());
        }
    }

    /// glibc gives them to the constructors too.
    fn arguments_of_main(&self) -> Vec<Source> {
        let owned = |owner: Owner| self.builder.tables.owners[owner as usize];
        let mut arguments = vec![Source::NUMBER];
        if self
            .translator
            .input
            .config
            .assumes(Assumption::SeparateOwners)
        {
            arguments.extend([owned(Owner::Argv), owned(Owner::Environment)]);
        }
        arguments
    }

    fn is_defined(&self, routine: ConstId) -> bool {
        let program = self.translator.program;
        match program.constants[routine].kind {
            ConstKind::Symbol(Symbol::Function(index)) => {
                program.functions[crate::ir::FunctionId::from_u32(index)].is_defined()
            }
            _ => true,
        }
    }

    fn call_back(&mut self, callee: ConstId, when: When, arguments: Vec<Source>) -> Source {
        self.builder.call_back(
            Entry::Callback(when),
            self.translator.constants.source(callee),
            arguments,
        )
    }
}
