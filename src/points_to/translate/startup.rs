//! What the loader and the C runtime do: initialise the globals, run the constructors, call `main`,
//! and show the module's exports to whatever else is linked in.

use super::Translator;
use super::builder::Builder;
use super::constants::has_addresses;
use super::model::ModelledCall;
use crate::ir::{ConstId, Linkage, Program, Variable};
use crate::models::When;
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{
    Base, Body, BodyKind, ChannelId, Entry, Shape, Source, Statement, Tables,
};
use crate::points_to::universe::ObjectId;
use crate::world;
use aa_schema::model::Symbol;

pub fn symbols(program: &Program) -> impl Iterator<Item = (Symbol, &str, Linkage)> {
    let variables = program
        .variables
        .iter()
        .map(|(id, v)| (Symbol::Variable(id.as_u32()), &*v.name, v.linkage));
    let functions = program
        .functions
        .iter()
        .map(|(id, f)| (Symbol::Function(id.as_u32()), &*f.name, f.linkage));
    let aliases = (0..)
        .zip(&program.aliases)
        .map(|(index, a)| (Symbol::Alias(index), &*a.name, a.linkage));
    let ifuncs = (0..)
        .zip(&program.ifuncs)
        .map(|(index, i)| (Symbol::IFunc(index), &*i.name, i.linkage));
    variables.chain(functions).chain(aliases).chain(ifuncs)
}

pub fn translate(translator: &Translator, tables: &mut Tables) -> Body {
    let mut startup = Startup {
        translator,
        builder: Builder::new(tables, BodyKind::Startup, Shape::default()),
    };
    startup.initialise_memory();
    startup.export();
    startup.run();
    startup.builder.body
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
            match self.translator.input.models.variable(&variable.name) {
                Some(term) if variable.initializer.is_none() => {
                    let pointer_bytes = program.pointer_bytes;
                    let nothing = ModelledCall {
                        arguments: &[],
                        further: Source::EMPTY,
                        origin: None,
                        pointer_bytes,
                    };
                    let value = nothing.evaluate(term, &mut self.builder);
                    self.builder.write(address, None, value);
                }
                _ if self.is_written_outside(variable) => {
                    self.builder.write(address, None, Source::UNKNOWN);
                    self.builder.run_unknown([address]);
                }
                // The linker gathers a section into an array, which anyone may walk.
                _ if variable
                    .section
                    .as_ref()
                    .is_some_and(|name| name != "llvm.metadata") =>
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

    fn export(&mut self) {
        let (program, constants) = (self.translator.program, &self.translator.constants);
        let closed_world = self.translator.input.config.closed_world;
        let exported = symbols(program).filter(|&(_, name, linkage)| {
            matches!(linkage, Linkage::Exported | Linkage::Replaceable)
                && name != "main"
                && (!closed_world || world::called_by_name(name))
        });
        let visible = exported
            .map(|symbol| symbol.0)
            .chain(program.retained.iter().copied());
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
        for &constructor in &program.constructors {
            self.call_back(constructor, When::Now, vec![Source::NUMBER]);
        }
        let main = symbols(program)
            .find(|&(_, name, linkage)| name == "main" && linkage != Linkage::Local);
        if let Some((main, _, Linkage::Exported | Linkage::Replaceable)) = main {
            let main = constants.symbol(main, self.builder.tables);
            self.builder
                .call_back(Entry::Main, main, vec![Source::NUMBER]);
        }
        for &destructor in &program.destructors {
            self.call_back(destructor, When::AtExit, Vec::new());
        }
    }

    fn is_defined(&self, routine: ConstId) -> bool {
        let program = self.translator.program;
        match program.constants[routine].kind {
            crate::ir::ConstKind::Symbol(Symbol::Function(index)) => {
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
