//! Translates the compact IR to pointer statements.
//!
//! Address bits are followed through every type. A copy keeps the offset; arithmetic keeps the
//! objects of its operands and loses the offset.

mod arithmetic;
mod assembly;
mod builder;
mod callees;
mod calls;
mod characters;
mod choices;
mod claims;
mod constants;
mod dispatch;
mod elements;
mod function;
mod guards;
mod implicit;
mod indices;
mod instructions;
mod intrinsics;
mod model;
mod offsets;
mod owners;
mod parts;
mod printf;
mod startup;
mod unfinished;

pub use claims::root;
pub use constants::LABEL;

use super::receivers::Receivers;
use super::sets::Flags;
use super::span::Span;
use super::statements::{Body, BodyKind, ChannelId, Literal, Shape, Source, Statements, Tables};
use super::universe::ObjectId;
use crate::ir::cfg::Cfg;
use crate::ir::{Function, FunctionId, Program, TypeId};
use crate::models::assumptions::Assumption;
use crate::models::{self, Models, Owner};
use crate::options::Config;
use aa_schema::model::Symbol;
use builder::Builder;
use constants::Constants;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use model::{Given, ModelledCall};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;

/// How promoted stack slots are treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slots {
    /// A load gives all that is ever stored, as in any flow-insensitive analysis.
    Merged,
    /// A load gives what the stores that reach it wrote.
    Split,
}

/// What every translation of a program starts from.
pub struct Input<'a> {
    pub program: &'a Program,
    pub models: &'a Models,
    pub config: &'a Config,
    /// The program's bump allocators, if their parts are assumed to lie apart.
    pub arenas: EntitySet<FunctionId>,
    cfgs: Vec<Option<Cfg>>,
    bounds: Vec<offsets::Bounds>,
}

impl<'a> Input<'a> {
    pub fn new(program: &'a Program, models: &'a Models, config: &'a Config) -> Self {
        let prepare = |function: &Function| {
            let cfg = function.is_defined().then(|| Cfg::new(function));
            let bounds = cfg
                .as_ref()
                .map(|cfg| offsets::bounds(program, function, cfg));
            (cfg, bounds.unwrap_or_default())
        };
        let (cfgs, bounds) = program
            .functions
            .values()
            .as_slice()
            .par_iter()
            .map(prepare)
            .unzip();
        Input {
            program,
            models,
            config,
            arenas: match config.assumes(Assumption::ArenaParts) {
                true => super::arenas::find(program),
                false => EntitySet::new(),
            },
            cfgs,
            bounds,
        }
    }

    pub fn cfg(&self, function: FunctionId) -> Option<&Cfg> {
        self.cfgs[function.index()].as_ref()
    }
}

/// What the translation of each body consults.
struct Translator<'a> {
    input: &'a Input<'a>,
    program: &'a Program,
    slots: Slots,
    layouts: parts::Layouts,
    constants: Constants<'a>,
    address_points: FxHashMap<ObjectId, Vec<i64>>,
    classes: FxHashSet<&'a str>,
    symbols_by_name: OnceCell<FxHashMap<String, Symbol>>,
}

pub fn translate(input: &Input, slots: Slots) -> Statements {
    let (mut statements, access_types) = rayon::join(
        || statements(input, slots),
        || super::types::filtering_types(input.program, input.config),
    );
    statements.access_types = access_types;
    statements
}

fn statements(input: &Input, slots: Slots) -> Statements {
    let program = input.program;
    let mut tables = Tables::default();
    // A constant belongs to no one function.
    tables.assumptions = input.config.assumptions_everywhere();
    let mut owners = Vec::new();
    if input.config.assumes(Assumption::SeparateOwners) {
        owners.extend(Owner::ALL.map(|owner| ObjectId::of_owner(program, owner)));
        tables.owners = std::array::from_fn(|index| {
            let (flags, addresses) = (Flags::NONE, vec![(owners[index], Span::ANY)]);
            tables.intern(Literal { flags, addresses })
        });
    }
    let constants = Constants::new(program, &mut tables, input.config.closed_world);
    let layouts = parts::layouts(program);
    let mut address_points = dispatch::address_points(program, &constants, &tables);
    unfinished::drop_tables(input, &mut address_points);
    let translator = Translator {
        input,
        program,
        slots,
        layouts,
        constants,
        address_points,
        classes: dispatch::dynamic_classes(program),
        symbols_by_name: OnceCell::new(),
    };
    tables.maps_memory = !input.config.closed_world;
    let mut bodies = PrimaryMap::new();
    let shows_registers =
        input.models.uses_state(implicit::REGISTERS) && implicit::reads_signal_context(program);
    for (id, function) in &program.functions {
        tables.assumptions = input.config.assumptions_in(id);
        let mut body = match input.cfg(id) {
            Some(cfg) => {
                let mut body = function::translate(&translator, &mut tables, id, cfg);
                implicit::pass_operands(&translator, &mut tables, function, &mut body);
                body
            }
            None => translator.declared(&mut tables, function),
        };
        if shows_registers {
            implicit::show_allocations(&mut tables, &mut body);
        }
        body.shrink_to_fit();
        bodies.push(body);
    }
    tables.assumptions = input.config.assumptions;
    let startup = startup::translate(&translator, &mut tables, shows_registers);
    let startup = bodies.push(startup);
    tables.maps_memory &= !input.config.assumes(Assumption::NoGeneratedCode);
    let symbols = crate::ir::symbols(program)
        .map(|(symbol, ..)| (symbol, translator.constants.symbol(symbol, &mut tables)));
    let symbols = symbols.collect();
    Statements {
        access_types: Default::default(),
        owners,
        shared_channels: shared_channels(input.models, &mut tables),
        address_points: translator.address_points,
        trait_tables: dispatch::trait_tables(program),
        receivers: Receivers::find(program, input.config),
        library_data: dispatch::library_data(program, input.models),
        constants: translator.constants.sources,
        tables,
        bodies,
        startup,
        symbols,
    }
}

/// Unknown code shares every channel that is not known to be out of its reach.
fn shared_channels(models: &Models, tables: &mut Tables) -> Vec<ChannelId> {
    let named = (models.private_states()).chain([implicit::OPERANDS, implicit::REGISTERS]);
    let mut private: FxHashSet<_> = named.map(|name| tables.channel(name)).collect();
    private.extend((models.symbol_patterns()).map(|it| model::symbol_channel(tables, it)));
    private.extend([ChannelId::ESCAPED, ChannelId::LENT]);
    if tables.assumptions.contains(Assumption::PlainText) {
        private.insert(tables.channel(model::IO));
    }
    let channels = tables.channels();
    channels.filter(|it| !private.contains(it)).collect()
}

impl<'a> Translator<'a> {
    fn shape(&self, arguments: impl Iterator<Item = TypeId> + Clone, result: TypeId) -> Shape {
        let signature = match self.input.config.assumes(Assumption::MatchingCalls) {
            true => arguments.clone().chain([result]).collect(),
            false => Vec::new(),
        };
        Shape {
            signature,
            arguments: arguments
                .flat_map(|ty| &self.layouts[ty])
                .map(|part| part.register)
                .collect(),
            results: self.layouts[result].iter().map(|part| part.size).collect(),
            is_binding: false,
            type_names: Vec::new(),
            excluded: None,
        }
    }

    fn shape_of(&self, function: &Function) -> Shape {
        let parameters = function.values.values().take(function.parameters.len());
        let mut shape = self.shape(parameters.map(|parameter| parameter.ty), function.result);
        if function.variadic {
            shape.signature.clear();
        }
        shape.type_names.clone_from(&function.type_names);
        shape
    }

    /// The body that a call through a pointer enters.
    fn declared(&self, tables: &mut Tables, function: &Function) -> Body {
        let named = self.input.models.function(function);
        let derived = named
            .is_none()
            .then(|| models::from_attributes(function))
            .flatten();
        let model = named.or(derived.as_ref());
        let kind = BodyKind::Model {
            allocates: model.is_some_and(|model| model.allocation.is_some()),
        };
        let mut builder = Builder::new(tables, kind, self.shape_of(function));
        let further = builder.var();
        builder.body.variadic = Some(further);
        let mut vars = builder.body.parameters.clone().into_iter();
        let arguments: Vec<_> = (function.values.values().take(function.parameters.len()))
            .map(|parameter| {
                let parts = vars.by_ref().take(self.layouts[parameter.ty].len());
                Given::unbounded(builder.merge(parts.map(Source::from)))
            })
            .collect();
        let pointer_bytes = self.program.pointer_bytes;
        let call = ModelledCall {
            arguments: &arguments,
            further: further.into(),
            origin: None,
            pointer_bytes,
        };
        let result = match model {
            Some(model) => call.apply(model, &mut builder),
            None => {
                builder.tables.maps_memory |= function.intrinsic.is_none();
                builder.run_unknown(
                    arguments
                        .iter()
                        .map(|given| given.value)
                        .chain([call.further]),
                )
            }
        };
        for var in builder.body.results.clone() {
            builder.copy(var, result);
        }
        builder.body
    }

    /// The addresses of the symbols that a piece of assembly may name.
    fn named_in(&self, assembly: &str, tables: &mut Tables) -> Source {
        if assembly.is_empty() {
            return Source::EMPTY;
        }
        let program = self.program;
        let by_name = self.symbols_by_name.get_or_init(|| {
            crate::ir::symbols(program)
                .map(|(symbol, name, _)| (name.trim_start_matches('\u{1}').to_owned(), symbol))
                .collect()
        });
        let words =
            assembly.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == '.' || c == '$'));
        // `$` starts an immediate, and some targets put `_` before each name.
        let spellings = words
            .map(|word| word.trim_start_matches('$'))
            .flat_map(|word| [Some(word), word.strip_prefix('_')]);
        let named = spellings
            .flatten()
            .filter(|word| !word.is_empty())
            .filter_map(|word| by_name.get(word));
        let sources: Vec<_> = named
            .map(|&symbol| self.constants.symbol(symbol, tables))
            .collect();
        tables.join_literals(sources)
    }
}
