//! Debug info: where calls and `alloca`s are in the source, and which variables values belong to.
//!
//! Only what hangs from a signature, a global or a binding is read. The C API names few fields of
//! debug nodes, so the others are taken by their operand numbers.

mod bindings;
mod types;

use crate::ir::debug::{
    DebugInfo, FileId, InlinedCall, InlinedCallId, SourceFile, SourceFunction, SourcePosition,
    SourceVariable,
};
use crate::ir::{FunctionId, ValueId, VariableId};
use aa_llvm::codes::{node_kind, opcode};
use aa_llvm::{self as llvm, Location, Metadata};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use std::sync::Arc;

const BLOCK_SCOPE: u32 = 1;
const SUBPROGRAM_NAME: u32 = 2;
const SUBPROGRAM_TYPE: u32 = 4;
const VARIABLE_NAME: u32 = 1;
const VARIABLE_TYPE: u32 = 3;

/// How many lexical blocks may nest before their function is left unnamed.
const DEEPEST_BLOCK: usize = 256;

pub fn read(module: &llvm::Numbering) -> DebugInfo {
    let mut reader = Reader {
        info: DebugInfo::default(),
        files: FxHashMap::default(),
        function_names: FxHashMap::default(),
        inlined_calls: FxHashMap::default(),
        expressions: FxHashMap::default(),
        types: types::Types::default(),
        assign_id_kind: module.kind("DIAssignID"),
        allocation_kind: module.kind("heapallocsite"),
    };
    for (index, &global) in module.variables.iter().enumerate() {
        if let Some(variable) = reader.global_variable(global) {
            reader.info.variables[VariableId::new(index)] = Some(variable);
        }
    }
    for (index, global) in module.functions.iter().enumerate() {
        if let Some(subprogram) = global.value.subprogram() {
            let function = reader.function(global, subprogram);
            reader.info.functions[FunctionId::new(index)] = Some(function);
        }
    }
    reader.finish_types();
    reader.info
}

struct Reader<'m> {
    info: DebugInfo,
    files: FxHashMap<Option<Metadata<'m>>, FileId>,
    /// By scope.
    function_names: FxHashMap<Metadata<'m>, Arc<str>>,
    /// By the location of the call.
    inlined_calls: FxHashMap<Location<'m>, InlinedCallId>,
    expressions: FxHashMap<Metadata<'m>, Option<bindings::Expression>>,
    types: types::Types<'m>,
    assign_id_kind: llvm::Kind,
    allocation_kind: llvm::Kind,
}

impl<'m> Reader<'m> {
    fn file(&mut self, node: Option<Metadata<'m>>) -> FileId {
        *self.files.entry(node).or_insert_with(|| {
            let (directory, name) = node.map(Metadata::file_path).unwrap_or_default();
            self.info.files.push(SourceFile { directory, name })
        })
    }

    fn position(&mut self, location: Location<'m>) -> SourcePosition {
        SourcePosition {
            file: self.file(location.file()),
            line: location.line(),
            column: location.column(),
        }
    }

    fn function_name(&mut self, scope: Metadata<'m>) -> Arc<str> {
        if let Some(name) = self.function_names.get(&scope) {
            return name.clone();
        }
        let outward = std::iter::successors(Some(scope), |&s| s.child(BLOCK_SCOPE));
        let mut outward = outward.take(DEEPEST_BLOCK);
        let subprogram = outward.find(|scope| scope.kind() == node_kind::SUBPROGRAM);
        let name = subprogram.map_or_else(Arc::default, |subprogram| {
            let entry = self.function_names.entry(subprogram);
            let read = || subprogram.text(SUBPROGRAM_NAME).into();
            entry.or_insert_with(read).clone()
        });
        self.function_names.insert(scope, name.clone());
        name
    }

    /// The innermost inlined call that `location` lies in.
    fn inlined_call(&mut self, location: Location<'m>) -> Option<InlinedCallId> {
        let (mut inner, mut innermost, mut previous) = (location, None, None);
        while let Some(call) = inner.inlined_at() {
            let known = self.inlined_calls.get(&call).copied();
            let id = known.unwrap_or_else(|| {
                let inlined = InlinedCall {
                    callee: inner
                        .scope()
                        .map(|it| self.function_name(it))
                        .unwrap_or_default(),
                    position: self.position(call),
                    outer: None,
                };
                self.info.inlined_calls.push(inlined)
            });
            match previous {
                Some(previous) => self.info.inlined_calls[previous].outer = Some(id),
                None => innermost = Some(id),
            }
            if known.is_some() {
                break;
            }
            self.inlined_calls.insert(call, id);
            (inner, previous) = (call, Some(id));
        }
        innermost
    }

    fn variable(&mut self, node: Metadata<'m>) -> SourceVariable {
        let line = node.line();
        SourceVariable {
            name: node.text(VARIABLE_NAME),
            ty: self.ty(node.child(VARIABLE_TYPE)),
            position: (line != 0).then(|| SourcePosition {
                file: self.file(node.file()),
                line,
                column: 0,
            }),
            parameter: None,
        }
    }

    fn global_variable(&mut self, global: llvm::Value<'m>) -> Option<SourceVariable> {
        let pair = global.attachment(llvm::Kind::DEBUG)?;
        if pair.kind() != node_kind::GLOBAL_VARIABLE_EXPRESSION {
            return None;
        }
        let mut variable = self.variable(pair.child(0)?);
        // An optimiser that splits or shrinks a global leaves its pieces the variable of the whole.
        let whole = Some(bindings::Expression::default());
        if pair
            .child(1)
            .is_some_and(|node| self.expression(node) != whole)
        {
            variable.ty = None;
        }
        Some(variable)
    }

    fn function(&mut self, body: &llvm::Function<'m>, subprogram: Metadata<'m>) -> SourceFunction {
        let mut signature = self.signature(subprogram.child(SUBPROGRAM_TYPE));
        let mut function = SourceFunction {
            name: subprogram.text(SUBPROGRAM_NAME),
            position: SourcePosition {
                file: self.file(subprogram.file()),
                line: subprogram.line(),
                column: 0,
            },
            parameters: signature.split_off(1),
            result: signature[0],
            positions: Vec::new(),
            inlined: Vec::new(),
            allocated_types: Vec::new(),
            bindings: Vec::new(),
        };
        let mut binder = bindings::Binder::new(body.value);
        let instructions = body.instructions.iter().copied();
        let ids = (body.arguments.len() as u32..).map(ValueId::from_u32);
        for (id, instruction) in ids.zip(instructions) {
            binder.visit(self, id, instruction);
            if let opcode::CALL | opcode::INVOKE | opcode::CALL_BR | opcode::ALLOCA =
                instruction.opcode()
                && let Some(location) = instruction.location()
            {
                function.positions.push((id, self.position(location)));
                let inlined = self.inlined_call(location);
                function.inlined.extend(inlined.map(|call| (id, call)));
                let allocated = self.ty(instruction.attachment(self.allocation_kind));
                function
                    .allocated_types
                    .extend(allocated.map(|ty| (id, ty)));
            }
        }
        function.bindings = binder.finish();
        function
    }
}
