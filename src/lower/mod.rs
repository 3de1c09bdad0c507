//! Turns an LLVM module into the compact IR.
//!
//! Every valid module lowers. What has no exact form becomes the conservative one that
//! [`crate::ir`] keeps for the purpose: an opaque type, a computed value or an unknown instruction.

mod attributes;
mod calls;
pub(crate) mod codes;
mod constants;
mod debug;
mod instructions;
mod intrinsics;
mod lines;
mod offsets;
mod tags;
mod target;
mod types;

pub use lines::for_each_line;

use crate::ir::debug::DebugInfo;
use crate::ir::{
    BlockId, ConstId, ConstKind, Constant, Function, FunctionId, Indirection, Intrinsic, Linkage,
    Op, Program, Value, Variable, returns_twice,
};
use crate::llvm;
use aa_schema::inkwell::{context::Context, module::Module};
use aa_schema::input;
use aa_schema::model::Symbol;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;

/// Lowers a verified module.
pub fn lower(module: &Module) -> Program {
    Program {
        debug: debug_info(module),
        ..code(module)
    }
}

/// Lowers the debug info alone. It is empty where the module has none.
pub fn debug_info(module: &Module) -> DebugInfo {
    debug::read(llvm::Module::new(module))
}

/// Lowers all but the debug info.
pub fn code(module: &Module) -> Program {
    let module = llvm::Module::new(module);
    let mut lowering = Lowering::new(module);
    lowering.number_symbols();
    for variable in module.variables() {
        lowering.variable(variable);
    }
    lowering.program.aliases = module.aliases().map(|a| lowering.indirection(a)).collect();
    lowering.program.ifuncs = module.ifuncs().map(|i| lowering.indirection(i)).collect();
    // Calls take attributes from their callees, so all signatures come before any body.
    for function in module.functions() {
        lowering.signature(function);
    }
    for (index, function) in module.functions().enumerate() {
        lowering.body(FunctionId::new(index), function);
    }
    returns_twice::mark(&mut lowering.program, |_| false);
    lowering.program
}

/// Lowers textual IR, for tests. Panics with LLVM's message if it is invalid.
pub fn from_text(text: &str) -> Program {
    let context = Context::create();
    match input::load_bytes(&context, text.as_bytes(), "test") {
        Ok((module, _warnings)) => lower(&module),
        Err(error) => panic!("{error}"),
    }
}

struct Lowering<'m> {
    module: llvm::Module<'m>,
    program: Program,
    types: types::Types<'m>,
    constants: FxHashMap<llvm::Value<'m>, ConstId>,
    /// The constants that an instruction has already used.
    used: EntitySet<ConstId>,
    /// What stands for an operand that is no value: metadata, a block or inline assembly.
    placeholder: ConstId,
    attributes: attributes::Reader<'m>,
    intrinsics: FxHashMap<u32, Intrinsic>,
    va_lists: target::VaLists,
    index_widths: target::IndexWidths,
    range_kind: u32,
    no_undef_kind: u32,
    invariant_kind: u32,
    type_tag_kind: u32,
    callee_type_kind: u32,
    tags: tags::Tags<'m>,
    /// Whether the dynamic linker may replace an exported definition with a different one.
    interposition: bool,
}

impl<'m> Lowering<'m> {
    fn new(module: llvm::Module<'m>) -> Self {
        let pointer_bytes = module.layout().pointer_bytes().into();
        let triple = module.triple();
        let layout = module.layout_text();
        let va_lists = target::VaLists::of(&triple, (!layout.is_empty()).then_some(pointer_bytes));
        let mut lowering = Lowering {
            module,
            program: Program {
                pointer_bytes,
                triple,
                module_assembly: module.assembly(),
                ..Program::default()
            },
            types: types::Types::default(),
            constants: FxHashMap::default(),
            used: EntitySet::new(),
            placeholder: ConstId::new(0),
            attributes: attributes::Reader::new(),
            intrinsics: intrinsics::by_number(),
            va_lists,
            index_widths: target::IndexWidths::parse(&layout),
            range_kind: module.attachment_kind("range"),
            no_undef_kind: module.attachment_kind("noundef"),
            invariant_kind: module.attachment_kind("invariant.load"),
            type_tag_kind: module.attachment_kind("tbaa"),
            callee_type_kind: module.attachment_kind("callee_type"),
            tags: tags::Tags::default(),
            interposition: module.has_flag("SemanticInterposition"),
        };
        let placeholder = Constant {
            ty: lowering.ty(module.void_type()),
            kind: ConstKind::Undefined,
            is_poison: false,
        };
        lowering.placeholder = lowering.program.constants.push(placeholder);
        lowering
    }

    fn number_symbols(&mut self) {
        let module = self.module;
        let symbols = (module.variables().zip((0..).map(Symbol::Variable)))
            .chain(module.functions().zip((0..).map(Symbol::Function)))
            .chain(module.aliases().zip((0..).map(Symbol::Alias)))
            .chain(module.ifuncs().zip((0..).map(Symbol::IFunc)));
        for (global, symbol) in symbols {
            self.add_constant(global, ConstKind::Symbol(symbol));
        }
    }

    fn linkage(&self, global: llvm::Value) -> Linkage {
        use codes::linkage::*;
        match global.linkage() {
            INTERNAL | PRIVATE => Linkage::Local,
            EXTERNAL_WEAK => Linkage::DeclaredWeak,
            _ if global.is_declaration() => Linkage::Declared,
            AVAILABLE_EXTERNALLY => Linkage::Borrowed,
            // These are notes to the compiler, which no code can name.
            APPENDING if global.name().starts_with("llvm.") => Linkage::Local,
            EXTERNAL if self.interposition && global.visibility() == codes::DEFAULT_VISIBILITY => {
                Linkage::Replaceable
            }
            EXTERNAL | LINK_ONCE_ODR | WEAK_ODR => Linkage::Exported,
            _ => Linkage::Replaceable,
        }
    }

    fn variable(&mut self, global: llvm::Value<'m>) {
        let variable = Variable {
            name: global.name(),
            linkage: self.linkage(global),
            ty: self.ty(global.value_type()),
            size: self.stride(global.value_type()),
            is_record: types::holds_records(global.value_type()),
            initializer: global.initializer().map(|value| self.constant(value)),
            text: (global.initializer().filter(|_| global.is_read_only()))
                .and_then(constants::c_string),
            is_trait_table: (global.initializer().filter(|_| global.is_read_only()))
                .is_some_and(|it| constants::is_trait_table(it, self.program.pointer_bytes)),
            constant: global.is_read_only(),
            thread_local: global.is_thread_local(),
            externally_initialized: global.is_externally_initialized(),
            section: global.section(),
        };
        if let Some(initializer) = variable.initializer {
            self.special_variable(&variable.name, initializer);
        }
        self.program.variables.push(variable);
    }

    /// Reads the lists that LLVM keeps in variables with reserved names.
    fn special_variable(&mut self, name: &str, initializer: ConstId) {
        let program = &mut self.program;
        let constants = &program.constants;
        let parts = |constant: ConstId| match &constants[constant].kind {
            ConstKind::Aggregate(parts) => &parts[..],
            _ => &[],
        };
        let entries = parts(initializer).iter().map(|&(_, entry)| entry);
        let function_of = |entry| Some(parts(entry).get(1)?.1);
        let symbol_of = |mut entry: ConstId| loop {
            match constants[entry].kind {
                ConstKind::Symbol(symbol) => return Some(symbol),
                ConstKind::Cast(_, base) | ConstKind::Offset { base, .. } => entry = base,
                _ => return None,
            }
        };
        match name {
            "llvm.global_ctors" => program.constructors.extend(entries.filter_map(function_of)),
            "llvm.global_dtors" => program.destructors.extend(entries.filter_map(function_of)),
            "llvm.used" | "llvm.compiler.used" => {
                program.retained.extend(entries.filter_map(symbol_of));
            }
            _ => {}
        }
    }

    fn indirection(&mut self, global: llvm::Value<'m>) -> Indirection {
        Indirection {
            name: global.name(),
            linkage: self.linkage(global),
            target: self.constant(global.operand(0)),
        }
    }

    fn signature(&mut self, global: llvm::Value<'m>) {
        let ty = global.value_type();
        let mut function = Function {
            name: global.name(),
            linkage: self.linkage(global),
            parameters: Vec::new(),
            variadic: ty.is_variadic(),
            result: self.ty(ty.result()),
            attributes: self.function_attributes(global, false, Default::default()),
            intrinsic: None,
            is_coroutine: false,
            va_list_bytes: self.va_lists.bytes(global.calling_convention()),
            personality: global.personality().map(|value| self.constant(value)),
            values: PrimaryMap::new(),
            instruction_count: 0,
            blocks: PrimaryMap::new(),
            slot_names: Vec::new(),
            tags: Vec::new(),
            invariant_loads: Vec::new(),
            type_names: self.type_names(global),
        };
        for index in 0..global.parameter_count() {
            let parameter = global.parameter(index);
            let attributes = self.parameter_attributes(global, false, index, Default::default());
            function.parameters.push(attributes);
            let id = function.values.push(Value {
                ty: self.ty(parameter.ty()),
                block: BlockId::new(0),
                op: Op::Parameter,
            });
            if attributes.by_value.is_some() {
                instructions::name_slot(&mut function, id, parameter);
            }
        }
        function.intrinsic = self.intrinsic(global, &function);
        if let Some(intrinsic) = function.intrinsic {
            let (attributes, parameters) = (&mut function.attributes, &mut function.parameters);
            self.correct_attributes(
                intrinsic,
                function.result,
                attributes,
                parameters.iter_mut(),
            );
        }
        let id = self.program.functions.push(function);
        for data in global.attached_data() {
            let data = self.constant(data);
            self.program.function_data.push((id, data));
        }
    }
}
