//! Turns an LLVM module into the compact IR.
//!
//! Every valid module lowers. What has no exact form becomes the conservative one that
//! [`crate::ir`] keeps for the purpose: an opaque type, a computed value or an unknown instruction.

mod attributes;
mod calls;
mod constants;
mod debug;
mod instructions;
mod intrinsics;
mod lines;
mod offsets;
mod tags;
mod target;
#[cfg(test)]
mod tests;
mod types;

pub use lines::for_each_line;

use crate::ir::debug::DebugInfo;
use crate::ir::{
    BlockId, ConstId, ConstKind, Constant, Function, FunctionId, Indirection, Intrinsic, Linkage,
    Op, Program, Value, Variable, returns_twice,
};
use aa_llvm as llvm;
use aa_llvm::{Module, Numbering, codes};
use aa_schema::model::Symbol;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;

/// Lowers the debug info alone. It is empty where the module has none.
pub fn debug_info(code: &Numbering) -> DebugInfo {
    debug::read(code)
}

/// Lowers all but the debug info of a verified module.
pub fn code(code: &Numbering) -> Program {
    let mut lowering = Lowering::new(code.module);
    lowering.number_symbols(code);
    for &variable in &code.variables {
        lowering.variable(variable);
    }
    lowering.program.aliases = (code.aliases.iter().map(|&it| lowering.indirection(it))).collect();
    lowering.program.ifuncs = (code.ifuncs.iter().map(|&it| lowering.indirection(it))).collect();
    // Calls take attributes from their callees, so all signatures come before any body.
    for function in &code.functions {
        lowering.signature(function.value);
    }
    for (index, function) in code.functions.iter().enumerate() {
        lowering.body(FunctionId::new(index), function);
    }
    returns_twice::mark(&mut lowering.program, |_| false);
    lowering.program
}

/// Lowers bitcode or textual IR. Panics with LLVM's message if it is invalid.
#[cfg(test)]
pub fn from_text(text: &(impl AsRef<[u8]> + ?Sized)) -> Program {
    let loaded = llvm::input::load_bytes(text.as_ref(), "test");
    let (module, _) = loaded.unwrap_or_else(|error| panic!("{error}"));
    let numbering = Numbering::of(module.module());
    Program {
        debug: debug_info(&numbering),
        ..code(&numbering)
    }
}

struct Lowering<'m> {
    module: Module<'m>,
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
    range_kind: llvm::Kind,
    no_undef_kind: llvm::Kind,
    invariant_kind: llvm::Kind,
    type_tag_kind: llvm::Kind,
    callee_type_kind: llvm::Kind,
    tags: tags::Tags<'m>,
    /// Whether the dynamic linker may replace an exported definition with a different one.
    interposition: bool,
}

impl<'m> Lowering<'m> {
    fn new(module: Module<'m>) -> Self {
        let pointer_bytes = module.pointer_bytes();
        let triple = module.triple();
        let layout = module.layout_text();
        let va_lists = target::VaLists::of(&triple, (!layout.is_empty()).then_some(pointer_bytes));
        let mut lowering = Lowering {
            module,
            program: Program {
                pointer_bytes,
                triple,
                module_assembly: String::from_utf8_lossy(module.assembly()).into(),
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
            range_kind: module.kind("range"),
            no_undef_kind: module.kind("noundef"),
            invariant_kind: module.kind("invariant.load"),
            type_tag_kind: module.kind("tbaa"),
            callee_type_kind: module.kind("callee_type"),
            tags: tags::Tags::default(),
            interposition: module.has_flag("SemanticInterposition"),
        };
        let placeholder = Constant {
            ty: lowering.ty(module.void()),
            kind: ConstKind::Undefined,
            is_poison: false,
        };
        lowering.placeholder = lowering.program.constants.push(placeholder);
        lowering
    }

    fn number_symbols(&mut self, code: &Numbering<'m>) {
        let functions = code.functions.iter().map(|it| &it.value);
        let symbols = (code.variables.iter().zip((0..).map(Symbol::Variable)))
            .chain(functions.zip((0..).map(Symbol::Function)))
            .chain(code.aliases.iter().zip((0..).map(Symbol::Alias)))
            .chain(code.ifuncs.iter().zip((0..).map(Symbol::IFunc)));
        for (&global, symbol) in symbols {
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
            attributes: self.function_attributes(global, Default::default()),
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
            let attributes = self.parameter_attributes(global, index, Default::default());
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
